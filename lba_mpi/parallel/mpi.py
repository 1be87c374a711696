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
from lba_mpi.parallel.simd.native import call_c

FUNCTIONS = ("Irecv", "Isend", "Wait", "Allreduce")
REQUESTS = 4
RECORD = np.dtype(
    [("requests", np.int64, REQUESTS), ("status", np.int64, 8)]
    + [(name, np.int64) for name in (*FUNCTIONS, "comm", "ranks", "double", "add")],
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
    mpi["comm"], mpi["ranks"] = handle(comm), comm.size
    mpi["double"], mpi["add"] = handle(MPI.DOUBLE), handle(MPI.SUM)
    return mpi


@inline
def call(function: int, arguments: tuple[int, ...]) -> None:
    if call_c(function, arguments) != 0:
        raise RuntimeError("an MPI call failed")
