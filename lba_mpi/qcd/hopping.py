"""The hopping term between the two parities, one plane at a time.

    (Hψ)(x) = Σ_μ (1 − γ_μ) u_μ(x) ψ(x + μ̂) + (1 + γ_μ) u_μ†(x − μ̂) ψ(x − μ̂)

The hops u are κU with the phases of the boundary conditions. A spinor is 12 complex vectors, spin
by spin. (1 ∓ γ_μ)ψ is known from its upper half h = ψ↑ ∓ e_μψ↓, its lower half being ∓e_μ†h; so
only h meets the link.

A plane takes one pass for each direction. A pass reads a few short runs of memory, too short for
the processor to foresee, so each pass asks for those of the next.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, fma, item, load, prefetch, store, vectors_in
from lba_mpi.qcd.gamma import times_e
from lba_mpi.qcd.su3 import Triple, adjoint_times_column, fetched_triple, store_triple, times_column

AHEAD, BEHIND = 0, 1

Asks = tuple[bool, bool, bool]
"""Whether to prefetch the hops of a pass, its spinors ahead, and those behind."""


class Hopping(NamedTuple):
    hops: Field  # [row, μ, shade], each a row of a half field
    parities: NDArray[np.int64]  # of t + x₁ in each row
    rows: NDArray[np.int64]  # `Lattice.neighbours`
    sites: NDArray[np.int64]  # `Tiling.neighbours`
    scratch: Field  # half a spinor


class Pass(NamedTuple):
    """What one direction of one plane reads."""

    hops_ahead: Field
    hops_behind: Field
    psi_ahead: Field
    psi_behind: Field


class Wanted(NamedTuple):
    """What will be read after a plane's hops, and is brought into the cache during them."""

    blocks: Field
    spinors: tuple[Field, Field]
    first_pass: Pass  # of the next plane


@inline
def pass_along(h: Hopping, mu: int, psi: Field, row: int, shade: int) -> Pass:
    ahead, behind = item(h.rows, 8 * row + 2 * mu + AHEAD), item(h.rows, 8 * row + 2 * mu + BEHIND)
    far_shade = shade if mu < 2 else 1 - shade
    return Pass(h.hops[row, mu, shade], h.hops[behind, mu, far_shade], psi[ahead], psi[behind])


@inline
def neighbour(h: Hopping, shade: int, site: int, mu: int, way: int) -> tuple[int, int, int]:
    """The next site, counted as in a half field, and the edges crossed, as `fetched` takes them."""
    if mu < 2:
        return site, 0, 0
    at = 2 * (8 * site + 4 * shade + 2 * (mu - 2) + way)
    edges, step = item(h.sites, at + 1), 1 if way == AHEAD else -1
    if mu == 3:
        return item(h.sites, at), 0, step if edges else 0
    return item(h.sites, at), step if edges else 0, -step if edges == 2 else 0


@inline
def _project(psi: Field, at: int, mu: int, way: int, spin: int) -> Vector:
    upper, lower = load(psi, at + 3 * spin), times_e(mu, load(psi, at + 6), load(psi, at + 9))
    return upper - lower[spin] if way == AHEAD else upper + lower[spin]


@inline
def half(psi: Field, site: int, mu: int, way: int, spin: int) -> Triple:
    """One spin component of h, for a hop from AHEAD or from BEHIND."""
    return (
        _project(psi, 12 * site, mu, way, spin),
        _project(psi, 12 * site + 1, mu, way, spin),
        _project(psi, 12 * site + 2, mu, way, spin),
    )


@inline
def _rebuild(
    out: Field, at: int, mu: int, spin: int, ahead: Vector, behind: Vector, lower_sign: float | None
) -> None:
    """Add what one component of the two u h gives to a spinor, or without a sign start the sum."""
    # e₀ is Hermitean, the others are anti-Hermitean; e₁ and e₂ exchange the spins.
    difference = behind - ahead if mu == 0 else ahead - behind
    other = 1 - spin if 0 < mu < 3 else spin
    upper, lower = ahead + behind, times_e(mu, difference, difference)[other]
    if lower_sign is not None:
        upper += load(out, at + 3 * spin)
        lower = fma(lower_sign, lower, load(out, at + 6 + 3 * other))
    store(out, at + 3 * spin, upper)
    store(out, at + 6 + 3 * other, lower)


@inline
def _from_ahead(h: Hopping, p: Pass, mu: int, shade: int, site: int, spin: int) -> None:
    far, across_y, across_z = neighbour(h, shade, site, mu, AHEAD)
    arriving = fetched_triple(half(p.psi_ahead, far, mu, AHEAD, spin), across_y, across_z)
    # Both directions together would not fit into sixteen registers.
    store_triple(h.scratch, 3 * spin, times_column(p.hops_ahead, 9 * site, arriving))


@inline
def _from_behind(
    out: Field, h: Hopping, p: Pass, mu: int, shade: int, site: int, spin: int, sign: float | None
) -> None:
    far, across_y, across_z = neighbour(h, shade, site, mu, BEHIND)
    moved = adjoint_times_column(p.hops_behind, 9 * far, half(p.psi_behind, far, mu, BEHIND, spin))
    behind = fetched_triple(moved, across_y, across_z)
    for colour in range(3):
        ahead = load(h.scratch, 3 * spin + colour)
        _rebuild(out, 12 * site + colour, mu, spin, ahead, behind[colour], sign)


@inline
def hop_site(
    out: Field,
    sign: float | None,
    h: Hopping,
    mu: int,
    shade: int,
    site: int,
    p: Pass,
    then: Pass,
    asks: Asks,
) -> None:
    """out += H_μψ, the two hops along μ. A `sign` of −1 adds γ₅H_μψ, and without one out = H_μψ."""
    if asks[0]:
        prefetch(then.hops_ahead, 9 * site, 9)
    _from_ahead(h, p, mu, shade, site, 0)
    if asks[0]:
        prefetch(then.hops_behind, 9 * site, 9)
    _from_ahead(h, p, mu, shade, site, 1)
    if asks[1]:
        prefetch(then.psi_ahead, 12 * site, 12)
    _from_behind(out, h, p, mu, shade, site, 0, sign)
    if asks[2]:
        prefetch(then.psi_behind, 12 * site, 12)
    _from_behind(out, h, p, mu, shade, site, 1, sign)


@inline
def _pass(
    out: Field,
    sign: float | None,
    h: Hopping,
    mu: int,
    shade: int,
    p: Pass,
    then: Pass,
    blocks: Field,
) -> None:
    sites = vectors_in(out) // 12
    for site in range(sites):
        hop_site(out, sign, h, mu, shade, site, p, then, (True, True, mu != 2))
        if blocks.size:
            prefetch(blocks, 9 * (mu * sites + site), 9)


@inline
def hop_plane(out: Field, h: Hopping, psi: Field, row: int, shade: int, wanted: Wanted) -> None:
    """out = Hψ on the sites of this row and shade."""
    t, x = pass_along(h, 0, psi, row, shade), pass_along(h, 1, psi, row, shade)
    y, z = pass_along(h, 2, psi, row, shade), pass_along(h, 3, psi, row, shade)
    # y and z read one row of spinors between them, which leaves room to ask for others.
    after_x = Pass(y.hops_ahead, y.hops_behind, psi[row], wanted.spinors[0])
    after_y = Pass(z.hops_ahead, z.hops_behind, wanted.spinors[1], wanted.spinors[1])
    _pass(out, None, h, 0, shade, t, x, wanted.blocks)
    _pass(out, 1.0, h, 1, shade, x, after_x, wanted.blocks)
    _pass(out, 1.0, h, 2, shade, y, after_y, wanted.blocks)
    _pass(out, 1.0, h, 3, shade, z, wanted.first_pass, wanted.blocks)
