"""The momenta π conjugate to the angles of the links, and the forces on them.

    H = ½ Σ π² + S,    dU/dτ = iπU,    dπ/dτ = −∂S/∂θ

Every method is collective.
"""

import math
from typing import Any

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.elementary import nearest_whole, phase
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import (
    LANES,
    Vector,
    abs2,
    aligned_zeros,
    conj,
    fma,
    load,
    load_real,
    store,
    zero,
)
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger.gauge import Gauge, link, staples
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.quarks import Quarks
from lba_mpi.schwinger.sites import site
from lba_mpi.schwinger.tiling import Noise
from lba_mpi.schwinger.wilson import spin_difference, spin_sum


class Momenta(Struct):
    gauge: Gauge
    quarks: Quarks
    values: Field  # on the own slices: a real vector for each complex one of the links
    noise: Noise
    xi: Field  # these two are scratch, laid out as the links
    omega: Field

    def __init__(self, gauge: Gauge, quarks: Quarks) -> None:
        self.gauge, self.quarks, self.grid = gauge, quarks, gauge.lattice.grid
        places = gauge.lattice.tiling.places[0].reshape(-1, 2, LANES)[:, 0].ravel() // 2
        self.values = aligned_zeros((gauge.lattice.slices, len(places)))
        self.noise = Noise(gauge.first, places, math.sqrt(2))
        self.xi, self.omega = gauge.space.zeros(), gauge.space.zeros()

    @kernel
    def draw(self, stream: Stream) -> None:
        self.noise.fill(self.values, stream)

    @kernel
    def energy(self) -> float:
        for t in range(len(self.values)):
            pi, terms = self.values[t], zero(self.values).real
            for i in range(2 * self.gauge.width):
                terms = fma(load_real(pi, i), load_real(pi, i), terms)
            self.gauge.space.enter(t, terms)
        return self.gauge.space.total() / 2

    @kernel
    def move_links(self, step: float) -> None:
        """U ← exp(i step π) U."""
        own = self.gauge.links[1:-1]
        for i in range(self.values.size // LANES):
            turns = step / (2 * math.pi) * load_real(self.values, i)
            moved = load(own, i) * phase(turns - nearest_whole(turns))
            store(own, i, fma(-0.5, abs2(moved), 1.5) * moved)  # keeps |U| = 1
        self.gauge.halo.fill(self.gauge.links)

    @kernel
    def kick_by_gauge(self, step: float) -> None:
        """Follow the force of the plaquette action."""
        u, width, size = self.gauge.links, self.gauge.width, step * self.gauge.beta
        for t in range(1, len(u) - 1):
            below, here, above, pi = u[t - 1], u[t], u[t + 1], self.values[t - 1]
            for x in range(width):
                s = site(x, width, self.gauge.orders)
                for mu in range(2):
                    loops = staples(below, here, above, s, mu) * link(here, x, mu)
                    _add(pi, 2 * x + mu, -size, loops.imag)

    @kernel
    def kick_by_quarks(self, step: float, q: Any, xi: Field, omega: Field) -> None:
        """Follow the force of an action that varies as δS = −2 Re ξ† δQ ω.

        For Q̂ that is the same as for Q, once ξ and ω are completed on the even sites.
        """
        self.quarks.complete(self.xi, xi)
        self.quarks.complete(self.omega, omega)
        self.kick_by_hops(-2 * step * self.quarks.c0)

    @kernel
    def kick_by_hops(self, step: float) -> None:
        """π += step ∂/∂θ Re(ξ†γ⁵Hω)."""
        gauge, width = self.gauge, self.gauge.width
        for t in range(1, len(gauge.links) - 1):
            u, w, pi = gauge.links[t], self.quarks.weights[t], self.values[t - 1]
            xi, omega, xi_above, omega_above = (
                self.xi[t],
                self.omega[t],
                self.xi[t + 1],
                self.omega[t + 1],
            )
            for x in range(width):
                s = site(x, width, gauge.orders)
                along = conj(load(xi_above, 2 * x + 1)) * load(omega, 2 * x)
                along = fma(conj(load(omega_above, 2 * x + 1)), load(xi, 2 * x), along)
                size = step * link(w, x, TIME).real
                _add(pi, 2 * x + TIME, size, (along * link(u, x, TIME)).real)
                along = conj(s.from_right(spin_difference(xi, s.right))) * spin_sum(omega, x)
                along = fma(
                    conj(s.from_right(spin_difference(omega, s.right))), spin_sum(xi, x), along
                )
                size = -step * link(w, x, SPACE).real
                _add(pi, 2 * x + SPACE, size, (along * link(u, x, SPACE)).real)


@inline
def _add(pi: Field, i: int, size: Vector, force: Vector) -> None:
    store(pi, i, fma(size, force, load_real(pi, i)))
