"""The L × T lattice in slabs of time slices. Arrays of plain numbers are indexed [t, x, …]."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.schwinger.tiling import Pairs, Tiling

TIME, SPACE = 0, 1


class Lattice:
    def __init__(self, comm: MPI.Intracomm, L: int, T: int) -> None:
        self.L, self.T, self.volume = L, T, L * T
        self.grid = ProcessGrid(comm, (T,), (comm.size,))
        (self.first,), (self.slices,) = self.grid.offset, self.grid.local
        self.times = range(self.first, self.first + self.slices)
        self.tiling = Tiling(self.grid, L)
        self.space = self.tiling.space

    def pairs(self) -> Pairs:
        """Zeros, with a ghost slice at either end."""
        return np.zeros((self.slices + 2, self.L, 2), complex)

    def spinor(self, values: Pairs) -> Field:
        """The whole spinor with these values on this rank's slices."""
        return self.tiling.pack(values)

    def values(self, spinor: Field) -> Pairs:
        """[t, x, spin] of a whole spinor or of its own rows."""
        return self.tiling.unpack(spinor)

    def total(self, pieces: NDArray[np.float64]) -> float:
        """The sum of one number per slice, over all ranks. Collective."""
        self.space.sums.pieces[self.first : self.first + self.slices] = pieces
        return self.space.sums.total()
