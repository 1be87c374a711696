"""The L³ × T lattice, split over the ranks along t and x₁.

A field has one row for each plane (t, x₁) of a rank; `tiling` describes a row. Ghost rows lie on
both sides of a direction that is split or open. Arrays of plain numbers are indexed
[t, x₁, x₂, x₃, …]. Direction 0 is time.
"""

import math
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.numerics.mixed import convert
from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.distributions import gaussians
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import AXIS, Halo, describe_axis
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.sums import global_sum
from lba_mpi.qcd.tiling import Table, Tiling

Complex = NDArray[np.complex128]

EVEN, ODD = 0, 1


class Lattice:
    def __init__(
        self, comm: MPI.Intracomm, L: int, T: int, ranks: tuple[int, ...], open_in_time: bool
    ) -> None:
        self.L, self.T = L, T
        self.grid = grid = ProcessGrid(comm, (T, L), ranks)
        self.plain, self.tiling = Tiling(L, lanes=1), Tiling(L)

        self._has_ghosts = ranks[0] > 1 or open_in_time, ranks[1] > 1
        kept = tuple(slice(None) if ghosts else slice(1, -1) for ghosts in self._has_ghosts)
        t, x1 = np.meshgrid(*(grid.coordinates(mu)[kept[mu]] for mu in range(2)), indexing="ij")
        self.rows = np.arange(t.size).reshape(t.shape)
        self.times, self.parities = t.ravel(), (t + x1).ravel() % 2  # of each row
        self.lines = grid.lines()[kept].ravel()
        self.own_rows = np.flatnonzero(self.lines >= 0)

        steps = np.ndindex(3, 3)
        around = [np.roll(self.rows, (1 - by_t, 1 - by_x), (0, 1)) for by_t, by_x in steps]
        self.around: Table = np.stack(around, axis=-1).reshape(-1, 3, 3)
        """[row, 1 + steps in t, 1 + steps in x₁]: the row reached."""
        ahead, behind = ([2, 1, 1, 1], [1, 2, 1, 1]), ([0, 1, 1, 1], [1, 0, 1, 1])
        self.neighbours = np.stack([self.around[:, *way] for way in (ahead, behind)], -1).copy()
        """[row, μ, ahead or behind]: the row of the next sites."""
        self._sums, self._halo = global_sum(grid), cache(self._halo_for)
        self._space = cache(
            lambda row: Space(self.lines, np.zeros(row), self.tiling.weight, self._sums)
        )
        self._places = cache(
            lambda to, source, numbers, half: to.places_in(source, numbers, [0] if half else None)
        )

    def zeros(self, numbers: int) -> Field:
        return self.tiling.zeros(len(self.lines), numbers)

    def fill_ghosts(self, field: Field) -> None:
        """Corners included. Collective."""
        if any(self._has_ghosts):
            self._halo(field.nbytes).fill(field)

    def _halo_for(self, size: int) -> Halo:
        axes = []
        for mu in np.flatnonzero(self._has_ghosts).tolist():
            stride = size // (blocks := len(self.rows) if mu else 1)
            layer = stride // self.rows.shape[mu]
            faces, ghosts = (layer, stride - 2 * layer), (0, stride - layer)
            form = blocks, layer, stride
            axes.append(describe_axis(self.grid, mu, size, form, faces, ghosts))
        return Halo(np.array(axes, AXIS), self.grid.mpi)

    def field(self, values: Complex, half: bool = False) -> Field:
        """The field with these values on this rank's planes, and zero ghosts."""
        numbers = values.size // (len(self.own_rows) * self.L**2 // (1 + half))
        field = self.tiling.zeros(len(self.lines), numbers, half)
        self.assign(field, values, half)
        return field

    def assign(self, field: Field, values: Complex, half: bool = False) -> None:
        """The same into a given field, whose ghosts stay as they are."""
        planes = np.ascontiguousarray(values, complex).reshape(len(self.own_rows), -1).view(float)
        places = self._places(self.tiling, self.plain, self._numbers(field, half), half)
        for rows, own in self._runs:
            convert(field[rows], planes[own], places)

    def values(self, field: Field, half: bool = False) -> Complex:
        """[t, x₁, x₂, x₃, numbers] on this rank's planes; in a half field, x₃ // 2 for x₃."""
        numbers = self._numbers(field, half)
        values = np.empty((*self.grid.local, self.L, self.L // (1 + half), numbers), complex)
        planes = values.reshape(len(self.own_rows), -1).view(float)
        places = self._places(self.plain, self.tiling, numbers, half)
        for rows, own in self._runs:
            convert(planes[own], np.ascontiguousarray(field[rows]), places)
        return values

    def halves(self, values: Complex) -> tuple[Field, Field]:
        """The fields with these values on the even and on the odd sites."""
        even, odd = (self.field(values[sites], half=True) for sites in self._sites)
        return even, odd

    def joined(self, even: Field, odd: Field) -> Complex:
        """The spinor [t, x₁, x₂, x₃, spin, colour] that has these `halves`."""
        out = np.empty((*self._sites[EVEN].shape, 4, 3), complex)
        for sites, half in zip(self._sites, (even, odd), strict=True):
            out[sites] = self.values(half, half=True).reshape(-1, 4, 3)
        return out

    def gaussians(self, stream: Stream, *shape: int) -> Complex:
        """For each of this rank's planes, an array of Gaussians with ⟨|z|²⟩ = 1."""
        lines = self.lines[self.own_rows].tolist()
        return gaussians(stream, lines, math.prod(shape)).reshape(*self.grid.local, *shape)

    def dot(self, x: Field, y: Field) -> float:
        """Re x†y over all ranks. Collective."""
        return self._space(x.shape[1]).dot(x, y)

    def total(self, pieces: NDArray[np.float64]) -> float:
        """The sum of one number per row, over all ranks. Collective."""
        self._sums.pieces[self.lines[self.own_rows]] = pieces[self.own_rows]
        return self._sums.total()

    def _numbers(self, field: Field, half: bool) -> int:
        return int(field.shape[1] // self.tiling.sites.size // (1 if half else 2))

    @cached_property
    def _runs(self) -> list[tuple[slice, slice]]:
        """Each run of own rows: where it lies in a field, and among the own rows."""
        own = self.own_rows
        ends = [0, *(1 + np.flatnonzero(np.diff(own) > 1)), len(own)]
        return [(slice(own[a], own[a] + b - a), slice(a, b)) for a, b in pairwise(ends)]

    @cached_property
    def _sites(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        planes = self.parities[self.own_rows].reshape(*self.grid.local, 1, 1)
        parities = (planes + np.indices((self.L, self.L)).sum(axis=0)) % 2
        return parities == EVEN, parities == ODD
