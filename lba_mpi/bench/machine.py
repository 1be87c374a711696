"""What a rank can have of arithmetic and of memory while all ranks ask for it. Collective."""

from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from lba_mpi.bench.timing import time_rounds
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import BITS, aligned_zeros, fma, load, store
from lba_mpi.simulation.launch import ranks_on_this_host

PRECISIONS = {"double": np.float64, "single": np.float32}
STEPS = 200_000
FLOPS_PER_STEP_AND_LANE = 24
BYTES_PER_HOST = 512 << 20  # more than its caches hold
FEWEST_BYTES = 32 << 20


class Machine(NamedTuple):
    """Per rank, in the best round."""

    peak_gflops: dict[str, float]  # by precision
    memory_gb_per_second: float


@kernel
def _multiply_and_add(z: NDArray[Any], steps: int) -> None:
    """Twelve chains of fused multiply-adds in registers, so that none waits for its last step."""
    a, b, c, d, e, f = load(z, 0), load(z, 1), load(z, 2), load(z, 3), load(z, 4), load(z, 5)
    x, y = load(z, 6).real, load(z, 7)
    for _ in range(steps):
        a, b, c = fma(x, a, y), fma(x, b, y), fma(x, c, y)
        d, e, f = fma(x, d, y), fma(x, e, y), fma(x, f, y)
    store(z, 0, a + b + c + d + e + f)


def measure_machine(comm: MPI.Intracomm, seconds: float) -> Machine:
    peaks = {name: _peak(comm, dtype, seconds / 4) / 1e9 for name, dtype in PRECISIONS.items()}
    return Machine(peaks, _bandwidth(comm, seconds / 2) / 1e9)


def _peak(comm: MPI.Intracomm, dtype: Any, seconds: float) -> float:
    lanes = BITS // np.finfo(dtype).bits
    z = aligned_zeros((8, 2, lanes), dtype)
    z[...] = 0.5
    flops = STEPS * FLOPS_PER_STEP_AND_LANE * lanes
    return flops / min(time_rounds(comm, lambda: _multiply_and_add(z, STEPS), seconds))


def _bandwidth(comm: MPI.Intracomm, seconds: float) -> float:
    """Of reading, which is most of what the kernels do."""
    size = max(FEWEST_BYTES, BYTES_PER_HOST // max(comm.allgather(ranks_on_this_host(comm))))
    x, y = both = np.ones((2, size // 16))
    with threadpool_limits(1):
        return both.nbytes / min(time_rounds(comm, lambda: x @ y, seconds))
