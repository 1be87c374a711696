"""Runs a list of products of 3 × 3 matrices, plane by plane. Nothing here is collective.

    target = weight × a × b × c,   or   target += weight × a × b × c

Each of the four is a slot of a field, and c may be missing. `paths` writes such lists.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import item, load, prefetch, store, vectors_in
from lba_mpi.parallel.structs import Struct
from lba_mpi.qcd.su3 import (
    Triple,
    column,
    conjugate,
    load_triple,
    plus_scaled,
    row_times,
    row_times_adjoint,
    store_triple,
)
from lba_mpi.qcd.tiling import Table, fetched

LINKS, INSERTIONS, OUT, BRACKETS = range(4)
"""The fields. BRACKETS holds partial results, with a row for each slot that serves every plane."""

FORWARDS, ADJOINT, MISSING = range(3)


class Factor(NamedTuple):
    field: int
    slot: int
    form: int = FORWARDS
    by_t: int = 0
    by_x: int = 0
    by_y: int = 0
    by_z: int = 0


class Place(NamedTuple):
    """A factor on one plane."""

    row: Field
    first: int  # its matrix at site 0
    stride: int  # from site to site
    form: int
    shifts: Table  # its part of `Tiling.shifts`


@inline
def _place(fields: tuple[Field, ...], factor: Table, around: Table, shifts: Table) -> Place:
    field, slot, form, by_t, by_x, by_y, by_z = factor
    row, slot = (slot, 0) if field == BRACKETS else (around[1 + by_t, 1 + by_x], slot)
    data = fields[field][row]
    stride = vectors_in(data) // shifts.shape[2]
    return Place(data, 9 * slot, stride, form, shifts[1 + by_y, 1 + by_z])


@inline
def _matrix_at(factor: Place, site: int) -> int:
    return factor.first + factor.stride * item(factor.shifts, 3 * site)


@inline
def _matrix(factor: Place, site: int, spare: Field) -> tuple[Field, int]:
    """Where the factor is for this site. One from across an edge is rolled into `spare`."""
    at = _matrix_at(factor, site)
    across_y, across_z = item(factor.shifts, 3 * site + 1), item(factor.shifts, 3 * site + 2)
    if not (across_y | across_z):
        return factor.row, at
    for i in range(9):
        store(spare, i, fetched(load(factor.row, at + i), across_y, across_z))
    return spare, 0


@inline
def _times(r: Triple, form: int, matrix: tuple[Field, int]) -> Triple:
    if form == FORWARDS:
        return row_times(r, *matrix)
    return row_times_adjoint(r, *matrix) if form == ADJOINT else r


@inline
def _on_site(
    operands: tuple[Place, Place, Place, Place],
    weight: float,
    overwrite: bool,
    site: int,
    spare: Field,
) -> None:
    """Row by row, each of which stays in registers through both products."""
    target, a, b, c = operands
    (u, first), second = _matrix(a, site, spare[0]), _matrix(b, site, spare[1])
    third, at = _matrix(c, site, spare[2]), target.first + target.stride * site
    old, start = (spare[3], 0) if overwrite else (target.row, at)
    for i in range(3):
        r = conjugate(column(u, first, i)) if a.form == ADJOINT else load_triple(u, first + 3 * i)
        r = _times(_times(r, b.form, second), c.form, third)
        store_triple(
            target.row, at + 3 * i, plus_scaled(load_triple(old, start + 3 * i), weight, r)
        )


class Products(Struct):
    table: Table  # the four `Factor`s of each product
    weights: NDArray[np.float64]  # [product, row]
    begins: NDArray[np.bool_]  # whether each product is the first of a sum
    rows: Table
    sites: tuple[Table, ...]  # of each of these rows: the even ones, the odd ones, and all
    around: Table  # of the lattice
    shifts: Table  # of the tiling
    brackets: Field
    spare: Field  # room for three matrices, and a fourth that is zero


@kernel
def multiply(
    p: Products, out: Field, adds: bool, scale: float, links: Field, insertions: Field, parity: int
) -> None:
    """out = scale × the sums, or if it `adds`, +=."""
    fields, sites = (links, insertions, out, p.brackets), p.sites[parity]
    table, rows, around, shifts = p.table, p.rows, p.around, p.shifts
    # A short list of products must ask for the links so many times as fast.
    share = -(-vectors_in(links[0]) // (2 * len(table) * sites.shape[1]))
    for i, row in enumerate(rows):
        # What the next row will be the first to read is asked for bit by bit.
        then = rows[min(i + 1, len(rows) - 1)]
        newest = around[then, 2, 2]
        coming = links[newest], insertions[newest], out[then]
        for j in range(len(table)):
            weight, overwrite = p.weights[j, row], p.begins[j]
            if table[j, 0, 0] == OUT:
                weight, overwrite = scale * weight, overwrite and not adds
            if weight == 0 and not overwrite:
                continue
            operands = (
                _place(fields, table[j, 0], around[row], shifts),
                _place(fields, table[j, 1], around[row], shifts),
                _place(fields, table[j, 2], around[row], shifts),
                _place(fields, table[j, 3], around[row], shifts),
            )
            for k, site in enumerate(sites[i]):
                at = 2 * (j * sites.shape[1] + k)
                for pair in range(share * at, min(share * (at + 2), vectors_in(coming[0])), 2):
                    prefetch(coming[0], pair, 2)
                if at < vectors_in(coming[1]):
                    prefetch(coming[1], at, 2)
                if at < vectors_in(coming[2]):
                    prefetch(coming[2], at, 2)
                # A factor is only a part of each site's data, which the hardware does not foresee.
                next_site = sites[i, min(k + 1, sites.shape[1] - 1)]
                for factor in operands[1:]:
                    prefetch(factor.row, _matrix_at(factor, next_site), 9)
                _on_site(operands, weight, overwrite, site, p.spare)
