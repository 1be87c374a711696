"""Global sums whose bits do not depend on the process grid.

Every line of the lattice contributes one piece. The ranks first share the pieces, through their
mailboxes if all are on one node; then each rank adds them up in the same order.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel import mailboxes
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.mpi import Mpi, call
from lba_mpi.parallel.simd.native import address_of, copy_bytes

PIECE = 8  # bytes
SUMS = 0  # the topic


class GlobalSum(NamedTuple):
    pieces: NDArray[np.float64]  # by global line: a rank sets all its own
    lines: NDArray[np.int64]  # [rank, line]
    mpi: Mpi

    @kernel
    def total(self) -> float:
        """Collective."""
        if len(self.lines) > 1:
            _share(self.mpi[0], self.pieces, self.lines)
        total = 0.0
        for piece in self.pieces:
            total += piece
        return total


@kernel
def _share(mpi: Any, pieces: NDArray[np.float64], lines: NDArray[np.int64]) -> None:
    start, (ranks, count) = address_of(pieces), lines.shape
    mpi.sums += 1
    if mpi.one_node and count * PIECE <= mailboxes.CAPACITY:
        letter = mailboxes.outbox(mpi, SUMS, 0)
        for i in range(count):
            copy_bytes(letter + PIECE * i, start + PIECE * lines[mpi.rank, i], PIECE)
        mailboxes.post(mpi, SUMS, 0)
        for rank in range(ranks):
            if rank != mpi.rank:
                letter = mailboxes.collect(mpi, rank, SUMS, 0)
                for i in range(count):
                    copy_bytes(start + PIECE * lines[rank, i], letter + PIECE * i, PIECE)
        mailboxes.end_round(mpi, SUMS)
    else:  # exact, because all but the owner add zero
        for rank in range(ranks):
            for i in range(0 if rank == mpi.rank else count):
                pieces[lines[rank, i]] = 0.0
        call(mpi.Allreduce, (mpi.in_place, start, len(pieces), mpi.double, mpi.add, mpi.comm))


def global_sum(grid: ProcessGrid) -> GlobalSum:
    return GlobalSum(np.zeros(math.prod(grid.extents)), grid.lines_by_rank(), grid.mpi)


def share_lines(grid: ProcessGrid, values: NDArray[Any]) -> NDArray[Any]:
    """Give every rank the `values` of all lines; leading axes go from local to global. Collective.

    This is for a few numbers per line, such as the slice sums of a correlator.
    """
    own = np.zeros(grid.extents + values.shape[len(grid.local) :], values.dtype)
    own[tuple(slice(o, o + n) for o, n in zip(grid.offset, grid.local, strict=True))] = values
    shared = np.empty_like(own)
    grid.comm.Allreduce(own, shared)
    return shared
