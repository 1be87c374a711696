"""The momenta Π conjugate to the links: traceless anti-Hermitean matrices. All collective.

    H = −Σ tr Π² + S,    dU/dτ = ΠU,    dΠ/dτ = ½ [UV] where δS = Re tr(δU V)

and [·] projects on the algebra. Kicks only add to V; it reaches Π when the momenta are next used.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import (
    LANES,
    aligned_zeros,
    conj,
    fma,
    join,
    load,
    store,
    vectors_in,
    zero,
)
from lba_mpi.qcd.dirac import Clover
from lba_mpi.qcd.forces import QuarkForces
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.quarks import Quarks
from lba_mpi.qcd.su3 import (
    Triple,
    exp_coefficients,
    load_triple,
    plus_scaled,
    row_times,
    scaled,
    store_triple,
    store_unitary,
)

LONGEST_MOVE = 0.5
"""Momenta rarely have eigenvalues above 4, so this keeps the exponential's series precise."""


@inline
def _add_projected(pi: Field, at: int, scale: float, w: Field, place: int) -> None:
    """Π += scale [W]."""
    trace = load(w, place).imag + load(w, place + 4).imag + load(w, place + 8).imag
    for a in range(3):
        for b in range(3):
            entry = 0.5 * (load(w, place + 3 * a + b) - conj(load(w, place + 3 * b + a)))
            if a == b:
                entry = join(entry.real, entry.imag - trace / 3.0)
            store(pi, at + 3 * a + b, fma(scale, entry, load(pi, at + 3 * a + b)))


@kernel
def add_projections(pi: Field, w: Field, free: NDArray[np.bool_]) -> None:
    """Π += [W]."""
    for row in range(len(pi)):
        for link in range(vectors_in(pi[row]) // 9):
            if free[row, link % 4]:
                _add_projected(pi[row], 9 * link, 1.0, w[row], 9 * link)


@kernel
def _absorb(pi: Field, u: Field, v: Field, free: NDArray[np.bool_], product: Field) -> None:
    """Π += ½ [UV], and V = 0."""
    for row in range(len(pi)):
        for link in range(vectors_in(pi[row]) // 9):
            if free[row, link % 4]:
                at = 9 * link
                for a in range(0, 9, 3):
                    store_triple(product, a, row_times(load_triple(u[row], at + a), v[row], at))
                _add_projected(pi[row], at, 0.5, product, 0)
                for i in range(at, at + 9):
                    store(v[row], i, zero(v))


@inline
def _moved_row(u: Field, pi: Field, at: int, c: Triple, a: int) -> Triple:
    """Row a of (c₀ + c₁Π + c₂Π²) U."""
    first = load_triple(pi, at + 3 * a)
    change = plus_scaled(scaled(c[1], first), c[2], row_times(first, pi, at))
    return plus_scaled(row_times(change, u, at), c[0], load_triple(u, at + 3 * a))


@kernel
def _move(u: Field, pi: Field, free: NDArray[np.bool_], step: float) -> None:
    for row in range(len(pi)):
        for link in range(vectors_in(pi[row]) // 9):
            if free[row, link % 4]:
                at = 9 * link
                c = exp_coefficients(pi[row], at, step)
                first, second = (
                    _moved_row(u[row], pi[row], at, c, 0),
                    _moved_row(u[row], pi[row], at, c, 1),
                )
                store_unitary(u[row], at, first, second)


class LinkMomenta:
    """Without quarks."""

    def __init__(self, gauge: Gauge) -> None:
        self.gauge, self.lattice, self.grid = gauge, gauge.lattice, gauge.lattice.grid
        self._pi, self._staples = self.lattice.zeros(4 * 9), self.lattice.zeros(4 * 9)
        self._product, self._has_kicks = aligned_zeros((9 * 2 * LANES,)), False

    @property
    def values(self) -> Field:
        """Π, with all kicks so far."""
        if self._has_kicks:
            _absorb(self._pi, self.gauge.links, self._staples, self.gauge.free, self._product)
            self._has_kicks = False
        return self._pi

    def draw(self, stream: Stream) -> None:
        noise = self.lattice.field(self.lattice.gaussians(stream, self.lattice.L**2, 4 * 9))
        self.values.fill(0)
        add_projections(self._pi, noise, self.gauge.free)

    def energy(self) -> float:
        pi = self.values
        return self.lattice.dot(pi, pi)

    def move_links(self, step: float) -> None:
        pi, parts = self.values, math.ceil(abs(step) / LONGEST_MOVE)
        for _ in range(parts):
            _move(self.gauge.links, pi, self.gauge.free, step / parts)
        self.gauge.changed()

    def kick_by_gauge(self, step: float, beta: float | None = None) -> None:
        """Follow the force of the plaquette action."""
        beta = self.gauge.beta if beta is None else beta
        self.gauge.all_staples.add(self._staples, -step * beta / 3, self.gauge.links)
        self._has_kicks = True


class Momenta(LinkMomenta):
    def __init__(self, gauge: Gauge, quarks: Quarks, in_single: bool) -> None:
        super().__init__(gauge)
        self.quarks, self._forces = quarks, QuarkForces(gauge, quarks, self._staples, in_single)

    @property
    def values(self) -> Field:
        self._has_kicks |= self._forces.finish()
        return super().values

    def kick_by_quarks(self, step: float, q: Clover, xi: Field, omega: Field) -> None:
        """Follow the force of an action that varies as δS = −2 Re ξ† δQ̂ ω."""
        self._forces.add_pseudofermion(step, q, xi, omega)

    def even_site_action(self) -> float:
        """−ln det² A_ee."""
        return -self.quarks.log_determinant(self.gauge)

    def kick_by_determinant(self, step: float) -> None:
        """Follow the force of that action."""
        self._forces.add_determinant(step, self.quarks.operator(self.gauge))
