"""The part of the quark matrix that stays on a site: A = 1 + T. Nothing here is collective.

    T = c_sw κ Σ_{μ<ν} iσ_μν F_μν,    F_μν = (leaves − leaves†) / 8

A is two Hermitean 6 × 6 *blocks*, one for each chirality, with the index 3·spin + colour. A block
is stored as 18 complex vectors: three for the real diagonal, then the upper triangle.
"""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.elementary import log
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import (
    Vector,
    conj,
    fma,
    lane_sum,
    load,
    load_real,
    store,
    vectors_in,
    zero,
)
from lba_mpi.parallel.simd.ordering import fence
from lba_mpi.qcd.lattice import EVEN, ODD
from lba_mpi.qcd.paths import PLANES, Path, Step, loop

BLOCK = 18
Six = tuple[Vector, ...]

LEAVES = [
    Path(plane, loop(Step(nu, first), Step(mu, second)), -first * second / 8)
    for plane, (mu, nu) in enumerate(PLANES)
    for first in (1, -1)
    for second in (1, -1)
]
"""Two of each plane's four are taken as minus their adjoints, so that pairs end on one link."""


@inline
def _slot(i: int, j: int) -> int:
    """Of the entry (i, j) above the diagonal."""
    return 3 + j * (j - 1) // 2 + i


@inline
def plus_entry_times(total: Vector, blocks: Field, at: int, i: int, j: int, v: Vector) -> Vector:
    """total + A_ij v, for the block that starts at `at`."""
    if i == j:
        return fma(load_real(blocks, 2 * at + i), v, total)
    if i < j:
        return fma(load(blocks, at + _slot(i, j)), v, total)
    return fma(conj(load(blocks, at + _slot(j, i))), v, total)


@inline
def _plus_column(w: Six, blocks: Field, at: int, j: int, v: Vector) -> Six:
    fence()  # or each entry would be kept for its second use, on the stack
    return (
        plus_entry_times(w[0], blocks, at, 0, j, v),
        plus_entry_times(w[1], blocks, at, 1, j, v),
        plus_entry_times(w[2], blocks, at, 2, j, v),
        plus_entry_times(w[3], blocks, at, 3, j, v),
        plus_entry_times(w[4], blocks, at, 4, j, v),
        plus_entry_times(w[5], blocks, at, 5, j, v),
    )


@inline
def plus_block_times(w: Six, blocks: Field, block: int, v: Field) -> Six:
    """w + A v for one block of a row; by columns, so that twelve sums advance side by side."""
    at, first = BLOCK * block, 6 * block
    w = _plus_column(w, blocks, at, 0, load(v, first))
    w = _plus_column(w, blocks, at, 1, load(v, first + 1))
    w = _plus_column(w, blocks, at, 2, load(v, first + 2))
    w = _plus_column(w, blocks, at, 3, load(v, first + 3))
    w = _plus_column(w, blocks, at, 4, load(v, first + 4))
    return _plus_column(w, blocks, at, 5, load(v, first + 5))


@inline
def add_hermitean_product(blocks: Field, block: int, scale: float, u: Field, v: Field) -> None:
    """One block of a row += scale (u v† + v u†) / 2."""
    at, first = BLOCK * block, 6 * block
    for j in range(6):
        p, q = (0.5 * scale * conj(load(u, first + j)), 0.5 * scale * conj(load(v, first + j)))
        product = (load(u, first + j) * q).real
        store(blocks, 2 * at + j, load_real(blocks, 2 * at + j) + (product + product))
        for i in range(j):
            entry = fma(load(u, first + i), q, load(blocks, at + _slot(i, j)))
            store(blocks, at + _slot(i, j), fma(load(v, first + i), p, entry))


@inline
def _assemble(
    a: Field, diagonal: float, spin: NDArray[np.complex128], leaves: Field, at: int
) -> None:
    """One block as a full matrix, from `spin`, which is [plane, 2, 2]."""
    for i in range(36):
        store(a, i, zero(a) + (diagonal if i % 7 == 0 else 0.0))
    for plane in range(6):
        for row in range(3):
            for column in range(3):
                first = at + 9 * plane
                f = load(leaves, first + 3 * row + column) - conj(
                    load(leaves, first + 3 * column + row)
                )
                for s in range(2):
                    for t in range(2):
                        if spin[plane, s, t] != 0:
                            i = 6 * (3 * s + row) + 3 * t + column
                            store(a, i, fma(spin[plane, s, t], f, load(a, i)))


@inline
def _invert(a: Field) -> Vector:
    """In place, by Gauss and Jordan; returns ln det². Near 1 + small, no pivoting is needed."""
    square = zero(a).real + 1.0
    for k in range(6):
        pivot = load(a, 7 * k).real
        square *= pivot * pivot
        store(a, 7 * k, zero(a) + 1.0)
        for j in range(6):
            store(a, 6 * k + j, (1.0 / pivot) * load(a, 6 * k + j))
        for i in range(6):
            if i != k:
                factor = load(a, 6 * i + k)
                store(a, 6 * i + k, zero(a))
                for j in range(6):
                    store(a, 6 * i + j, fma(-factor, load(a, 6 * k + j), load(a, 6 * i + j)))
    return log(square)


@kernel
def make_blocks(
    blocks: Field,
    leaves: Field,
    spin: NDArray[np.complex128],
    diagonals: NDArray[np.float64],
    lines: NDArray[np.int64],
    parities: NDArray[np.int64],
    columns: int,
    pieces: NDArray[np.float64],
    a: Field,
) -> None:
    """A on the odd sites and A⁻¹ on the even ones; `pieces` gets each line's ln det² A_ee."""
    for row in range(len(lines)):
        if lines[row] < 0:
            continue
        logs = zero(a).real
        for site in range(vectors_in(leaves[row]) // 54):
            is_even = (parities[row] + site // columns + site) % 2 == 0
            out = blocks[row, EVEN if is_even else ODD]
            for chirality in range(2):
                _assemble(a, diagonals[row], spin[chirality], leaves[row], 54 * site)
                if is_even:
                    logs += _invert(a)
                at = BLOCK * (2 * (site >> 1) + chirality)
                for j in range(6):
                    store(out, 2 * at + j, load(a, 7 * j).real)
                    for i in range(j):
                        store(out, at + _slot(i, j), load(a, 6 * i + j))
        pieces[lines[row]] = lane_sum(logs)
