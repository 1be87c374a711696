"""Ghost cells, filled from the neighbouring ranks by compiled code.

A field is a contiguous array whose leading axes are those of the process grid, each with one ghost
layer at either end. The axes are filled in turn, ghosts of the other axes included, which brings
the corners along. An axis with a single rank wraps round by copying.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.mpi import REQUESTS, Mpi, call, handle
from lba_mpi.parallel.simd.native import address_of, copy_bytes

UPWARDS, DOWNWARDS = 101, 102  # message tags
ALONE = -1


class Halo(NamedTuple):
    """The exchange for all fields of one shape and type."""

    axes: NDArray[np.int64]  # one row each, as `_fill` unpacks it
    nbytes: int
    mpi: Mpi

    @kernel
    def fill(self, field: NDArray[Any]) -> None:
        """Collective."""
        if field.nbytes != self.nbytes:
            raise ValueError("the field does not have the shape that this halo was made for")
        _fill(self, address_of(field))

    @kernel
    def start(self, field: NDArray[Any]) -> None:
        """The first half of `fill`. Collective.

        Until `finish`, the field may be read but not written, and no other exchange may start.
        Ghosts along the axes that have a single rank are ready at once, but for their corners.
        """
        self.fill(field)

    @kernel
    def finish(self, field: NDArray[Any]) -> None:
        """The second half of `fill`. Collective."""


@kernel
def _fill(halo: Halo, field: int) -> None:
    mpi = halo.mpi[0]
    requests = address_of(mpi.requests)
    for axis in range(len(halo.axes)):
        blocks, stride, layer, below, above, count, kind = halo.axes[axis]
        low_ghost, lowest = field, field + layer
        highest, high_ghost = field + stride - 2 * layer, field + stride - layer
        if below == ALONE:
            for block in range(blocks):
                copy_bytes(low_ghost + block * stride, highest + block * stride, layer)
                copy_bytes(high_ghost + block * stride, lowest + block * stride, layer)
            continue
        call(mpi.Irecv, (low_ghost, count, kind, below, UPWARDS, mpi.comm, requests))
        call(mpi.Irecv, (high_ghost, count, kind, above, DOWNWARDS, mpi.comm, requests + 8))
        call(mpi.Isend, (highest, count, kind, above, UPWARDS, mpi.comm, requests + 16))
        call(mpi.Isend, (lowest, count, kind, below, DOWNWARDS, mpi.comm, requests + 24))
        for request in range(REQUESTS):
            call(mpi.Wait, (requests + 8 * request, address_of(mpi.status)))


@cache
def _strided(blocks: int, layer: int, stride: int) -> MPI.Datatype:
    return MPI.BYTE.Create_vector(blocks, layer, stride).Commit()


def halo_for(grid: ProcessGrid, field: NDArray[Any]) -> Halo:
    if field.shape[: len(grid.local)] != grid.padded or not field.flags.c_contiguous:
        raise ValueError(f"a field must be contiguous and begin with the axes {grid.padded}")
    axes = []
    blocks, stride = 1, field.nbytes
    for axis, extent in enumerate(grid.padded):
        layer = stride // extent
        neighbours = grid.neighbours(axis) if grid.ranks[axis] > 1 else (ALONE, ALONE)
        count, kind = (layer, MPI.BYTE) if blocks == 1 else (1, _strided(blocks, layer, stride))
        axes.append((blocks, stride, layer, *neighbours, count, handle(kind)))
        blocks, stride = blocks * extent, layer
    return Halo(np.array(axes, np.int64), field.nbytes, grid.mpi)
