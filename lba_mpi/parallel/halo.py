"""Ghost cells, filled from the neighbouring ranks by compiled code.

A field is a contiguous array whose leading axes are those of the process grid, each with one ghost
layer at either end. The axes are filled in turn, ghosts of the other axes included, which brings
the corners along. Those with a single rank come first, and wrap round by copying. Along the others,
a face goes through a mailbox if it fits and the neighbour is on this node, and else as a message.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.parallel import mailboxes
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.mailboxes import CAPACITY, ELSEWHERE
from lba_mpi.parallel.mpi import Mpi, call, handle
from lba_mpi.parallel.simd.native import address_of, copy_bytes

BELOW, ABOVE = 0, 1
TAG = 101  # plus the side to which a message goes

AXIS = np.dtype(
    [
        ("topic", np.int64),
        ("split", np.int64),
        # A face is so many blocks of `layer` bytes, `stride` apart; to MPI, `count` of `kind`.
        *((name, np.int64) for name in ("blocks", "layer", "stride", "count", "kind")),
        # By side: the offsets of the face and of the ghosts, the neighbour, and its mailboxes.
        *((name, np.int64, 2) for name in ("face", "ghost", "rank", "mate")),
    ],
    align=True,
)


class Halo(NamedTuple):
    """The exchange for all fields of one shape and type. Every call is collective."""

    axes: NDArray[Any]  # of `AXIS`, in the order of filling
    mpi: Mpi

    @kernel
    def fill(self, field: NDArray[Any]) -> None:
        for axis in self.axes:
            if axis.split:
                _send(self.mpi[0], axis, _address(self, field))
                _receive(self.mpi[0], axis, address_of(field))
            else:
                _wrap(axis, _address(self, field))

    @kernel
    def start(self, field: NDArray[Any]) -> None:
        """The first half of `fill`.

        Until `finish`, the field may be read but not written, and no other exchange may start.
        Ghosts along the axes that have a single rank are ready at once, but for their corners.
        """
        for axis in self.axes:
            if axis.split:
                _send(self.mpi[0], axis, _address(self, field))
                return
            _wrap(axis, _address(self, field))

    @kernel
    def finish(self, field: NDArray[Any]) -> None:
        """The second half of `fill`."""
        sent = True
        for axis in self.axes:
            if axis.split:
                if not sent:
                    _send(self.mpi[0], axis, _address(self, field))
                _receive(self.mpi[0], axis, _address(self, field))
                sent = False


@inline
def _address(halo: Halo, field: NDArray[Any]) -> int:
    if field.nbytes != halo.axes[0].blocks * halo.axes[0].stride:
        raise ValueError("the field does not have the shape that this halo was made for")
    return address_of(field)


@inline
def _copy_face(axis: Any, target: int, target_stride: int, source: int, source_stride: int) -> None:
    for block in range(axis.blocks):
        copy_bytes(target + block * target_stride, source + block * source_stride, axis.layer)


@inline
def _wrap(axis: Any, field: int) -> None:
    _copy_face(axis, field + axis.ghost[BELOW], axis.stride, field + axis.face[ABOVE], axis.stride)
    _copy_face(axis, field + axis.ghost[ABOVE], axis.stride, field + axis.face[BELOW], axis.stride)


@kernel
def _send(mpi: Any, axis: Any, field: int) -> None:
    mpi.exchanges += 1
    mpi.face_bytes += axis.blocks * axis.layer
    for side in range(2):
        face, ghost = field + axis.face[side], field + axis.ghost[side]
        if axis.mate[side] != ELSEWHERE:
            _copy_face(axis, mailboxes.outbox(mpi, axis.topic, side), axis.layer, face, axis.stride)
            mailboxes.post(mpi, axis.topic, side)
        else:
            count, kind, rank = axis.count, axis.kind, axis.rank[side]
            request = address_of(mpi.requests) + 16 * side
            call(mpi.Irecv, (ghost, count, kind, rank, TAG + 1 - side, mpi.comm, request))
            call(mpi.Isend, (face, count, kind, rank, TAG + side, mpi.comm, request + 8))


@kernel
def _receive(mpi: Any, axis: Any, field: int) -> None:
    for side in range(2):
        if axis.mate[side] != ELSEWHERE:
            letter = mailboxes.collect(mpi, axis.mate[side], axis.topic, 1 - side)
            _copy_face(axis, field + axis.ghost[side], axis.stride, letter, axis.layer)
        else:
            request = address_of(mpi.requests) + 16 * side
            call(mpi.Wait, (request, address_of(mpi.status)))
            call(mpi.Wait, (request + 8, address_of(mpi.status)))
    if axis.blocks * axis.layer <= CAPACITY:
        mailboxes.end_round(mpi, axis.topic)
    for side in range(2):
        if axis.mate[side] != ELSEWHERE:
            mailboxes.reclaim(mpi, axis.topic, side, axis.blocks * axis.layer)


@cache
def _strided(blocks: int, layer: int, stride: int) -> MPI.Datatype:
    return MPI.BYTE.Create_vector(blocks, layer, stride).Commit()


def halo_for(grid: ProcessGrid, field: NDArray[Any], wrap: bool = True) -> Halo:
    """Without `wrap`, ghosts along the axes that have a single rank are neither set nor needed."""
    if field.shape[: len(grid.local)] != grid.padded or not field.flags.c_contiguous:
        raise ValueError(f"a field must be contiguous and begin with the axes {grid.padded}")
    numbers = sorted(range(len(grid.ranks)), key=lambda number: grid.ranks[number] > 1)
    axes = [_axis(grid, field, n, wrap) for n in numbers if wrap or grid.ranks[n] > 1]
    return Halo(np.array(axes, AXIS), grid.mpi)


def _axis(grid: ProcessGrid, field: NDArray[Any], number: int, wrap: bool) -> tuple[Any, ...]:
    blocks = math.prod(grid.padded[:number])
    stride = field.nbytes // blocks
    step = stride // grid.padded[number]
    idle_ghosts = not wrap and grid.ranks[number + 1 : number + 2] == (1,)
    margin = step // grid.padded[number + 1] if idle_ghosts else 0
    layer, neighbours = step - 2 * margin, grid.neighbours(number)
    count, kind = (layer, MPI.BYTE) if blocks == 1 else (1, _strided(blocks, layer, stride))
    return (
        1 + number,
        grid.ranks[number] > 1,
        *(blocks, layer, stride, count, handle(kind)),
        (margin + step, margin + stride - 2 * step),
        (margin, margin + stride - step),
        neighbours,
        [grid.mates[rank] if blocks * layer <= CAPACITY else ELSEWHERE for rank in neighbours],
    )
