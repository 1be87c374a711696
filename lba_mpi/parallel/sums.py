"""Global sums whose bits do not depend on the process grid.

Every line of the lattice contributes one piece. The ranks first share the pieces, which is exact
because all but the owner add zero; then each rank adds them up in the same order.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.mpi import Mpi, call
from lba_mpi.parallel.simd.native import address_of


class GlobalSum(NamedTuple):
    pieces: NDArray[np.float64]  # by global line: a rank sets all its own and leaves the rest 0
    shared: NDArray[np.float64]
    mpi: Mpi

    @kernel
    def total(self) -> float:
        """Collective."""
        mpi, pieces = self.mpi[0], self.pieces
        if mpi.ranks > 1:
            own, pieces = address_of(pieces), self.shared
            call(
                mpi.Allreduce, (own, address_of(pieces), len(pieces), mpi.double, mpi.add, mpi.comm)
            )
        total = 0.0
        for line in range(len(pieces)):
            total += pieces[line]
        return total


def global_sum(grid: ProcessGrid) -> GlobalSum:
    lines = math.prod(grid.extents)
    return GlobalSum(np.zeros(lines), np.zeros(lines), grid.mpi)


def share_lines(grid: ProcessGrid, values: NDArray[Any]) -> NDArray[Any]:
    """Give every rank the `values` of all lines; leading axes go from local to global. Collective.

    This is for a few numbers per line, such as the slice sums of a correlator.
    """
    own = np.zeros(grid.extents + values.shape[len(grid.local) :], values.dtype)
    own[tuple(slice(o, o + n) for o, n in zip(grid.offset, grid.local, strict=True))] = values
    shared = np.empty_like(own)
    grid.comm.Allreduce(own, shared)
    return shared
