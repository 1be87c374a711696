"""The L × T lattice in slabs of time slices. Arrays of plain numbers are indexed [t, x, …]."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.sums import global_sum
from lba_mpi.schwinger.tiling import Pairs

TIME, SPACE = 0, 1


class Lattice:
    def __init__(self, comm: MPI.Intracomm, L: int, T: int) -> None:
        self.L, self.T, self.volume = L, T, L * T
        self.grid = ProcessGrid(comm, (T,), (comm.size,))
        (self.first,), (self.slices,) = self.grid.offset, self.grid.local
        self.times = range(self.first, self.first + self.slices)
        self._sums = global_sum(self.grid)

    def pairs(self) -> Pairs:
        """Zeros, with a ghost slice at either end."""
        return np.zeros((self.slices + 2, self.L, 2), complex)

    def total(self, pieces: NDArray[np.float64]) -> float:
        """The sum of one number per slice, over all ranks. Collective."""
        self._sums.pieces[self.first : self.first + self.slices] = pieces
        return self._sums.total()
