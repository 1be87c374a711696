"""What it costs the ranks to talk, by the calls that the kernels use. Collective.

All ranks stand in a ring and exchange faces at once, so the slowest link sets the pace: between
nodes, if there are several.
"""

import os
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.bench.timing import median_seconds
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import Halo, halo_for
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.mailboxes import SWITCH
from lba_mpi.parallel.simd import aligned_zeros
from lba_mpi.parallel.simd.memory import CACHE_LINE
from lba_mpi.parallel.sums import GlobalSum, global_sum

SHORT_FACE, LONG_FACE = CACHE_LINE, 32 << 10  # bytes
REPEATS = 50


class Network(NamedTuple):
    """An exchange along one axis takes `latency_seconds`, plus the bytes of both faces."""

    ranks: int
    latency_seconds: float
    gb_per_second: float
    sum_seconds: float


@kernel
def _exchange(halo: Halo, field: NDArray[np.float64], repeats: int) -> None:
    for _ in range(repeats):
        for i in range(0, field.shape[1], CACHE_LINE // 8):  # or caches would keep the old faces
            field[1, i] += 1
            field[2, i] += 1
        halo.fill(field)


@kernel
def _add_up(sums: GlobalSum, repeats: int) -> None:
    for _ in range(repeats):
        sums.total()


def measure_networks(comm: MPI.Intracomm, seconds: float) -> dict[str, Network]:
    """As runs find it, and with messages alone."""
    shape = (2 * comm.size,), (comm.size,)
    grids, switch = {"default": ProcessGrid(comm, *shape)}, os.environ.get(SWITCH, "1")
    os.environ[SWITCH] = "0"
    grids["messages"] = ProcessGrid(comm, *shape)
    os.environ[SWITCH] = switch
    return {name: _measure(grid, seconds / 4) for name, grid in grids.items()}


def _measure(grid: ProcessGrid, seconds: float) -> Network:
    def exchange(face: int) -> float:
        field = aligned_zeros((*grid.padded, face // 8))
        work = partial(_exchange, halo_for(grid, field), field, REPEATS)
        return median_seconds(grid.comm, work, seconds) / REPEATS

    latency, long = exchange(SHORT_FACE), exchange(LONG_FACE)
    transfer = long - latency if long > latency else long  # on a busy machine, noise may win
    add_up = partial(_add_up, global_sum(grid), REPEATS)
    adding = median_seconds(grid.comm, add_up, seconds) / REPEATS
    return Network(grid.comm.size, latency, 2 * LONG_FACE / transfer / 1e9, adding)
