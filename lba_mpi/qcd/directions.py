"""The hopping term in some of its directions, on some sites of a plane. Nothing is collective."""

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.qcd.hopping import Hopping, hop_site, pass_along
from lba_mpi.qcd.tiling import Table

ALL = 0b1111
"""Bit μ stands for direction μ."""

Source = tuple[Field, int]
"""A spinor, and the row that it hops to."""


@inline
def _along(
    mu: int,
    out: Field,
    sign: float,
    h: Hopping,
    now: Source,
    then: Source,
    shade: int,
    sites: Table,
) -> None:
    p, later = pass_along(h, mu, now[0], now[1], shade), pass_along(h, mu, then[0], then[1], shade)
    for site in sites:
        hop_site(out, sign, h, mu, shade, site, p, later, mu < 2)


@kernel
def add_hops(
    out: Field,
    sign: float,
    h: Hopping,
    directions: int,
    now: Source,
    then: Source,
    shade: int,
    sites: Table,
) -> None:
    """out += Σ H_μψ, times γ₅ if `sign` is −1. What a call with `then` would read is prefetched."""
    if directions & 1:  # each direction gets a loop of its own
        _along(0, out, sign, h, now, then, shade, sites)
    if directions & 2:
        _along(1, out, sign, h, now, then, shade, sites)
    if directions & 4:
        _along(2, out, sign, h, now, then, shade, sites)
    if directions & 8:
        _along(3, out, sign, h, now, then, shade, sites)
