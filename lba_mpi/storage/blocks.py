"""A rank's part of a global array of any number of dimensions, and how such parts fit together."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.storage.ranks import Ranks

Region = tuple[slice, ...]

SLAB_BYTES = 8 << 20
"""The first rank gathers an eighth of this at a time, or else one layer, which it copies often."""


class Block(NamedTuple):
    """`data` lies at `offset` in a global array of this `shape`.

    A small array that all ranks hold alike has `data.shape == shape` on each of them.
    """

    data: NDArray[Any]
    offset: tuple[int, ...]
    shape: tuple[int, ...]

    @classmethod
    def whole(cls, data: NDArray[Any]) -> "Block":
        return cls(data, (0,) * data.ndim, data.shape)

    @property
    def region(self) -> Region:
        return region(self.offset, self.data.shape)

    @property
    def global_bytes(self) -> int:
        return math.prod(self.shape) * self.data.itemsize


def region(offset: Sequence[int], size: Sequence[int]) -> Region:
    return tuple(slice(start, start + n) for start, n in zip(offset, size, strict=True))


def overlap(source: Region, target: Region) -> tuple[Region, Region] | None:
    """What two regions share, counted from the corner of each; None if nothing."""
    shared = [
        (max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(source, target, strict=True)
    ]
    if any(start >= stop for start, stop in shared):
        return None

    def within(outer: Region) -> Region:
        pairs = zip(shared, outer, strict=True)
        return tuple(slice(start - s.start, stop - s.start) for (start, stop), s in pairs)

    return within(source), within(target)


def layers(block: Block, ranks: Ranks) -> Iterator[NDArray[Any]]:
    """The global array, one index of its first axis at a time, on the first rank only.

    Collective: every rank must exhaust the iterator, though it is empty on all but the first.
    """
    count, *others = block.shape
    step = max(SLAB_BYTES // 8 * count // block.global_bytes, 1)
    for start in range(0, count, step):
        size = [min(step, count - start), *others]
        shared = overlap(block.region, region([start] + [0] * len(others), size))
        parts = ranks.gather(shared and (shared[1], block.data[shared[0]]))
        if parts is not None:
            slab = np.empty(size, block.data.dtype)
            for where, data in filter(None, parts):
                slab[where] = data
            yield from slab


def canonical(array: NDArray[Any]) -> bytes:
    """The bytes that digests are taken of: C order, little-endian."""
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def digest(block: Block, ranks: Ranks) -> str:
    """SHA-256 of the global array, whatever the process grid. Collective."""
    checksum = hashlib.sha256()
    for layer in layers(block, ranks):
        checksum.update(canonical(layer))
    return ranks.bcast(checksum.hexdigest())
