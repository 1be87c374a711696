"""The L × T lattice in slabs of time slices, and how a lone spinor lies in SIMD lanes.

Arrays of plain numbers are indexed [t, x, …]. In a spinor, a slice is cut into one stretch of
`width` sites per lane, and vector i holds the i-th site of every stretch; so neighbours in x are
whole vectors, except at the end of a stretch, where the lanes roll by one. If L is not a multiple
of the number of lanes, the lanes hold the slice several times over, and nothing else changes.
"""

import math

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import halo_for
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import LANES
from lba_mpi.parallel.sums import global_sum

Pairs = NDArray[np.complex128]
"""Two complex numbers per site, [t, x, 2]: the links, or the components of a spinor."""

TIME, SPACE = 0, 1


@kernel
def pack(sites: NDArray[np.int64], out: Field, values: Pairs) -> None:
    """Lay [t, x, 2] into lanes."""
    for t in range(len(out)):
        for i in range(len(sites)):
            for j in range(2):
                for lane in range(LANES):
                    at, value = (4 * i + 2 * j) * LANES + lane, values[t, sites[i, lane], j]
                    out[t, at], out[t, at + LANES] = value.real, value.imag


@kernel
def _unpack(sites: NDArray[np.int64], out: Pairs, lanes: Field) -> None:
    for t in range(len(out)):
        for i in range(len(sites)):
            for j in range(2):
                for lane in range(LANES):
                    at = (4 * i + 2 * j) * LANES + lane
                    out[t, sites[i, lane], j] = complex(lanes[t, at], lanes[t, at + LANES])


class Lattice:
    def __init__(self, comm: MPI.Intracomm, L: int, T: int) -> None:
        self.L, self.T, self.volume = L, T, L * T
        self.grid = ProcessGrid(comm, (T,), (comm.size,))
        (self.first,), (self.slices,) = self.grid.offset, self.grid.local
        self.times = range(self.first, self.first + self.slices)

        stretches = math.gcd(L, LANES)
        width = L // stretches
        self.sites = (np.arange(width)[:, None] + width * np.arange(LANES)) % L  # [i, lane] → x
        self.space = Space(
            self.grid.lines(), np.zeros(4 * width * LANES), stretches / LANES, global_sum(self.grid)
        )
        self.spinor_halo = halo_for(self.grid, self.space.zeros())

    def pairs(self) -> Pairs:
        """Zeros, with a ghost slice at either end."""
        return np.zeros((self.slices + 2, self.L, 2), complex)

    def spinor(self, values: Pairs) -> Field:
        """The spinor with these values on this rank's slices."""
        if values.shape != (self.slices, self.L, 2):
            raise ValueError(f"a spinor here has the shape {(self.slices, self.L, 2)}")
        spinor = self.space.zeros()
        pack(self.sites, spinor[1:-1], np.ascontiguousarray(values, complex))
        return spinor

    def values(self, spinor: Field) -> Pairs:
        """[t, x, spin] of a spinor or of some of its rows."""
        values = np.empty((len(spinor), self.L, 2), complex)
        _unpack(self.sites, values, spinor)
        return values

    def total(self, pieces: NDArray[np.float64]) -> float:
        """The sum of one number per slice, over all ranks. Collective."""
        self.space.sums.pieces[self.first : self.first + self.slices] = pieces
        return self.space.sums.total()
