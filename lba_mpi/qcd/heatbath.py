"""Heatbath and over-relaxation of the links, in three SU(2) subgroups. Collective.

The method is Cabibbo and Marinari's. An SU(2) matrix [[a, b], [−b*, a*]] is the pair (a, b). Within
a subgroup the weight is exp(k Re a), once the link has been turned to its position of least action.

Links of one direction and parity do not see each other. So a sweep is reversed by reversing the
order of the directions, of the parities and of the subgroups.
"""

from collections.abc import Callable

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
    Triple,
    column,
    dot,
    load_triple,
    plus_scaled,
    scaled,
    store_triple,
    store_unitary,
)
from lba_mpi.qcd.tiling import Table


@inline
def _best_turn(u: Field, at: int, v: Field, place: int, i: int, j: int) -> Triple:
    """The (a, b) on rows i and j that maximises Re tr(g U V), and k."""
    first, second = load_triple(u, at + 3 * i), load_triple(u, at + 3 * j)
    a = conj(dot(first, column(v, place, i))) + dot(second, column(v, place, j))
    b = conj(dot(second, column(v, place, i))) - dot(first, column(v, place, j))
    k = sqrt(abs2(a) + abs2(b))
    return select(k > 1e-100, a / k, 1 + 0j), select(k > 1e-100, b / k, 0j), k


@inline
def _turn(u: Field, at: int, i: int, j: int, a: Vector, b: Vector) -> None:
    first, second = load_triple(u, at + 3 * i), load_triple(u, at + 3 * j)
    store_triple(u, at + 3 * i, plus_scaled(scaled(a, first), b, second))
    store_triple(u, at + 3 * j, plus_scaled(scaled(conj(a), second), -conj(b), first))


@inline
def _update_plane(
    u: Field,
    v: Field,
    mu: int,
    sites: NDArray[np.int64],
    backwards: bool,
    heatbath: Stream | None,
    line: int,
    originals: NDArray[np.int64],
    turns: Field,
    parts: Field,
) -> None:
    """The links from these sites of one row. Lane l holds the same site as originals[l]."""
    for subgroup in (2, 1, 0) if backwards else (0, 1, 2):
        i, j = subgroup, (subgroup + 1) % 3
        for site in range(len(sites)):
            a, b, k = _best_turn(u, 36 * sites[site] + 9 * mu, v, 9 * sites[site], i, j)
            store(turns, 2 * site, a)
            store(turns, 2 * site + 1, b)
            store(parts[0], site, k)
        if heatbath is not None:
            von_mises_fisher(later_draw(heatbath, subgroup), line, parts)
            for part in range(4):
                for at in range(len(sites) * LANES):
                    parts[part, at] = parts[part, at - at % LANES + originals[at % LANES]]
        for site in range(len(sites)):
            c, d = a, b = load(turns, 2 * site), load(turns, 2 * site + 1)
            if heatbath is not None:
                c = join(load_real(parts[0], site), load_real(parts[1], site))
                d = join(load_real(parts[2], site), load_real(parts[3], site))
            _turn(u, 36 * sites[site] + 9 * mu, i, j, c * a - d * conj(b), c * b + d * conj(a))
    for site in sites:
        at = 36 * site + 9 * mu
        store_unitary(u, at, load_triple(u, at), load_triple(u, at + 3))


@kernel
def _update_links(
    links: Field,
    staples: Field,
    mu: int,
    parity: int,
    backwards: bool,
    heatbath: Stream | None,
    free: NDArray[np.bool_],
    lines: Table,
    parities: Table,
    shades: Table,
    originals: Table,
    turns: Field,
    parts: Field,
) -> None:
    """Those of one direction and parity."""
    for row in range(len(links)):
        if free[row, mu]:
            sites, u, v = shades[parities[row] ^ parity], links[row], staples[row]
            for at in range(len(sites) * LANES, parts.shape[1]):
                parts[0, at] = 0  # leftovers would change how many numbers are drawn
            _update_plane(u, v, mu, sites, backwards, heatbath, lines[row], originals, turns, parts)


def sweep_links(
    gauge: Gauge,
    heatbath: Stream | None = None,
    backwards: bool = False,
    pull: Callable[[int, Field], None] | None = None,
    beta: float | None = None,
) -> None:
    """A heatbath, which takes 24 draws from the stream, or without one an over-relaxation.

    Other fields may add exp Re tr(U_μ V) to the weight. `pull(μ, out)` gives that V, which no
    link in direction μ may enter. They may also have changed `beta`.
    """
    lattice, tiling, order = gauge.lattice, gauge.lattice.tiling, -1 if backwards else 1
    count, coupling = tiling.sites.size // 2, (gauge.beta if beta is None else beta) / 3
    staples, turns = gauge.scratch, tiling.zeros(1, 1)[0]
    parts = np.zeros((4, count + -count % BATCH))
    tables = gauge.free, lattice.lines, lattice.parities, tiling.shades, tiling.originals
    for mu in range(4)[::order]:
        if pull:
            pull(mu, staples)
        else:
            staples.fill(0)
        for parity in range(2)[::order]:
            gauge.staples[mu].add(staples, coupling, gauge.links, parity=parity)
            stream = heatbath and heatbath._replace(draw=heatbath.draw + 3 * (2 * mu + parity))
            _update_links(
                gauge.links, staples, mu, parity, backwards, stream, *tables, turns, parts
            )
            gauge.changed()
