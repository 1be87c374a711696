"""How a lone spinor lies in SIMD lanes.

A slice is cut into one stretch of sites per lane, and vector site i holds the i-th site of every
stretch; so neighbours in x are whole vectors, except at the end of a stretch, where the lanes roll
by one. If the sites do not fill the lanes evenly, the lanes hold the slice several times over, and
nothing else changes. A *half* has the sites of one parity only, and keeps x at x // 2.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import Halo, halo_for
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import BITS
from lba_mpi.parallel.sums import global_sum

Pairs = NDArray[np.complex128]
"""Two complex numbers per site, [t, x, 2]: the links, or the components of a spinor."""

Places = NDArray[np.uint32]

EVEN, ODD = 0, 1


@inline
def _check(lanes: Field, plain: Field, places: Places, sites: int) -> None:
    if lanes.shape != (len(plain), places.shape[1]) or plain.shape[1:] != (sites, 4):
        raise ValueError("these values do not fit this tiling")


@kernel
def _pack(lanes: Field, plain: Field, places: Places, sites: int, first: int) -> None:
    _check(lanes, plain, places, sites)
    for t in range(len(lanes)):
        place, numbers = places[(first + t) & 1], plain[t].flat
        for k in range(len(place)):
            lanes[t, k] = numbers[place[k]]


@kernel
def _unpack(lanes: Field, plain: Field, places: Places, sites: int, first: int) -> None:
    _check(lanes, plain, places, sites)
    for t in range(len(lanes)):
        place, numbers = places[(first + t) & 1], plain[t].flat
        for k in range(len(place)):
            numbers[place[k]] = lanes[t, k]


class Tiling:
    """For whole slices in this precision; or, side by side, their halves of these `parities`."""

    def __init__(
        self, grid: ProcessGrid, L: int, dtype: DTypeLike = float, parities: tuple[int, ...] = ()
    ) -> None:
        self.grid, self.L, self.dtype, self.parities = grid, L, np.dtype(dtype), parities
        lanes, sites = BITS // 8 // self.dtype.itemsize, L // 2 if parities else L
        stretches = math.gcd(sites, lanes)
        t, half, i, real, lane = np.indices((2, len(parities) or 1, sites // stretches, 4, lanes))
        x = (i + sites // stretches * lane) % sites
        if parities:
            x = 2 * x + (t + np.take(parities, half)) % 2
        # Where each number of a row lies among those of its slice, for even and for odd t.
        self._places = (4 * x + real).reshape(2, -1).astype(np.uint32)

        row = np.zeros(self._places.shape[1], dtype)
        self.space = Space(grid.lines(), row, stretches / lanes, global_sum(grid))

    @cached_property
    def halo(self) -> Halo:
        return halo_for(self.grid, self.space.zeros())

    @cached_property
    def complement(self) -> "Tiling":
        """For the other half."""
        return Tiling(self.grid, self.L, self.dtype, tuple(1 - p for p in self.parities))

    def pack(self, values: Pairs) -> Field:
        """The field with these values on this rank's slices, given with or without ghosts."""
        field, plain = self.space.zeros(), np.ascontiguousarray(values, complex).view(float)
        rows = field if len(values) == len(field) else field[1:-1]
        _pack(rows, plain, self._places, self.L, self._first(rows))
        return field

    def unpack(self, field: Field, out: Pairs | None = None) -> Pairs:
        """[t, x, 2] of a field or of its own rows. A half leaves the other sites of `out`."""
        out = np.zeros((len(field), self.L, 2), complex) if out is None else out
        _unpack(field, out.view(float), self._places, self.L, self._first(field))
        return out

    def places_in(self, other: "Tiling") -> Places:
        """Where each number of a row lies in a row of the same sites in another precision."""
        where = np.zeros(4 * self.L, np.uint32)
        where[other._places[0]] = np.arange(other._places.shape[1])
        return where[self._places[0]]

    def _first(self, rows: Field) -> int:
        """The time of the first row."""
        return self.grid.offset[0] - (len(rows) > self.grid.local[0])
