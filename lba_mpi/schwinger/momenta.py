"""The momenta π conjugate to the angles of the links, and the forces on them.

    H = ½ Σ π² + S,    dU/dτ = iπU,    dπ/dτ = −∂S/∂θ

Every method is collective.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.distributions import gaussians
from lba_mpi.parallel.elementary import phase
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import BATCH, conj, load_batch, store
from lba_mpi.schwinger.gauge import Gauge, neighbours, staples
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.quarks import Quarks
from lba_mpi.schwinger.tiling import Pairs

Reals = NDArray[np.float64]

ROUNDER = 1.5 * 2.0**52
"""Adding this and taking it away again leaves the nearest integer."""


@kernel
def _sum_squares(pi: Reals, sums: Reals) -> None:
    for t in range(len(pi)):
        total = 0.0
        for x in range(pi.shape[1]):
            total += pi[t, x, TIME] ** 2 + pi[t, x, SPACE] ** 2
        sums[t] = total


@kernel
def _move(u: Pairs, halo: Halo, pi: Reals, step: float, parts: Reals) -> None:
    """U ← exp(i step π) U. `pi` is flat, and like the rows of `parts` has whole batches."""
    for j in range(len(pi) // BATCH):
        turns = step / (2 * math.pi) * load_batch(pi, j)
        rotation = phase(turns - ((turns + ROUNDER) - ROUNDER))
        store(parts[0], j, rotation.real)
        store(parts[1], j, rotation.imag)
    own = u[1:-1].flat
    for k in range(u[1:-1].size):
        link = own[k] * complex(parts[0, k], parts[1, k])
        norm = 1.5 - 0.5 * (link.real**2 + link.imag**2)  # keeps |U| = 1
        own[k] = complex(norm * link.real, norm * link.imag)
    halo.fill(u)


@kernel
def _kick_plaquettes(pi: Reals, u: Pairs, step: float) -> None:
    for t in range(1, len(u) - 1):
        for x in range(u.shape[1]):
            for mu in range(2):
                pi[t - 1, x, mu] -= step * (staples(u, t, x, mu) * u[t, x, mu]).imag


@inline
def _project(psi: Pairs, t: int, x: int) -> tuple[complex, complex]:
    return psi[t, x, 0] + psi[t, x, 1], psi[t, x, 0] - psi[t, x, 1]


@kernel
def _kick_hops(pi: Reals, hops: Pairs, xi: Pairs, omega: Pairs, step: float) -> None:
    """π += step ∂/∂θ Re(ξ†γ⁵Hω), with H made of these hops."""
    for t in range(1, len(hops) - 1):
        for x in range(hops.shape[1]):
            _, right = neighbours(x, hops.shape[1])
            along = conj(xi[t + 1, x, 1]) * omega[t, x, 0] + conj(omega[t + 1, x, 1]) * xi[t, x, 0]
            pi[t - 1, x, TIME] += step * (along * hops[t, x, TIME]).real
            along = conj(_project(xi, t, right)[1]) * _project(omega, t, x)[0]
            along += conj(_project(omega, t, right)[1]) * _project(xi, t, x)[0]
            pi[t - 1, x, SPACE] -= step * (along * hops[t, x, SPACE]).real


class Momenta:
    def __init__(self, gauge: Gauge, quarks: Quarks) -> None:
        self.gauge, self.quarks = gauge, quarks
        self.lattice, self.grid = gauge.lattice, gauge.lattice.grid
        size = gauge.own.size
        self._flat, self._parts = (
            np.zeros(size + -size % BATCH),
            np.zeros((2, size + -size % BATCH)),
        )
        self.values = self._flat[:size].reshape(gauge.own.shape)

    def draw(self, stream: Stream) -> None:
        pairs = gaussians(stream, self.lattice.times, self.lattice.L)
        self.values[...] = math.sqrt(2) * np.stack([pairs.real, pairs.imag], axis=-1)

    def energy(self) -> float:
        sums = np.empty(self.lattice.slices)
        _sum_squares(self.values, sums)
        return self.lattice.total(sums) / 2

    def move_links(self, step: float) -> None:
        _move(self.gauge.links, self.gauge.halo, self._flat, step, self._parts)

    def kick_by_gauge(self, step: float) -> None:
        """Follow the force of the plaquette action."""
        _kick_plaquettes(self.values, self.gauge.links, step * self.gauge.beta)

    def kick_by_quarks(self, step: float, q: Dirac, xi: Field, omega: Field) -> None:
        """Follow the force of an action that varies as δS = −2 Re ξ† δQ ω.

        For Q̂ that is the same as for Q, once ξ and ω are completed on the even sites.
        """
        quarks = self.quarks
        if xi.dtype == np.float32:
            q, xi, omega = quarks.operator(self.gauge), *map(quarks.to_double, (xi, omega))
        spinors = quarks.completed(q, xi), quarks.completed(q, omega)
        _kick_hops(self.values, quarks.hops(self.gauge), *spinors, -2 * step * quarks.c0)
