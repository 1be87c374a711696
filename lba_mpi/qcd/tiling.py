"""How a plane of the lattice, spanned by x₂ and x₃, lies in SIMD lanes.

The plane is cut into equal rectangles with even sides, one per lane, and vector site y·columns + z
holds the site (y, z) of every rectangle. A step over a rectangle's edge rolls the lanes. If there
are more lanes than rectangles, they hold the plane several times over.

A field has one row per plane. A *half* field has the sites of one parity only, and keeps vector
site p at p // 2.
"""

import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import BITS, Vector, aligned_zeros, roll_tile, tile


@inline
def step(position: int, by: int, extent: int) -> tuple[int, int]:
    """The position one or no step further in a rectangle, and ±1 if that crosses an edge."""
    position += by
    crossed = 1 if position == extent else -1 if position < 0 else 0
    return position - crossed * extent, crossed


@inline
def fetched(v: Vector, across_y: int, across_z: int) -> Vector:
    """What each lane sees of `v` in the rectangle that lies across these edges."""
    if across_y:
        v = roll_tile(v, -1, 0) if across_y > 0 else roll_tile(v, 1, 0)
    if across_z:
        v = roll_tile(v, -1, 1) if across_z > 0 else roll_tile(v, 1, 1)
    return v


@kernel
def _gather(out: Field, source: Field, places: NDArray[np.int64], source_lanes: int) -> None:
    sites, lanes = places.shape
    reals = out.shape[1] // places.size
    for row in range(len(out)):
        for p in range(sites):
            for lane in range(lanes):
                site, source_lane = divmod(places[p, lane], source_lanes)
                to = out[row, p * reals * lanes + lane :]
                given = source[row, site * reals * source_lanes + source_lane :]
                for j in range(reals):
                    to[np.uint64(j * lanes)] = given[np.uint64(j * source_lanes)]


class Tiling:
    """For vectors of this precision; or with `lanes` = 1, a plain array of complex numbers."""

    def __init__(self, L: int, dtype: DTypeLike = np.float64, lanes: int = 0) -> None:
        self.dtype = np.dtype(dtype)
        self.lanes = lanes or BITS // 8 // self.dtype.itemsize
        pieces = [math.gcd(L // 2, count) for count in tile(self.lanes)]
        self.sides = rows, columns = L // pieces[0], L // pieces[1]
        self.weight = math.prod(pieces) / self.lanes

        y, z, lane_y, lane_z = np.indices((*self.sides, *tile(self.lanes)))
        sites = (y + rows * lane_y) % L * L + (z + columns * lane_z) % L
        self.sites = sites.reshape(-1, self.lanes)  # [vector site, lane] → x₂ L + x₃

    def zeros(self, rows: int, numbers: int, half: bool = False) -> Field:
        """A field of so many complex numbers per site."""
        return aligned_zeros((rows, self.sites.size * numbers * (1 if half else 2)), self.dtype)

    def convert(self, field: Field, source: "Tiling", half: bool = False) -> Field:
        """A copy in this tiling and precision of a field in another."""
        mine, theirs = (t.sites[::2] // 2 if half else t.sites for t in (self, source))
        _, places = np.unique(theirs, return_index=True)
        out = self.zeros(len(field), field.shape[1] // theirs.size // 2, half)
        _gather(out, field, places[mine], source.lanes)
        return out
