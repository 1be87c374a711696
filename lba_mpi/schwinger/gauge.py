"""Compact U(1) links and the plaquette action. Every method is collective.

S = β Σ (1 − Re P),    P(x) = U₁(x) U₀(x + 1̂) U₁*(x + 0̂) U₀*(x)
"""

import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.halo import halo_for
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import conj
from lba_mpi.schwinger.lattice import SPACE, TIME, Lattice
from lba_mpi.schwinger.tiling import Pairs


@inline
def neighbours(x: int, extent: int) -> tuple[int, int]:
    return x - 1 if x > 0 else extent - 1, x + 1 if x + 1 < extent else 0


@inline
def staples(u: Pairs, t: int, x: int, mu: int) -> complex:
    """F, with Re(F U_μ(x)) the sum of the two plaquettes at this link."""
    left, right = neighbours(x, u.shape[1])
    if mu == SPACE:
        forward = u[t, right, TIME] * conj(u[t + 1, x, SPACE] * u[t, x, TIME])
        return forward + u[t - 1, x, TIME] * conj(u[t - 1, x, SPACE] * u[t - 1, right, TIME])
    forward = u[t + 1, x, SPACE] * conj(u[t, x, SPACE] * u[t, right, TIME])
    return forward + u[t, left, SPACE] * conj(u[t + 1, left, SPACE] * u[t, left, TIME])


@kernel
def _sum_plaquettes(u: Pairs, angles: bool, sums: NDArray[np.float64]) -> None:
    """For each slice, Σ Re P or Σ arg P."""
    for t in range(1, len(u) - 1):
        total = 0.0
        for x in range(u.shape[1]):
            _, right = neighbours(x, u.shape[1])
            p = u[t, x, SPACE] * u[t, right, TIME] * conj(u[t + 1, x, SPACE] * u[t, x, TIME])
            total += math.atan2(p.imag, p.real) if angles else p.real
        sums[t - 1] = total


class Gauge:
    """Starts cold. Whoever changes `links` fills their ghosts."""

    def __init__(self, lattice: Lattice, beta: float) -> None:
        self.lattice, self.beta = lattice, beta
        self.links = lattice.pairs() + 1
        self.halo = halo_for(lattice.grid, self.links)

    @property
    def own(self) -> Pairs:
        """The links of this rank's slices, [t, x, μ]."""
        return self.links[1:-1]

    def assign(self, own: Pairs | complex) -> None:
        self.own[...] = own
        self.halo.fill(self.links)

    def plaquette(self) -> float:
        return self._total(angles=False) / self.lattice.volume

    def charge(self) -> int:
        return round(self._total(angles=True) / (2 * math.pi))

    def action(self) -> float:
        return self.beta * (self.lattice.volume - self._total(angles=False))

    def _total(self, angles: bool) -> float:
        sums = np.empty(self.lattice.slices)
        _sum_plaquettes(self.links, angles, sums)
        return self.lattice.total(sums)
