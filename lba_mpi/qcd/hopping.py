"""The hopping term between the two parities, one plane at a time.

    (Hψ)(x) = Σ_μ (1 − γ_μ) u_μ(x) ψ(x + μ̂) + (1 + γ_μ) u_μ†(x − μ̂) ψ(x − μ̂)

The hops u are κU with the phases of the boundary conditions. A spinor is 12 complex vectors, spin
by spin. (1 ∓ γ_μ)ψ is known from its upper half h = ψ↑ ∓ e_μψ↓, its lower half being ∓e_μ†h; so
only h meets the link.
"""

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import Vector, load, prefetch, store
from lba_mpi.qcd.gamma import times_e
from lba_mpi.qcd.su3 import Triple, adjoint_times_column, fetched_triple, store_triple, times_column
from lba_mpi.qcd.tiling import step

SCRATCH = 8 * 6
"""Complex vectors that `hop_plane` needs: u h for every hop."""

NEXT_SITE = 2 * 4 * 9
"""How far the links of the next site of one parity lie ahead. They are asked for early: they come
from main memory, in pieces too short for the processor to foresee."""

Edge = tuple[int, int]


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
def _from_ahead(out: Field, mu: int, u: Field, site: int, psi: Field, far: int, edge: Edge) -> None:
    at = 36 * site + 9 * mu
    prefetch(u, at + NEXT_SITE, 9)
    h = fetched_triple(_half(psi, far, mu, True, 0), edge[0], edge[1])
    store_triple(out, 12 * mu, times_column(u, at, h))
    h = fetched_triple(_half(psi, far, mu, True, 1), edge[0], edge[1])
    store_triple(out, 12 * mu + 3, times_column(u, at, h))


@inline
def _from_behind(out: Field, mu: int, u: Field, psi: Field, far: int, edge: Edge) -> None:
    at = 36 * far + 9 * mu
    prefetch(u, at + NEXT_SITE, 9)
    moved = adjoint_times_column(u, at, _half(psi, far, mu, False, 0))
    store_triple(out, 12 * mu + 6, fetched_triple(moved, edge[0], edge[1]))
    moved = adjoint_times_column(u, at, _half(psi, far, mu, False, 1))
    store_triple(out, 12 * mu + 9, fetched_triple(moved, edge[0], edge[1]))


@inline
def _along_rows(out: Field, mu: int, hops: Field, psi: Field, row: int, by: int, site: int) -> None:
    _from_ahead(out, mu, hops[row], site, psi[row + by], site, (0, 0))
    _from_behind(out, mu, hops[row - by], psi[row - by], site, (0, 0))


@inline
def _neighbour(y: int, z: int, mu: int, by: int, sides: tuple[int, int]) -> tuple[int, Edge]:
    if mu == 2:
        far, crossed = step(y, by, sides[0])
        return far * sides[1] + z, (by if crossed else 0, 0)
    far, crossed = step(z, by, sides[1])
    return y * sides[1] + far, (0, by if crossed else 0)


@inline
def _within_plane(
    out: Field, mu: int, u: Field, psi: Field, y: int, z: int, sides: tuple[int, int]
) -> None:
    far, edge = _neighbour(y, z, mu, 1, sides)
    _from_ahead(out, mu, u, y * sides[1] + z, psi, far, edge)
    far, edge = _neighbour(y, z, mu, -1, sides)
    _from_behind(out, mu, u, psi, far, edge)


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
    wanted_next: Field,
) -> None:
    """out = Hψ on this row, where y + z has this parity. A step in time is `stride` rows.

    Meanwhile `wanted_next`, a row of clover blocks, is brought into the cache.
    """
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
                prefetch(wanted_next, 36 * (site >> 1) + 12 * colour, 12)
                at = 12 * (site >> 1) + colour
                store(out, at, total[0])
                store(out, at + 3, total[1])
                store(out, at + 6, total[2])
                store(out, at + 9, total[3])
