"""Runs a list of products of 3 × 3 matrices, plane by plane. Nothing here is collective.

    target = weight × left × right,   or   target += weight × left × right

Each of the three is a slot of a field. `paths` writes such lists.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import item, load, store, vectors_in
from lba_mpi.qcd.su3 import (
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
"""The fields. BRACKETS holds partial results, and has one row, which serves every plane."""


class Factor(NamedTuple):
    field: int
    slot: int
    adjoint: int = 0
    by_t: int = 0
    by_x: int = 0
    by_y: int = 0
    by_z: int = 0


class Place(NamedTuple):
    """A factor on one plane."""

    row: Field
    first: int  # its matrix at site 0
    stride: int  # from site to site
    adjoint: bool
    shifts: Table  # its part of `Tiling.shifts`


@inline
def _place(fields: tuple[Field, ...], factor: Table, around: Table, shifts: Table) -> Place:
    field, slot, adjoint, by_t, by_x, by_y, by_z = factor
    data = fields[field][0 if field == BRACKETS else around[1 + by_t, 1 + by_x]]
    stride = vectors_in(data) // shifts.shape[2]
    return Place(data, 9 * slot, stride, adjoint != 0, shifts[1 + by_y, 1 + by_z])


@inline
def _matrix(factor: Place, site: int, spare: Field) -> tuple[Field, int]:
    """Where the factor is for this site. One from across an edge is rolled into `spare`."""
    at = factor.first + factor.stride * item(factor.shifts, 3 * site)
    across_y, across_z = item(factor.shifts, 3 * site + 1), item(factor.shifts, 3 * site + 2)
    if not (across_y | across_z):
        return factor.row, at
    for i in range(9):
        store(spare, i, fetched(load(factor.row, at + i), across_y, across_z))
    return spare, 0


@inline
def _on_plane(
    operands: tuple[Place, Place, Place],
    adjoints: tuple[bool, bool],
    weight: float,
    overwrite: bool,
    sites: Table,
    spare: Field,
) -> None:
    target, left, right = operands
    for site in sites:
        (u, first), (v, second) = _matrix(left, site, spare[0]), _matrix(right, site, spare[1])
        at = target.first + target.stride * site
        old, start = (spare[2], 0) if overwrite else (target.row, at)
        for a in range(3):
            r = conjugate(column(u, first, a)) if adjoints[0] else load_triple(u, first + 3 * a)
            r = row_times_adjoint(r, v, second) if adjoints[1] else row_times(r, v, second)
            store_triple(
                target.row, at + 3 * a, plus_scaled(load_triple(old, start + 3 * a), weight, r)
            )


@kernel
def multiply(
    fields: tuple[Field, ...],
    table: Table,
    weights: NDArray[np.float64],
    overwrites: NDArray[np.bool_],
    rows: Table,
    sites: Table,
    around: Table,
    shifts: Table,
    spare: Field,
) -> None:
    """Product j has the three `Factor`s table[j], and weights[j, row]. Row rows[i] has sites[i].

    `spare` has room for two matrices, and a third that is zero.
    """
    for i, row in enumerate(rows):
        for j in range(len(table)):
            weight, overwrite = weights[j, row], overwrites[j]
            if weight == 0 and not overwrite:
                continue
            operands = _, left, right = (
                _place(fields, table[j, 0], around[row], shifts),
                _place(fields, table[j, 1], around[row], shifts),
                _place(fields, table[j, 2], around[row], shifts),
            )
            # Each case gets a loop of its own, free of these branches.
            if left.adjoint and right.adjoint:
                _on_plane(operands, (True, True), weight, overwrite, sites[i], spare)
            elif left.adjoint:
                _on_plane(operands, (True, False), weight, overwrite, sites[i], spare)
            elif right.adjoint:
                _on_plane(operands, (False, True), weight, overwrite, sites[i], spare)
            else:
                _on_plane(operands, (False, False), weight, overwrite, sites[i], spare)
