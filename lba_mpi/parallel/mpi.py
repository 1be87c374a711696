"""MPI from compiled code.

Kernels get the addresses of MPI's functions and its handles as an argument, so the cached machine
code suits any MPI library. The library is the one that mpi4py has loaded.
"""

import ctypes
from typing import Any, TypeAlias

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd.native import address_of, call_c

FUNCTIONS = ("Irecv", "Isend", "Wait", "Iprobe", "Allreduce")
TOPICS = 5
UNUSED_TAG = 100
PLACES = 67  # of a global sum: 66 for the digits of any double, and one that tells the highest
RECORD = np.dtype(
    [
        *((name, np.int64) for name in (*FUNCTIONS, "sched_yield")),
        *((name, np.int64) for name in ("comm", "rank", "ranks", "double", "add", "in_place")),
        # Room for a global sum, and the leading place of this rank's last one.
        ("places", np.float64, PLACES),
        ("place", np.int64),
        # Room for MPI's answers.
        ("requests", np.int64, 4 * TOPICS),
        ("status", np.int64, 8),
        ("found", np.int64, 1),
        # The state of the mailboxes.
        *((name, np.int64) for name in ("boxes", "segment", "mate", "one_node")),
        ("rounds", np.int64, TOPICS),
        # What this rank has sent so far, for the benchmark. An exchange has two faces.
        *((name, np.int64) for name in ("exchanges", "face_bytes", "sums")),
    ],
    align=True,
)

Mpi: TypeAlias = NDArray[Any]
"""An array of one `RECORD`: numba passes that six times as fast as a struct."""


def handle(thing: MPI.Comm | MPI.Datatype | MPI.Op) -> int:
    """The C handle as a signed word: MPICH's are `int`s, some negative; Open MPI's are pointers."""
    return ctypes.c_ssize_t(thing.handle).value


def bind(comm: MPI.Intracomm) -> Mpi:
    library = ctypes.CDLL(MPI.__file__)  # the symbols of what it depends on are found through it
    mpi = np.zeros(1, RECORD)
    for name in FUNCTIONS:
        mpi[name] = ctypes.cast(library[f"MPI_{name}"], ctypes.c_void_p).value
    mpi["sched_yield"] = ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value
    mpi["comm"], mpi["rank"], mpi["ranks"] = handle(comm), comm.rank, comm.size
    mpi["in_place"] = ctypes.c_ssize_t(int(MPI.IN_PLACE)).value
    mpi["double"], mpi["add"] = handle(MPI.DOUBLE), handle(MPI.SUM)
    return mpi


@inline
def call(function: int, arguments: tuple[int, ...]) -> None:
    if call_c(function, arguments) != 0:
        raise RuntimeError("an MPI call failed")


@inline
def make_progress(mpi: Any) -> None:
    """Most libraries move long messages on only while they are being called."""
    answers = address_of(mpi.found), address_of(mpi.status)
    call(mpi.Iprobe, (mpi.rank, UNUSED_TAG, mpi.comm, *answers))
