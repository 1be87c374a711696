"""The L × T lattice in slabs of time slices. Arrays of plain numbers are indexed [t, x, …]."""

import numpy as np
from mpi4py import MPI

from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.schwinger.tiling import EVEN, ODD, Pairs, Tiling

TIME, SPACE = 0, 1


class Lattice:
    def __init__(self, comm: MPI.Intracomm, L: int, T: int) -> None:
        self.L, self.T, self.volume = L, T, L * T
        self.grid = ProcessGrid(comm, (T,), (comm.size,))
        (self.first,), (self.slices,) = self.grid.offset, self.grid.local
        self.times = range(self.first, self.first + self.slices)
        self.tiling = Tiling(self.grid, L, float, (EVEN, ODD))
        """That of the links."""

    def pairs(self) -> Pairs:
        """Zeros, with a ghost slice at either end."""
        return np.zeros((self.slices + 2, self.L, 2), complex)
