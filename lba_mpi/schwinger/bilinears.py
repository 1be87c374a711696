"""The sums over the boson fields that make the `couplings` of the links.

`bosons` is a `LocalBosons`. Its ghosts are filled, so nothing here is collective.
"""

from typing import Any

from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import (
    Vector,
    conj,
    fma,
    load,
    store,
    zero,
)
from lba_mpi.schwinger.boson_fields import Slices, slices_at, spinor
from lba_mpi.schwinger.couplings import (
    ABOVE,
    ABOVE_LEFT,
    ABOVE_RIGHT,
    BELOW,
    BELOW_LEFT,
    BELOW_RIGHT,
    COUPLINGS,
    LEFT,
    RIGHT,
)
from lba_mpi.schwinger.gauge import link
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.sites import Site, first_site, inner_site, last_site, sum_of_copies
from lba_mpi.schwinger.wilson import spin_difference, spin_sum


@kernel
def couple(bosons: Any) -> None:
    """Set the `couplings` of the links. Those from below are needed in the upper ghost too."""
    width, orders = bosons.gauge.width, bosons.gauge.orders
    for t in range(1, len(bosons.phi)):
        _couple_site(bosons, t, first_site(width, orders))
        for x in range(1, width - 1):
            _couple_site(bosons, t, inner_site(x, orders))
        _couple_site(bosons, t, last_site(width, orders))


@inline
def _couple_site(bosons: Any, t: int, s: Site) -> None:
    """In two passes over the fields, whose sums each fit the registers."""
    phi, x, parity = bosons.phi, s.x, (bosons.gauge.first + t - 1 + s.x) & 1
    w, w_below = bosons.quarks.weights[t], bosons.quarks.weights[t - 1]
    w_left, w_right = s.from_left(link(w, s.left, SPACE).real), link(w, x, SPACE).real
    w_below, w_above = link(w_below, x, TIME).real, link(w, x, TIME).real

    a = b = c = d = zero(phi)
    for k in range(len(bosons.constants)):
        left, right, below, above = _projections(slices_at(phi, t, k), s)
        a, b = fma(conj(below), left, a), fma(conj(below), right, b)
        c, d = fma(conj(above), left, c), fma(conj(above), right, d)
    _enter(bosons, t, s, BELOW_LEFT, w_below * w_left, a)
    _enter(bosons, t, s, BELOW_RIGHT, w_below * w_right, b)
    _enter(bosons, t, s, ABOVE_LEFT, w_above * w_left, c)
    _enter(bosons, t, s, ABOVE_RIGHT, -w_above * w_right, d)

    a = b = c = d = zero(phi)
    for k in range(len(bosons.constants)):
        p = slices_at(phi, t, k)
        left, right, below, above = _projections(p, s)
        p0, p1 = bosons.times_d(bosons.constants[k, parity], spinor(p.here, x))
        a, b = fma(conj(p0 + p1), left, a), fma(conj(p0 - p1), right, b)
        c, d = fma(conj(p0), below, c), fma(conj(p1), above, d)
    _enter(bosons, t, s, LEFT, w_left, a)
    _enter(bosons, t, s, RIGHT, w_right, b)
    _enter(bosons, t, s, BELOW, w_below, c)
    _enter(bosons, t, s, ABOVE, w_above, d)


@inline
def _enter(bosons: Any, t: int, s: Site, which: int, weight: Vector, total: Vector) -> None:
    value = 2 * bosons.scale * weight * sum_of_copies(total, s.orders)
    store(bosons.links.couplings[t], COUPLINGS * s.x + which, value)


@inline
def _projections(p: Slices, s: Site) -> tuple[Vector, Vector, Vector, Vector]:
    """What the hops from the left, the right, below and above carry."""
    left, right = spin_sum(p.here, s.left), spin_difference(p.here, s.right)
    below, above = load(p.below, 2 * s.x), load(p.above, 2 * s.x + 1)
    return s.from_left(left), s.from_right(right), below, above
