"""The hopping term between the two parities, one plane at a time.

    (Hψ)(x) = Σ_μ (1 − γ_μ) u_μ(x) ψ(x + μ̂) + (1 + γ_μ) u_μ†(x − μ̂) ψ(x − μ̂)

The hops u are κU with the phases of the boundary conditions. A spinor is 12 complex vectors, spin
by spin. (1 ∓ γ_μ)ψ is known from its upper half h = ψ↑ ∓ e_μψ↓, its lower half being ∓e_μ†h; so
only h meets the link.
"""

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import Vector, load, store
from lba_mpi.qcd.gamma import times_e
from lba_mpi.qcd.su3 import (
    Triple,
    column,
    conjugate,
    dot,
    fetched_triple,
    load_triple,
    store_triple,
)
from lba_mpi.qcd.tiling import step

SCRATCH = 8 * 6
"""Complex vectors that `hop_plane` needs: u h for every hop."""


@inline
def _project(psi: Field, at: int, mu: int, forward: bool, spin: int) -> Vector:
    upper, lower = load(psi, at + 3 * spin), times_e(mu, load(psi, at + 6), load(psi, at + 9))
    return upper - lower[spin] if forward else upper + lower[spin]


@inline
def _half(psi: Field, site: int, mu: int, forward: bool, spin: int) -> Triple:
    at = 12 * (site >> 1)
    return (
        _project(psi, at, mu, forward, spin),
        _project(psi, at + 1, mu, forward, spin),
        _project(psi, at + 2, mu, forward, spin),
    )


@inline
def _from_ahead(
    out: Field,
    mu: int,
    u: Field,
    site: int,
    psi: Field,
    far: int,
    across: tuple[int, int],
    spin: int,
) -> None:
    h, at = (
        fetched_triple(_half(psi, far, mu, True, spin), across[0], across[1]),
        36 * site + 9 * mu,
    )
    moved = (
        dot(load_triple(u, at), h),
        dot(load_triple(u, at + 3), h),
        dot(load_triple(u, at + 6), h),
    )
    store_triple(out, 12 * mu + 3 * spin, moved)


@inline
def _from_behind(
    out: Field, mu: int, u: Field, psi: Field, far: int, across: tuple[int, int], spin: int
) -> None:
    h, at = _half(psi, far, mu, False, spin), 36 * far + 9 * mu
    moved = (
        dot(conjugate(column(u, at, 0)), h),
        dot(conjugate(column(u, at, 1)), h),
        dot(conjugate(column(u, at, 2)), h),
    )
    store_triple(out, 12 * mu + 6 + 3 * spin, fetched_triple(moved, across[0], across[1]))


@inline
def _along_rows(
    scratch: Field, mu: int, hops: Field, psi: Field, row: int, by: int, site: int
) -> None:
    _from_ahead(scratch, mu, hops[row], site, psi[row + by], site, (0, 0), 0)
    _from_ahead(scratch, mu, hops[row], site, psi[row + by], site, (0, 0), 1)
    _from_behind(scratch, mu, hops[row - by], psi[row - by], site, (0, 0), 0)
    _from_behind(scratch, mu, hops[row - by], psi[row - by], site, (0, 0), 1)


@inline
def _within_plane(
    scratch: Field, mu: int, u: Field, psi: Field, y: int, z: int, sides: tuple[int, int]
) -> None:
    site, by_y, by_z = y * sides[1] + z, int(mu == 2), int(mu == 3)
    (far_y, across_y), (far_z, across_z) = step(y, by_y, sides[0]), step(z, by_z, sides[1])
    far, across = far_y * sides[1] + far_z, (by_y * (across_y != 0), by_z * (across_z != 0))
    _from_ahead(scratch, mu, u, site, psi, far, across, 0)
    _from_ahead(scratch, mu, u, site, psi, far, across, 1)
    (far_y, across_y), (far_z, across_z) = step(y, -by_y, sides[0]), step(z, -by_z, sides[1])
    far, across = far_y * sides[1] + far_z, (-by_y * (across_y != 0), -by_z * (across_z != 0))
    _from_behind(scratch, mu, u, psi, far, across, 0)
    _from_behind(scratch, mu, u, psi, far, across, 1)


@inline
def _both_ways(scratch: Field, mu: int, colour: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The four spin components that direction μ contributes."""
    at = 12 * mu + colour
    ahead0, ahead1, behind0, behind1 = (
        load(scratch, at),
        load(scratch, at + 3),
        load(scratch, at + 6),
        load(scratch, at + 9),
    )
    if mu == 0:  # e₀ is Hermitean, the others are anti-Hermitean
        lower = times_e(mu, behind0 - ahead0, behind1 - ahead1)
    else:
        lower = times_e(mu, ahead0 - behind0, ahead1 - behind1)
    return ahead0 + behind0, ahead1 + behind1, lower[0], lower[1]


@inline
def _add(s: tuple[Vector, ...], t: tuple[Vector, ...]) -> tuple[Vector, ...]:
    return s[0] + t[0], s[1] + t[1], s[2] + t[2], s[3] + t[3]


@kernel
def hop_plane(
    out: Field,
    hops: Field,
    psi: Field,
    row: int,
    parity: int,
    stride: int,
    sides: tuple[int, int],
    scratch: Field,
) -> None:
    """out = Hψ on this row, where y + z has this parity. A step in time is `stride` rows."""
    for y in range(sides[0]):
        for z in range((y + parity) & 1, sides[1], 2):
            site = y * sides[1] + z
            _along_rows(scratch, 0, hops, psi, row, stride, site)
            _along_rows(scratch, 1, hops, psi, row, 1, site)
            _within_plane(scratch, 2, hops[row], psi[row], y, z, sides)
            _within_plane(scratch, 3, hops[row], psi[row], y, z, sides)
            for colour in range(3):
                total = _add(_both_ways(scratch, 0, colour), _both_ways(scratch, 1, colour))
                total = _add(
                    _add(total, _both_ways(scratch, 2, colour)), _both_ways(scratch, 3, colour)
                )
                at = 12 * (site >> 1) + colour
                store(out, at, total[0])
                store(out, at + 3, total[1])
                store(out, at + 6, total[2])
                store(out, at + 9, total[3])
