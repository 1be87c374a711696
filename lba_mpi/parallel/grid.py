"""The Cartesian process grid: which block of the lattice each rank owns."""

import math
from functools import cached_property

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.errors import InputError
from lba_mpi.parallel.mailboxes import connect


class ProcessGrid:
    """Equal, periodic blocks of the axes with these `extents`, with `ranks` along each.

    Axes that are never split are left out. A point of the split axes is a *line*: one rank owns it
    whole, and random numbers and global sums go by lines. Only the constructor is collective.
    """

    def __init__(self, comm: MPI.Intracomm, extents: tuple[int, ...], ranks: tuple[int, ...]):
        if math.prod(ranks) != comm.size or np.any(np.remainder(extents, ranks)):
            raise InputError(f"{comm.size} ranks cannot split the extents {extents} as {ranks}")
        self.comm, self.extents, self.ranks = comm, extents, ranks
        self.mpi, self.mates = connect(comm, topics=1 + len(ranks))  # sums, and then each axis
        self.position = tuple(int(i) for i in np.unravel_index(comm.rank, ranks))
        self.local = tuple(extent // count for extent, count in zip(extents, ranks, strict=True))
        self.offset = tuple(i * size for i, size in zip(self.position, self.local, strict=True))
        self.padded = tuple(size + 2 for size in self.local)
        self.interior = (slice(1, -1),) * len(extents)

    def neighbours(self, axis: int) -> tuple[int, int]:
        """The ranks below and above this one."""
        step = np.eye(len(self.ranks), dtype=int)[axis]
        below, above = (
            int(np.ravel_multi_index(tuple(self.position + sign * step), self.ranks, mode="wrap"))
            for sign in (-1, 1)
        )
        return below, above

    def coordinates(self, axis: int) -> NDArray[np.int64]:
        """The global coordinate of each local layer, ghosts included."""
        return (self.offset[axis] - 1 + np.arange(self.padded[axis])) % self.extents[axis]

    @cached_property
    def own_lines(self) -> NDArray[np.int64]:
        """The global number of each local line."""
        own = np.ix_(*(self.coordinates(axis)[1:-1] for axis in range(len(self.local))))
        return np.ravel_multi_index(own, self.extents)

    def lines(self) -> NDArray[np.int64]:
        """The same in the padded shape, with −1 for ghosts."""
        return np.pad(self.own_lines, 1, constant_values=-1)
