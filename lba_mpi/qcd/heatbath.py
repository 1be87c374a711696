"""Heatbath and over-relaxation of the pure gauge theory, in three SU(2) subgroups. Collective.

The method is Cabibbo and Marinari's. An SU(2) matrix [[a, b], [−b*, a*]] is the pair (a, b). Within
a subgroup the weight is exp(k Re a), once the link has been turned to its position of least action.
"""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.distributions import von_mises_fisher
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream, later_draw
from lba_mpi.parallel.simd import (
    BATCH,
    LANES,
    Vector,
    abs2,
    conj,
    join,
    load,
    load_real,
    select,
    sqrt,
    store,
)
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.su3 import (
    column,
    dot,
    load_triple,
    plus_scaled,
    scaled,
    store_triple,
    store_unitary,
)


@inline
def _best_turn(u: Field, v: Field, at: int, i: int, j: int) -> tuple[Vector, Vector, Vector]:
    """The (a, b) on rows i and j that maximises Re tr(g U V), and k."""
    first, second = load_triple(u, at + 3 * i), load_triple(u, at + 3 * j)
    a = conj(dot(first, column(v, at, i))) + dot(second, column(v, at, j))
    b = conj(dot(second, column(v, at, i))) - dot(first, column(v, at, j))
    k = sqrt(abs2(a) + abs2(b))
    return select(k > 1e-100, a / k, 1 + 0j), select(k > 1e-100, b / k, 0j), k


@inline
def _turn(u: Field, at: int, i: int, j: int, a: Vector, b: Vector) -> None:
    first, second = load_triple(u, at + 3 * i), load_triple(u, at + 3 * j)
    store_triple(u, at + 3 * i, plus_scaled(scaled(a, first), b, second))
    store_triple(u, at + 3 * j, plus_scaled(scaled(conj(a), second), -conj(b), first))


@kernel
def _update_plane(
    u: Field,
    v: Field,
    places: NDArray[np.int64],
    heatbath: Stream | None,
    line: int,
    originals: NDArray[np.int64],
    turns: Field,
    parts: Field,
) -> None:
    """The links of one row that start at `places`. Lane l holds the same site as originals[l]."""
    for subgroup in range(3):
        i, j = subgroup, (subgroup + 1) % 3
        for site in range(len(places)):
            a, b, k = _best_turn(u, v, places[site], i, j)
            store(turns, 2 * site, a)
            store(turns, 2 * site + 1, b)
            store(parts[0], site, k)
        if heatbath is not None:
            von_mises_fisher(later_draw(heatbath, subgroup), line, parts)
            for part in range(4):
                for at in range(len(places) * LANES):
                    parts[part, at] = parts[part, at - at % LANES + originals[at % LANES]]
        for site in range(len(places)):
            c, d = a, b = load(turns, 2 * site), load(turns, 2 * site + 1)
            if heatbath is not None:
                c = join(load_real(parts[0], site), load_real(parts[1], site))
                d = join(load_real(parts[2], site), load_real(parts[3], site))
            _turn(u, places[site], i, j, c * a - d * conj(b), c * b + d * conj(a))
    for at in places:
        store_unitary(u, at, load_triple(u, at), load_triple(u, at + 3))


def sweep_links(gauge: Gauge, heatbath: Stream | None = None) -> None:
    """A heatbath, which takes 24 draws from the stream, or without one an over-relaxation."""
    lattice, tiling = gauge.lattice, gauge.lattice.tiling
    _, first, which = np.unique(tiling.sites[0], return_index=True, return_inverse=True)
    count = tiling.sites.size // 2
    staples, turns = lattice.zeros(4 * 9), tiling.zeros(1, 1)[0]
    for parity in range(2):
        for mu in range(4):
            gauge.staples[mu].assign(staples, gauge.beta / 3, gauge.links, parity)
            stream = heatbath and heatbath._replace(draw=heatbath.draw + 3 * (4 * parity + mu))
            places = 9 * (4 * tiling.shades + mu)
            for row in np.flatnonzero(gauge.free[:, mu]):
                parts = np.zeros((4, count + -count % BATCH))
                where, line = places[lattice.parities[row] ^ parity], lattice.lines[row]
                _update_plane(
                    gauge.links[row], staples[row], where, stream, line, first[which], turns, parts
                )
            gauge.changed()
