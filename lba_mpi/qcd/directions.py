"""The hopping term in some of its directions, on some sites of a plane. Nothing is collective."""

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import item, prefetch
from lba_mpi.qcd.hopping import AHEAD, BEHIND, Hopping, Pass, hop_spin
from lba_mpi.qcd.tiling import Table

ALL = 0b1111
"""Bit μ stands for direction μ."""

Source = tuple[Field, int, int]
"""Half fields as [row, which, …]; one of them; and the row that it hops to."""


@inline
def pass_from(h: Hopping, mu: int, source: Source, shade: int) -> Pass:
    fields, which, row = source
    ahead, behind = item(h.rows, 8 * row + 2 * mu + AHEAD), item(h.rows, 8 * row + 2 * mu + BEHIND)
    hops = h.hops[row, mu, shade], h.hops[behind, mu, shade if mu < 2 else 1 - shade]
    return Pass(hops[0], hops[1], fields[ahead, which], fields[behind, which])


@inline
def _along(
    mu: int,
    out: Field,
    sign: float | None,
    h: Hopping,
    now: Source,
    then: Source,
    shade: int,
    sites: Table,
    first: bool,
) -> None:
    p, later = pass_from(h, mu, now, shade), pass_from(h, mu, then, shade)
    for site in sites:
        if now[2] != then[2]:
            prefetch(later.hops_ahead, 9 * site, 9)
        if mu < 2 or first:  # y and z read one row between them
            prefetch(later.psi_ahead, 12 * site, 12)
        hop_spin(out, sign, h, mu, shade, site, p, 0)
        if now[2] != then[2]:
            prefetch(later.hops_behind, 9 * site, 9)
        if mu < 2:
            prefetch(later.psi_behind, 12 * site, 12)
        hop_spin(out, sign, h, mu, shade, site, p, 1)


@kernel
def add_hops(
    out: Field,
    sign: float | None,
    h: Hopping,
    directions: int,
    now: Source,
    then: Source,
    shade: int,
    sites: Table,
) -> None:
    """`hop_spin` for each direction and spin. What `then` would read is prefetched."""
    if directions & 1:  # each direction gets a loop of its own
        _along(0, out, sign, h, now, then, shade, sites, True)
    if directions & 2:
        _along(1, out, sign, h, now, then, shade, sites, True)
    if directions & 4:
        _along(2, out, sign, h, now, then, shade, sites, True)
    if directions & 8:
        _along(3, out, sign, h, now, then, shade, sites, not directions & 4)
