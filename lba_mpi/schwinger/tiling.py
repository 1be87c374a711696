"""How a lone spinor lies in SIMD lanes.

A slice is cut into one stretch of sites per lane, and vector site i holds the i-th site of every
stretch; so neighbours in x are whole vectors, except at the end of a stretch, where the lanes roll
by one. If the sites do not fill the lanes evenly, the lanes hold the slice several times over, and
nothing else changes. A *half* spinor has the sites of one parity only, and keeps x at x // 2.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import halo_for
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import BITS, aligned_zeros
from lba_mpi.parallel.sums import global_sum

Pairs = NDArray[np.complex128]
"""Two complex numbers per site, [t, x, 2]: the links, or the components of a spinor."""

EVEN, ODD = 0, 1


@kernel
def _gather(lanes: Field, plain: Field, places: NDArray[np.uint32], first: int) -> None:
    for t in range(len(lanes)):
        place = places[(first + t) & 1]
        for k in range(len(place)):
            lanes[t, k] = plain[t, place[k]]


@kernel
def _scatter(lanes: Field, plain: Field, places: NDArray[np.uint32], first: int) -> None:
    for t in range(len(lanes)):
        place = places[(first + t) & 1]
        for k in range(len(place)):
            plain[t, place[k]] = lanes[t, k]


class Tiling:
    """For spinors of this precision: whole ones, or the halves where t + x has this `parity`."""

    def __init__(
        self, grid: ProcessGrid, L: int, dtype: DTypeLike = np.float64, parity: int | None = None
    ) -> None:
        self.grid, self.L, self.dtype, self.parity = grid, L, np.dtype(dtype), parity
        lanes, sites = BITS // 8 // self.dtype.itemsize, L if parity is None else L // 2
        stretches = math.gcd(sites, lanes)
        t, i, real, lane = np.indices((2, sites // stretches, 4, lanes))
        x = (i + sites // stretches * lane) % sites
        if parity is not None:
            x = 2 * x + (t + parity) % 2
        self._places = (4 * x + real).reshape(2, -1).astype(np.uint32)  # in even and odd slices

        row = np.zeros(self._places.shape[1], dtype)
        self.space = Space(grid.lines(), row, stretches / lanes, global_sum(grid))
        self.halo = halo_for(grid, self.space.zeros())

    def pack(self, values: Pairs) -> Field:
        """The spinor with these values on this rank's slices, given with or without ghosts."""
        spinor, values = self.space.zeros(), np.ascontiguousarray(values, complex)
        if values.shape[1:] != (self.L, 2) or len(spinor) - len(values) not in (0, 2):
            raise ValueError(f"a spinor here has the shape {(len(spinor) - 2, self.L, 2)}")
        rows = spinor if len(values) == len(spinor) else spinor[1:-1]
        _gather(rows, _reals(values), self._places, self._first(rows))
        return spinor

    def unpack(self, spinor: Field, out: Pairs | None = None) -> Pairs:
        """[t, x, spin] of a spinor or of its own rows. A half leaves the other sites of `out`."""
        out = np.zeros((len(spinor), self.L, 2), complex) if out is None else out
        if spinor.shape != (len(out), self.space.row.size) or out.shape[1:] != (self.L, 2):
            raise ValueError("the spinor does not fit this tiling")
        _scatter(spinor, _reals(out), self._places, self._first(spinor))
        return out

    @cached_property
    def complement(self) -> "Tiling":
        """For the other half."""
        return Tiling(self.grid, self.L, self.dtype, EVEN if self.parity == ODD else ODD)

    @cached_property
    def scratch(self) -> Field:
        """For the operators: four rows of a whole spinor, or two half spinors."""
        rows = (4,) if self.parity is None else (2, *self.grid.padded)
        return aligned_zeros((*rows, self.space.row.size), self.dtype)

    def _first(self, rows: Field) -> int:
        """The time of the first row."""
        return self.grid.offset[0] - (len(rows) > self.grid.local[0])


def _reals(values: Pairs) -> Field:
    return values.view(np.float64).reshape(len(values), -1)
