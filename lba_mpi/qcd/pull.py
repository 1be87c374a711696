"""The boson fields' pull on the links.

The two hops along μ into a site are orthogonal, so each meets only the rest of (H − d)φ there: the
*end* E = (H − H_μ − d)φ. With the halves h∓ of `hopping`, the terms with the hop u = u_μ(x) are

    2 Re tr u Σ_spin [h₋φ(x + μ̂) h₋E(x)† + h₊E(x + μ̂) h₊φ(x)†]

No link along μ enters them. Directions come in pairs, t with x₁ and y with z. Neither of a pair
changes the other pair's hops, so the first gathers their part for both.
"""

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import load, prefetch, store, vectors_in, zero
from lba_mpi.qcd.boson_kernels import BosonKernels, row_and_next, scale
from lba_mpi.qcd.directions import ALL, Source, add_hops, pass_from
from lba_mpi.qcd.hopping import AHEAD, BEHIND, Hopping, half, neighbour
from lba_mpi.qcd.su3 import add_outer, fetched_triple
from lba_mpi.qcd.tiling import Table, fetched


@inline
def _term(
    out: Field,
    h: Hopping,
    end: Field,
    phi: Field,
    shade: int,
    site: int,
    mu: int,
    way: int,
    spin: int,
) -> None:
    far, across_y, across_z = neighbour(h, shade, site, mu, way)
    arriving = fetched_triple(half(phi, far, mu, way, spin), across_y, across_z)
    if way == AHEAD:
        add_outer(out, 18 * site, arriving, half(end, site, mu, way, spin))
    else:
        add_outer(out, 18 * site + 9, half(end, site, mu, way, spin), arriving)


@inline
def _along(
    mu: int, out: Field, h: Hopping, end: Field, now: Source, then: Source, shade: int
) -> None:
    p, later = pass_from(h, mu, now, shade), pass_from(h, mu, then, shade)
    for site in range(vectors_in(end) // 12):
        if mu < 2:
            prefetch(later.psi_ahead, 12 * site, 12)
        _term(out, h, end, p.psi_ahead, shade, site, mu, AHEAD, 0)
        _term(out, h, end, p.psi_behind, shade, site, mu, BEHIND, 0)
    for site in range(vectors_in(end) // 12):  # in one loop, the sums would spill
        if mu < 2:
            prefetch(later.psi_behind, 12 * site, 12)
        _term(out, h, end, p.psi_ahead, shade, site, mu, AHEAD, 1)
        _term(out, h, end, p.psi_behind, shade, site, mu, BEHIND, 1)


@kernel
def _add_terms(
    mu: int, out: Field, h: Hopping, end: Field, now: Source, then: Source, shade: int
) -> None:
    """Each site has two matrices: its term for the link ahead, and for the one behind."""
    if mu == 0:  # each direction gets a loop of its own
        _along(0, out, h, end, now, then, shade)
    elif mu == 1:
        _along(1, out, h, end, now, then, shade)
    elif mu == 2:
        _along(2, out, h, end, now, then, shade)
    else:
        _along(3, out, h, end, now, then, shade)


@inline
def _clear(field: Field) -> None:
    for i in range(vectors_in(field)):
        store(field, i, zero(field))


@kernel
def gather(b: BosonKernels, mu: int, is_first: bool, terms: Field) -> None:
    """Complete terms[μ % 2, row, shade]. The first of a pair starts them, and the other's too."""
    h, end, sites, partner = b.hopping, b.plane, b.all_sites, mu ^ 1
    other_pair = ALL - (1 << mu) - (1 << partner)
    for i in range(len(b.rows)):
        (row, next_row), n = row_and_next(b.rows, i), len(b.diagonals)
        if is_first:
            _clear(terms[0, row])
            _clear(terms[1, row])
        for k in range(n):
            for shade in range(2):
                parity = h.parities[row] ^ shade
                d, now = b.diagonals[k, parity], (b.phi, 2 * k + 1 - parity, row)
                then = (b.phi, now[1] + 2, row) if k + 1 < n else (b.phi, parity, next_row)
                if is_first:
                    scale(end, (-d[0], -d[1]), b.phi[row, 2 * k + parity], sites)
                    add_hops(end, 1.0, h, other_pair, now, then, shade, sites)
                    _add_terms(partner, terms[partner & 1, row, shade], h, end, now, then, shade)
                    add_hops(end, 1.0, h, 1 << partner, now, then, shade, sites)
                else:
                    add_hops(end, None, h, 1 << partner, now, then, shade, sites)
                _add_terms(mu, terms[mu & 1, row, shade], h, end, now, then, shade)


@kernel
def join(
    out: Field, h: Hopping, mu: int, terms: Field, rows: Table, shades: Table, weights: Field
) -> None:
    """out = weights[row] × the sum of the two terms of each link along μ, with ghosts filled."""
    for row in rows:
        for shade in range(2):
            here = terms[row, shade]
            there = terms[h.rows[row, mu, AHEAD], shade if mu < 2 else 1 - shade]
            for i, site in enumerate(shades[shade]):
                far, across_y, across_z = neighbour(h, shade, i, mu, AHEAD)
                for j in range(9):
                    other = fetched(load(there, 18 * far + 9 + j), across_y, across_z)
                    store(out[row], 9 * site + j, weights[row] * (load(here, 18 * i + j) + other))
