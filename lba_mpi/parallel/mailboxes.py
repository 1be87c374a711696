"""Mailboxes in shared memory, through which the ranks of one node talk faster than by messages.

Talk on a *topic* goes in rounds: a rank writes its letters, and then reads those meant for it. A
letter is posted by storing the round's number in front of it, with release order, and collected by
waiting for that number with acquire order.

Odd and even rounds have their own boxes, and that is all the flow control there is: whoever writes
to a rank must also read from it in every round. Having read its letter of round k + 1, the writer
knows that it is done with round k, whose box round k + 2 fills again.
"""

import mmap
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.mpi import TOPICS, Mpi, bind, make_progress
from lba_mpi.parallel.simd.memory import CACHE_LINE
from lba_mpi.parallel.simd.native import (
    call_c,
    load_acquire,
    pause,
    prefetch_for_writing,
    store_release,
)

SWITCH = "LBA_MPI_SHARED_MEMORY"
SHARED_FOLDER = Path("/dev/shm")
CAPACITY = 128 << 10  # bytes; for longer letters a message's latency no longer matters
BOX = CACHE_LINE + CAPACITY
BOXES_PER_TOPIC = 4  # two sides, in odd and in even rounds
ELSEWHERE = -1
SPINS = 100  # a few microseconds


def connect(comm: MPI.Intracomm, topics: int) -> tuple[Mpi, NDArray[np.int64]]:
    """The record through which kernels talk on so many topics, and the ranks' mates. Collective.

    `mates[rank]` is the number of that rank's boxes if this rank can read them, or ELSEWHERE.
    """
    if topics > TOPICS:
        raise ValueError(f"a process grid has at most {TOPICS - 1} axes")
    mpi, mates = bind(comm), np.full(comm.size, ELSEWHERE)
    if comm.size == 1:
        return mpi, mates
    kind = MPI.UNDEFINED if os.environ.get(SWITCH) == "0" else MPI.COMM_TYPE_SHARED
    if (node := comm.Split_type(kind, comm.rank)) == MPI.COMM_NULL:
        return mpi, mates
    boxes = topics * BOXES_PER_TOPIC * BOX
    segment = boxes + mmap.PAGESIZE
    if node.size > 1 and (memory := _share_memory(node, segment)):
        mates[node.allgather(comm.rank)] = range(node.size)
        mpi["boxes"] = np.frombuffer(memory, np.uint8).ctypes.data
        mpi["segment"], mpi["mate"], mpi["one_node"] = segment, node.rank, node.size == comm.size
        # The record moves in behind its boxes, which thus last as long as any struct that holds it.
        resident = np.frombuffer(memory, mpi.dtype, 1, node.rank * segment + boxes)
        resident[...], mpi = mpi, resident
    node.Free()
    return mpi, mates


def _share_memory(node: MPI.Comm, segment: int) -> mmap.mmap | None:
    """So many zero bytes for each rank, end to end, unless any of them cannot have it. Collective.

    This is a mapped file that has lost its name. MPI's shared windows would not do as well: they
    are freed only by all ranks together, which hangs if one has failed; and one that is too large
    is granted all the same, and kills the rank that touches it.
    """
    path, first = node.bcast(SHARED_FOLDER / f"lba_mpi-{uuid.uuid4().hex}"), node.rank == 0
    file = memory = None
    if first:
        with suppress(OSError):
            path.touch(0o600, exist_ok=False)
            os.truncate(path, node.size * segment)
    node.Barrier()
    with suppress(OSError):  # in a container of its own, a rank finds no such file
        file = path.open("r+b")
    node.Barrier()
    if first:
        with suppress(OSError):
            path.unlink()
    if file:
        with file, suppress(OSError, ValueError):
            os.posix_fallocate(file.fileno(), node.rank * segment, segment)
            memory = mmap.mmap(file.fileno(), node.size * segment)
    return memory if all(node.allgather(memory is not None)) else None


@inline
def _box(mpi: Any, mate: int, topic: int, side: int, number: int) -> int:
    box = BOXES_PER_TOPIC * topic + 2 * side + (number & 1)
    return mpi.boxes + mate * mpi.segment + box * BOX


@inline
def outbox(mpi: Any, topic: int, side: int) -> int:
    """The address at which to write this round's letter."""
    return _box(mpi, mpi.mate, topic, side, mpi.rounds[topic] + 1) + CACHE_LINE


@inline
def post(mpi: Any, topic: int, side: int) -> None:
    store_release(outbox(mpi, topic, side) - CACHE_LINE, mpi.rounds[topic] + 1)


@inline
def collect(mpi: Any, mate: int, topic: int, side: int) -> int:
    """The address of the letter that `mate` posts in this round, once it is there."""
    number = mpi.rounds[topic] + 1
    box = _box(mpi, mate, topic, side, number)
    if load_acquire(box) != number:
        _wait(mpi, box, number)
    return box + CACHE_LINE


@inline
def end_round(mpi: Any, topic: int) -> None:
    mpi.rounds[topic] += 1


@inline
def reclaim(mpi: Any, topic: int, side: int, size: int) -> None:
    """Have the start of the next outbox taken back from its reader's cache, while we compute."""
    letter = outbox(mpi, topic, side)
    for offset in range(0, min(size, 32 * CACHE_LINE), CACHE_LINE):
        prefetch_for_writing(letter + offset)


@kernel
def _wait(mpi: Any, box: int, number: int) -> None:
    """After a short spin, let others have the core, and let MPI serve what they want from us."""
    spins = 0
    while load_acquire(box) != number:
        spins += 1
        if spins < SPINS:
            pause()
        else:
            make_progress(mpi)
            call_c(mpi.sched_yield, ())
