"""The L³ × T lattice, split over the ranks along t and x₁.

A field has one row for each plane (t, x₁) of a rank, ghosts included; `tiling` describes a row.
Arrays of plain numbers are indexed [t, x₁, x₂, x₃, …]. Direction 0 is time.
"""

import math

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.distributions import gaussians
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import Halo, halo_for
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.sums import global_sum
from lba_mpi.qcd.tiling import Tiling

Complex = NDArray[np.complex128]

EVEN, ODD = 0, 1


class Lattice:
    def __init__(self, comm: MPI.Intracomm, L: int, T: int, ranks: tuple[int, ...]) -> None:
        self.L, self.T = L, T
        self.grid = ProcessGrid(comm, (T, L), ranks)
        self.plain, self.tiling = Tiling(L, lanes=1), Tiling(L)

        t, x1 = np.meshgrid(self.grid.coordinates(0), self.grid.coordinates(1), indexing="ij")
        self.times, self.parities = t.ravel(), (t + x1).ravel() % 2  # of each row
        self.lines = self.grid.lines().ravel()
        self.own_rows = np.flatnonzero(self.lines >= 0)
        # One step in each direction, as (rows, y, z).
        self.steps = np.array([[self.grid.padded[1], 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
        self.neighbours = _neighbours(self.grid)
        self._sums = Space(self.lines, np.zeros(0), self.tiling.weight, global_sum(self.grid))

    def zeros(self, numbers: int) -> Field:
        return self.tiling.zeros(len(self.lines), numbers)

    def halo(self, field: Field) -> Halo:
        return halo_for(self.grid, field.reshape(*self.grid.padded, -1))

    def field(self, values: Complex, half: bool = False) -> Field:
        """The field with these values on this rank's planes, and zero ghosts."""
        planes = np.ascontiguousarray(values, complex).reshape(len(self.own_rows), -1)
        padded = np.zeros((len(self.lines), planes.shape[1]), complex)
        padded[self.own_rows] = planes
        return self.tiling.convert(padded.view(float), self.plain, half)

    def values(self, field: Field, half: bool = False) -> Complex:
        """[t, x₁, x₂, x₃, numbers] on this rank's planes; in a half field, x₃ // 2 for x₃."""
        plain = self.plain.convert(field[self.own_rows], self.tiling, half).view(complex)
        return plain.reshape(*self.grid.local, self.L, self.L // 2 if half else self.L, -1)

    def gaussians(self, stream: Stream, *shape: int) -> Complex:
        """For each of this rank's planes, an array of Gaussians with ⟨|z|²⟩ = 1."""
        lines = self.lines[self.own_rows].tolist()
        return gaussians(stream, lines, math.prod(shape)).reshape(*self.grid.local, *shape)

    def dot(self, x: Field, y: Field) -> float:
        """Re x†y over all ranks. Collective."""
        return self._sums.dot(x, y)


def _neighbours(grid: ProcessGrid) -> NDArray[np.int64]:
    """[row, μ, ahead or behind]: the row of the next sites. It is a ghost only across ranks."""
    rows = np.arange(math.prod(grid.padded)).reshape(grid.padded)
    table = np.tile(rows[..., None, None], (4, 2))
    for mu, way in np.ndindex(2, 2):
        to = np.arange(grid.padded[mu]) + (1, -1)[way]
        if grid.ranks[mu] == 1:
            to = (to - 1) % grid.local[mu] + 1
        table[..., mu, way] = rows.take(to, mu, mode="clip")
    return table.reshape(-1, 4, 2)
