"""The hopping term between the two parities, one plane at a time.

    (Hψ)(x) = Σ_μ (1 − γ_μ) u_μ(x) ψ(x + μ̂) + (1 + γ_μ) u_μ†(x − μ̂) ψ(x − μ̂)

The hops u are κU with the phases of the boundary conditions. A spinor is 12 complex vectors, spin
by spin. (1 ∓ γ_μ)ψ is known from its upper half h = ψ↑ ∓ e_μψ↓, its lower half being ∓e_μ†h; so
only h meets the link.

A plane takes one pass for each direction. Meanwhile it asks for what later planes will be the first
to read. What was read a slice earlier is still in some cache, and asking for that does not pay.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, fma, item, load, prefetch, store, vectors_in
from lba_mpi.parallel.simd.ordering import fence
from lba_mpi.qcd.gamma import times_e
from lba_mpi.qcd.su3 import (
    Triple,
    conjugate,
    fetched_triple,
    load_triple,
    plus_scaled,
    scaled,
    times_column,
)

AHEAD, BEHIND = 0, 1

unsigned: Any = np.uint32
"""An index of this type spares the test for a negative one."""


class Hopping(NamedTuple):
    hops: Field  # [row, μ, shade], each a row of a half field
    parities: NDArray[np.int64]  # of t + x₁ in each row
    rows: NDArray[np.int64]  # `Lattice.neighbours`
    sites: NDArray[np.int64]  # `Tiling.neighbours`


class Pass(NamedTuple):
    """What one direction of one plane reads."""

    hops_ahead: Field
    hops_behind: Field
    psi_ahead: Field
    psi_behind: Field


class Wanted(NamedTuple):
    """Runs of memory that are brought into the cache during a plane's hops."""

    hops: Field  # half of a row's
    blocks: Field
    spinors: tuple[Field, Field]


@inline
def pass_along(h: Hopping, mu: int, psi: Field, row: int, shade: int) -> Pass:
    ahead, behind = item(h.rows, 8 * row + 2 * mu + AHEAD), item(h.rows, 8 * row + 2 * mu + BEHIND)
    here, far_shade = unsigned(row), (shade + (mu >= 2)) & 1
    hops = h.hops[here, mu, shade & 1], h.hops[unsigned(behind), mu, far_shade]
    return Pass(hops[0], hops[1], psi[unsigned(ahead)], psi[unsigned(behind)])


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
    # e₀ is −1, the others are anti-Hermitean; e₁ and e₂ exchange the spins.
    difference, other = ahead - behind, 1 - spin if 0 < mu < 3 else spin
    upper = ahead + behind
    lower = difference if mu == 0 else times_e(mu, difference, difference)[other]
    if lower_sign is not None:
        upper += load(out, at + 3 * spin)
        lower = fma(lower_sign, lower, load(out, at + 6 + 3 * other))
    store(out, at + 3 * spin, upper)
    store(out, at + 6 + 3 * other, lower)


@inline
def _term_behind(p: Pass, mu: int, site: int, spin: int, colour: int) -> tuple[Vector, Triple]:
    """One colour of h, and its column of u†. One at a time, they fit beside the hop from ahead."""
    fence()
    h = _project(p.psi_behind, 12 * site + colour, mu, BEHIND, spin)
    return h, conjugate(load_triple(p.hops_behind, 9 * site + 3 * colour))


@inline
def hop_spin(
    out: Field, sign: float | None, h: Hopping, mu: int, shade: int, site: int, p: Pass, spin: int
) -> None:
    """What one spin component of h gives to out += H_μψ, the two hops along μ.

    A `sign` of −1 adds γ₅H_μψ, and without one out = H_μψ.
    """
    far, across_y, across_z = neighbour(h, shade, site, mu, AHEAD)
    arriving = fetched_triple(half(p.psi_ahead, far, mu, AHEAD, spin), across_y, across_z)
    ahead = times_column(p.hops_ahead, 9 * site, arriving)

    far, across_y, across_z = neighbour(h, shade, site, mu, BEHIND)
    entry, column = _term_behind(p, mu, far, spin, 0)
    moved = scaled(entry, column)
    for colour in range(1, 3):
        entry, column = _term_behind(p, mu, far, spin, colour)
        moved = plus_scaled(moved, entry, column)
    behind = fetched_triple(moved, across_y, across_z)

    fence()
    for colour in range(3):
        _rebuild(out, 12 * site + colour, mu, spin, ahead[colour], behind[colour], sign)


@inline
def _pass(
    out: Field, sign: float | None, h: Hopping, mu: int, shade: int, p: Pass, wanted: Wanted
) -> None:
    sites = vectors_in(out) // 12
    for site in range(sites):
        turn = mu * sites + site
        prefetch(wanted.hops, 9 * turn, 9)
        prefetch(wanted.spinors[0], 3 * turn, 3)
        hop_spin(out, sign, h, mu, shade, site, p, 0)
        if wanted.blocks.size:
            prefetch(wanted.blocks, 9 * turn, 9)
        prefetch(wanted.spinors[1], 3 * turn, 3)
        hop_spin(out, sign, h, mu, shade, site, p, 1)


@inline
def hop_plane(out: Field, h: Hopping, psi: Field, row: int, shade: int, wanted: Wanted) -> None:
    """out = Hψ on the sites of this row and shade."""
    _pass(out, None, h, 0, shade, pass_along(h, 0, psi, row, shade), wanted)
    _pass(out, 1.0, h, 1, shade, pass_along(h, 1, psi, row, shade), wanted)
    _pass(out, 1.0, h, 2, shade, pass_along(h, 2, psi, row, shade), wanted)
    _pass(out, 1.0, h, 3, shade, pass_along(h, 3, psi, row, shade), wanted)
