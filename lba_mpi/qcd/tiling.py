"""How a plane of the lattice, spanned by x₂ and x₃, lies in SIMD lanes.

The plane is cut into equal rectangles with even sides, one per lane, and vector site y·columns + z
holds the site (y, z) of every rectangle. A step over a rectangle's edge rolls the lanes. If there
are more lanes than rectangles, they hold the plane several times over.

Single precision has more lanes to fill, so it also takes rectangles of odd height. Each layer of
them is then shifted against the one below by that height, which keeps all lanes at one parity.

A field has one row per plane. A *half* field has the sites of one parity only, and keeps vector
site p at p // 2. Within a row, they are those of one *shade*, which is the parity of y + z.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from lba_mpi.numerics.mixed import Places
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
        along_y, along_z = tile(self.lanes)
        rows = L // math.gcd(L if self.dtype == np.float32 else L // 2, along_y)
        columns, shear = L // math.gcd(L // 2, along_z), rows * (rows % 2)
        self.sides, self.weight = (rows, columns), L * L / (rows * columns * self.lanes)

        y, z, lane_y, lane_z = np.indices((*self.sides, along_y, along_z))
        sites = (y + rows * lane_y) % L * L + (z + shear * lane_y + columns * lane_z) % L
        self.sites = sites.reshape(-1, self.lanes)  # [vector site, lane] → x₂ L + x₃
        _, first, which = np.unique(self.sites[0], return_index=True, return_inverse=True)
        self.originals = first[which]
        """For each lane, the first that holds the same sites."""

        by_y, by_z, y, z = np.indices((3, 3, *self.sides)).reshape(4, 3, 3, -1)
        across_y, y = divmod(y + by_y - 1, rows)
        across_z, z = divmod(z + by_z - 1 - shear * across_y, columns)
        self.shifts = np.stack([y * columns + z, across_y, across_z], axis=-1)
        """[1 + steps in y, 1 + steps in z, vector site]: the site reached, and edges crossed."""
        parities = np.indices(self.sides).sum(axis=0).ravel() % 2
        self.shades = np.array([np.flatnonzero(parities == shade) for shade in range(2)])
        """The vector sites where y + z is even, and those where it is odd."""

    def neighbours(self) -> Table:
        """[site, shade, μ − 2, ahead or behind], with sites counted as in a half field.

        An entry is the next site, and how many edges the step to it crosses.
        """
        steps = self.shifts[[[2, 0], [1, 1]], [[1, 1], [2, 0]]][:, :, self.shades.T]
        table = np.stack([steps[..., 0] // 2, abs(steps[..., 1:]).sum(axis=-1)], axis=-1)
        return np.ascontiguousarray(table.transpose(2, 3, 0, 1, 4))

    def zeros(self, rows: int, numbers: int, half: bool = False) -> Field:
        """A field of so many complex numbers per site."""
        return aligned_zeros((rows, self.sites.size * numbers * (1 if half else 2)), self.dtype)

    def places_in(self, source: "Tiling", numbers: int, shades: ArrayLike | None = None) -> Places:
        """For whole fields, or for half fields whose rows have these `shades`."""
        if shades is None:
            tables = [_places(self.sites, source.sites, numbers)]
        else:
            halves = zip(self.sites[self.shades], source.sites[source.shades], strict=True)
            tables = [_places(mine, theirs, numbers) for mine, theirs in halves]
        return Places(np.array(tables), np.array(0 if shades is None else shades).ravel())


def _places(mine: Table, theirs: Table, numbers: int) -> NDArray[np.uint32]:
    sites, found = np.unique(theirs, return_index=True)
    site, lane = divmod(found[np.searchsorted(sites, mine)][:, None], lanes := theirs.shape[1])
    reals = 2 * numbers * site + np.arange(2 * numbers)[:, None]
    return (reals * lanes + lane).astype(np.uint32).ravel()
