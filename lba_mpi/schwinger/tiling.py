"""How two complex numbers per site lie in SIMD lanes: a spinor, or the links.

A slice is cut into one stretch of sites per lane, and vector site i holds the i-th site of every
stretch; so neighbours in x are whole vectors, except at the end of a stretch, where the lanes roll
by one. If the sites do not fill the lanes evenly, the lanes hold the slice several times over, and
nothing else changes. A *half* has the sites of one parity only, and keeps x at x // 2.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lba_mpi.numerics.mixed import Places
from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.distributions import GAUSSIAN_BLOCK, fill_gaussians
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import Halo, halo_for
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import BITS, lane_orders
from lba_mpi.parallel.structs import Struct
from lba_mpi.parallel.sums import global_sum

Pairs = NDArray[np.complex128]
"""Two complex numbers per site, [t, x, 2]: the links, or the components of a spinor."""

Orders = NDArray[np.int32]

EVEN, ODD = 0, 1

RIGHTWARDS, LEFTWARDS, FIRST_COPY, OTHER_COPIES = range(4)
"""The rows of a tiling's `orders`. From the last one on, each swaps blocks of twice the size."""


class Tiling(Struct):
    """For whole slices in this precision, or for their sites of these `parities`.

    With both parities, the stretches are of even length. The vector sites are then those of the
    two halves by turns.

    A half may hold the spinors of two `systems` of equations, [t, x, spin, system], in what would
    else be copies. The links are the same for both.
    """

    L: int
    systems: int
    first: int  # the time of this rank's first slice
    slices: int
    places: NDArray[np.uint32]  # of each number of a row among those of its slice, by t's parity

    def __init__(
        self,
        grid: ProcessGrid,
        L: int,
        dtype: DTypeLike = float,
        parities: tuple[int, ...] = (),
        systems: int = 1,
    ) -> None:
        self.grid, self.L, self.dtype, self.parities = grid, L, np.dtype(dtype), parities
        (self.first,), (self.slices,) = grid.offset, grid.local
        lanes, sites = BITS // 8 // self.dtype.itemsize, L // 2 if len(parities) == 1 else L
        self.stretches = math.gcd(L // 2 if parities else L, lanes // systems)
        self.width = sites // self.stretches
        t, i, real, lane = np.indices((2, self.width, 4, lanes))
        x = (i + self.width * lane) % sites
        if len(parities) == 1:
            x = 2 * x + (t + parities[0]) % 2
        self.systems = systems = systems if len(parities) == 1 else 1
        number = (2 * x + real // 2) * systems + lane // self.stretches % systems
        self.places = (2 * number + real % 2).reshape(2, -1).astype(np.uint32)
        self.orders = _orders(self.stretches, lanes)

        row = np.zeros(self.places.shape[1], dtype)
        self.space = Space(grid.lines(), row, self.stretches * systems / lanes, global_sum(grid))

    @cached_property
    def halo(self) -> Halo:
        return halo_for(self.grid, self.space.zeros())

    @cached_property
    def complement(self) -> "Tiling":
        """For the other half."""
        return Tiling(
            self.grid, self.L, self.dtype, tuple(1 - p for p in self.parities), self.systems
        )

    def pack(self, values: Pairs, out: Field | None = None) -> Field:
        """The field with these values on this rank's slices, given with or without ghosts."""
        field = self.space.zeros() if out is None else out
        plain = np.ascontiguousarray(values, complex).view(float)
        self.take(field if len(values) == len(field) else field[1:-1], plain)
        return field

    def unpack(self, field: Field, out: Pairs | None = None) -> Pairs:
        """[t, x, 2] of a field or of its own rows. A half leaves the other sites of `out`."""
        out = np.zeros((len(field), self.L, 2), complex) if out is None else out
        self.give(field, out.view(float))
        return out

    def places_in(self, other: "Tiling") -> Places:
        """Where each number of a row lies in a row of the same sites in another tiling."""
        where = np.zeros(4 * self.L * self.systems, np.uint32)
        where[other.places[0]] = np.arange(other.places.shape[1])
        return Places(where[self.places[:1]], np.zeros(1, np.int64))

    @kernel
    def take(self, rows: Field, plain: Field) -> None:
        """`pack` for kernels."""
        first = self.first_time(rows, plain)
        for t in range(len(rows)):
            place, numbers = self.places[(first + t) & 1], plain[t].flat
            for k in range(len(place)):
                rows[t, k] = numbers[place[k]]

    @kernel
    def give(self, rows: Field, plain: Field) -> None:
        first = self.first_time(rows, plain)
        for t in range(len(rows)):
            place, numbers = self.places[(first + t) & 1], plain[t].flat
            for k in range(len(place)):
                numbers[place[k]] = rows[t, k]

    @inline
    def first_time(self, rows: Field, plain: Field) -> int:
        if rows.shape != (len(plain), self.places.shape[1]) or plain.shape[1:] != (
            self.L,
            4 * self.systems,
        ):
            raise ValueError("these values do not fit this tiling")
        return self.first - (len(rows) > self.slices)


def _orders(stretches: int, lanes: int) -> Orders:
    """How to permute lanes that hold a slice, of so many stretches, once or several times over."""
    lane = np.arange(lanes)
    start = lane - lane % stretches
    rolls = start + (lane - 1) % stretches, start + (lane + 1) % stretches
    swaps = [lane ^ size for size in (1, 2, 4, 8) if stretches <= size < lanes]
    return lane_orders(*rolls, lane % stretches, *swaps)


class Noise(Struct):
    """Gaussians with density ∝ exp(−(x / scale)²), for rows whose numbers have these places."""

    first: int
    draws: NDArray[np.uint32]  # copies of a number share one
    scale: float
    drawn: Field

    def __init__(self, first: int, places: NDArray[np.uint32], scale: float = 1.0) -> None:
        distinct, draws = np.unique(places, return_inverse=True)
        self.first, self.draws, self.scale = first, draws.astype(np.uint32), scale
        self.drawn = np.zeros(len(distinct) + -len(distinct) % GAUSSIAN_BLOCK)

    @kernel
    def fill(self, rows: Field, stream: Stream) -> None:
        """This rank's own rows."""
        scale = self.scale
        for t in range(len(rows)):
            fill_gaussians(stream, self.first + t, self.drawn)
            for k in range(len(self.draws)):
                rows[t, k] = scale * self.drawn[self.draws[k]]
