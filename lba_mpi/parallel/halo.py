"""Ghost cells, filled from the neighbouring ranks by compiled code.

A field is a contiguous array whose leading axes are those of the process grid, each with one ghost
layer at either end. The axes are filled in turn, ghosts of the other axes included, which brings
the corners along. Those with a single rank come last, and wrap round by copying. Along the others,
a face goes through a mailbox if it fits and the neighbour is on this node, and else as a message.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.parallel import mailboxes
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.mailboxes import CAPACITY, ELSEWHERE
from lba_mpi.parallel.mpi import Mpi, call, handle
from lba_mpi.parallel.simd.native import address_of, copy_bytes
from lba_mpi.parallel.structs import Struct

BELOW, ABOVE = 0, 1
TAG = 101  # plus twice the topic, and the side to which a message goes

AXIS = np.dtype(
    [
        ("topic", np.int64),
        ("split", np.int64),
        ("bytes", np.int64),  # of the whole field
        # A face is so many blocks of `layer` bytes, `stride` apart; to MPI, `count` of `kind`.
        *((name, np.int64) for name in ("blocks", "layer", "stride", "count", "kind")),
        # By side: the offsets of the face and of the ghosts, the neighbour, and its mailboxes.
        *((name, np.int64, 2) for name in ("face", "ghost", "rank", "mate")),
    ],
    align=True,
)


class Halo(Struct):
    """The exchange for all fields of one shape and type. Every call is collective."""

    axes: NDArray[Any]  # of `AXIS`, in the order of filling
    mpi: Mpi

    @kernel
    def fill(self, field: NDArray[Any]) -> None:
        self.begin(field)
        self.end(field)

    @inline
    def begin(self, field: NDArray[Any]) -> None:
        """The first half of `fill`. Until the second, a kernel can work on what needs no ghosts."""
        if field.nbytes != self.axes[0].bytes:
            raise ValueError("the field does not have the shape that this halo was made for")
        if self.axes[0].split:
            _send_faces(self.mpi[0], self.axes[0], address_of(field))

    @inline
    def end(self, field: NDArray[Any]) -> None:
        for number, axis in enumerate(self.axes):
            if not axis.split:
                _wrap(axis, address_of(field))
                continue
            if number:
                _send_faces(self.mpi[0], axis, address_of(field))
            _take_faces(self.mpi[0], axis, address_of(field))


@inline
def _copy_face(axis: Any, target: int, target_stride: int, source: int, source_stride: int) -> None:
    for block in range(axis.blocks):
        copy_bytes(target + block * target_stride, source + block * source_stride, axis.layer)


@inline
def _wrap(axis: Any, field: int) -> None:
    _copy_face(axis, field + axis.ghost[BELOW], axis.stride, field + axis.face[ABOVE], axis.stride)
    _copy_face(axis, field + axis.ghost[ABOVE], axis.stride, field + axis.face[BELOW], axis.stride)


@kernel
def _send_faces(mpi: Any, axis: Any, field: int) -> None:
    for side in range(2):
        if axis.mate[side] != ELSEWHERE:
            letter = mailboxes.outbox(mpi, axis.topic, side)
            _copy_face(axis, letter, axis.layer, field + axis.face[side], axis.stride)
        send(mpi, axis, side, field)


@kernel
def _take_faces(mpi: Any, axis: Any, field: int) -> None:
    for side in range(2):
        letter = receive(mpi, axis, side, field)
        if axis.mate[side] != ELSEWHERE:
            _copy_face(axis, field + axis.ghost[side], axis.stride, letter, axis.layer)
    end_exchange(mpi, axis)


@inline
def _requests(mpi: Any, axis: Any, side: int) -> int:
    return address_of(mpi.requests) + 16 * (2 * axis.topic + side)


@inline
def send(mpi: Any, axis: Any, side: int, field: int) -> None:
    """Send off a face, which for a mate is in the outbox, and expect that neighbour's."""
    mpi.face_bytes += axis.blocks * axis.layer
    if axis.mate[side] != ELSEWHERE:
        mailboxes.post(mpi, axis.topic, side)
    else:
        face, ghost = field + axis.face[side], field + axis.ghost[side]
        count, kind, rank, tag = axis.count, axis.kind, axis.rank[side], TAG + 2 * axis.topic
        request = _requests(mpi, axis, side)
        call(mpi.Irecv, (ghost, count, kind, rank, tag + 1 - side, mpi.comm, request))
        call(mpi.Isend, (face, count, kind, rank, tag + side, mpi.comm, request + 8))


@inline
def receive(mpi: Any, axis: Any, side: int, field: int) -> int:
    """Wait for a neighbour's face. Its address is that of a mate's letter, or of the ghosts."""
    if axis.mate[side] != ELSEWHERE:
        return mailboxes.collect(mpi, axis.mate[side], axis.topic, 1 - side)
    call(mpi.Wait, (_requests(mpi, axis, side), address_of(mpi.status)))
    call(mpi.Wait, (_requests(mpi, axis, side) + 8, address_of(mpi.status)))
    return field + axis.ghost[side]


@inline
def end_exchange(mpi: Any, axis: Any) -> None:
    """Once the faces of both sides are received and read."""
    mpi.exchanges += 1
    if axis.blocks * axis.layer <= CAPACITY:
        mailboxes.end_round(mpi, axis.topic)
    for side in range(2):
        if axis.mate[side] != ELSEWHERE:
            mailboxes.reclaim(mpi, axis.topic, side, axis.blocks * axis.layer)


@cache
def _strided(blocks: int, layer: int, stride: int) -> MPI.Datatype:
    return MPI.BYTE.Create_vector(blocks, layer, stride).Commit()


def halo_for(grid: ProcessGrid, field: NDArray[Any]) -> Halo:
    if field.shape[: len(grid.local)] != grid.padded or not field.flags.c_contiguous:
        raise ValueError(f"a field must be contiguous and begin with the axes {grid.padded}")
    numbers = sorted(range(len(grid.ranks)), key=lambda number: grid.ranks[number] == 1)
    return Halo(np.array([_axis(grid, field.nbytes, number) for number in numbers], AXIS), grid.mpi)


def _axis(grid: ProcessGrid, size: int, number: int) -> tuple[Any, ...]:
    blocks = math.prod(grid.padded[:number])
    stride = size // blocks
    layer = step = stride // grid.padded[number]
    start = 0
    # Ghosts that are filled later need not travel, where leaving them out keeps the face's form.
    if grid.ranks[number] > 1 and number + 1 < len(grid.ranks):
        start = step // grid.padded[number + 1]
        layer -= 2 * start
    if grid.ranks[number] > 1 and grid.ranks[0] == 1:
        ghosts = blocks // grid.padded[0]
        start, blocks = start + ghosts * stride, blocks - 2 * ghosts
    faces, ghost_layers = (start + step, start + stride - 2 * step), (start, start + stride - step)
    return describe_axis(grid, number, size, (blocks, layer, stride), faces, ghost_layers)


def describe_axis(
    grid: ProcessGrid,
    number: int,
    size: int,
    form: tuple[int, int, int],
    faces: tuple[int, int],
    ghosts: tuple[int, int],
) -> tuple[Any, ...]:
    """An `AXIS` for a field of `size` bytes, with faces of this `form`: blocks, layer, stride."""
    (blocks, layer, _), neighbours = form, grid.neighbours(number)
    count, kind = (layer, MPI.BYTE) if blocks == 1 else (1, _strided(*form))
    mates = [grid.mates[rank] if blocks * layer <= CAPACITY else ELSEWHERE for rank in neighbours]
    split = grid.ranks[number] > 1
    return 1 + number, split, size, *form, count, handle(kind), faces, ghosts, neighbours, mates
