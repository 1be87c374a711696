"""How a plane of the lattice, spanned by x₂ and x₃, lies in SIMD lanes.

The plane is cut into equal rectangles with even sides, one per lane, and vector site y·columns + z
holds the site (y, z) of every rectangle. A step over a rectangle's edge rolls the lanes. If there
are more lanes than rectangles, they hold the plane several times over.

A field has one row per plane. A *half* field has the sites of one parity only, and keeps vector
site p at p // 2. Within a row, they are those of one *shade*, which is the parity of y + z.
"""

import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lba_mpi.numerics.mixed import convert
from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import BITS, Vector, aligned_zeros, roll_tile, tile

Table = NDArray[np.int64]


@inline
def fetched(v: Vector, across_y: int, across_z: int) -> Vector:
    """What each lane sees of `v` in the rectangle that lies across these edges."""
    if across_y:
        v = roll_tile(v, -1, 0) if across_y > 0 else roll_tile(v, 1, 0)
    if across_z:
        v = roll_tile(v, -1, 1) if across_z > 0 else roll_tile(v, 1, 1)
    return v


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

        by_y, by_z, y, z = np.indices((3, 3, *self.sides)).reshape(4, 3, 3, -1)
        (across_y, y), (across_z, z) = divmod(y + by_y - 1, rows), divmod(z + by_z - 1, columns)
        self.shifts = np.stack([y * columns + z, across_y, across_z], axis=-1)
        """[1 + steps in y, 1 + steps in z, vector site]: the site reached, and edges crossed."""
        parities = np.indices(self.sides).sum(axis=0).ravel() % 2
        self.shades = np.array([np.flatnonzero(parities == shade) for shade in range(2)])
        """The vector sites where y + z is even, and those where it is odd."""

    def neighbours(self) -> Table:
        """[site, shade, μ − 2, ahead or behind], with sites counted as in a half field.

        An entry is the next site, and whether the step to it crosses an edge.
        """
        steps = self.shifts[[[2, 0], [1, 1]], [[1, 1], [2, 0]]][:, :, self.shades.T]
        table = np.stack([steps[..., 0] // 2, steps[..., 1:].any(axis=-1)], axis=-1)
        return np.ascontiguousarray(table.transpose(2, 3, 0, 1, 4))

    def zeros(self, rows: int, numbers: int, half: bool = False) -> Field:
        """A field of so many complex numbers per site."""
        return aligned_zeros((rows, self.sites.size * numbers * (1 if half else 2)), self.dtype)

    def convert(self, field: Field, source: "Tiling", half: bool = False) -> Field:
        """A copy in this tiling and precision of a field in another."""
        numbers = field.shape[1] // source.sites.size // (1 if half else 2)
        out = self.zeros(len(field), numbers, half)
        convert(out, field, self.places_in(source, numbers, half))
        return out

    def places_in(self, source: "Tiling", numbers: int, half: bool) -> NDArray[np.uint32]:
        """For each real in a row of such a field, its place in a row of the other tiling."""
        mine, theirs = (t.sites[::2] // 2 if half else t.sites for t in (self, source))
        _, found = np.unique(theirs, return_index=True)
        site, lane = divmod(found[mine][:, None], source.lanes)
        reals = 2 * numbers * site + np.arange(2 * numbers)[:, None]
        return (reals * source.lanes + lane).astype(np.uint32).ravel()
