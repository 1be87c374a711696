"""Checkpoints: each rank's blocks of the chain's state, in one HDF5 file per rank.

The manifest says where each block lies, so a rank of any other process grid opens only the files
that overlap its own block, and reads only the overlap. Nothing here is collective.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.storage.blocks import Block, Region, canonical, overlap, region
from lba_mpi.storage.files import DamagedError, creating_hdf5, reading_hdf5
from lba_mpi.storage.manifest import File, Placement, verify


def write_checkpoint(
    path: Path, attributes: Mapping[str, Any], blocks: Mapping[str, Block]
) -> dict[str, Placement]:
    with creating_hdf5(path, "checkpoint", attributes) as file:
        for name, block in blocks.items():
            file[name] = block.data
            file[name].attrs["offset"] = np.array(block.offset, np.int64)
            file[name].attrs["global_shape"] = np.array(block.shape, np.int64)
    return {
        name: {"offset": [int(i) for i in block.offset], "size": list(block.data.shape)}
        for name, block in blocks.items()
    }


def read_block(
    folder: Path, files: Sequence[File], name: str, wanted: Region, out: NDArray[Any] | None = None
) -> NDArray[Any]:
    """The `wanted` region of the global array `name`. A given `out` must be contiguous."""
    size = tuple(axis.stop - axis.start for axis in wanted)
    missing = math.prod(size)
    for entry in files:
        placement = entry["blocks"].get(name)
        shared = placement and overlap(region(placement["offset"], placement["size"]), wanted)
        if not shared:
            continue
        source, target = shared
        with reading_hdf5(folder / entry["path"], "checkpoint") as file:
            if out is None:
                out = np.empty(size, file[name].dtype.newbyteorder("="))
            file[name].read_direct(out, source, target)
        missing -= math.prod(axis.stop - axis.start for axis in target)
    if out is None or missing:
        raise DamagedError(f"the checkpoint in {folder} lacks all or part of {name!r}")
    return out


def global_shape(files: Sequence[File], name: str) -> tuple[int, ...]:
    placements = (file["blocks"][name] for file in files if name in file["blocks"])
    corners = [np.add(block["offset"], block["size"]) for block in placements]
    return tuple(np.max(corners, axis=0).tolist())


def stored_digest(folder: Path, files: Sequence[File]) -> str:
    """The `field_digest` of a checkpoint whose manifest has none. Reads all its files."""
    for file in files:
        verify(folder, file)
    checksum, (slices, *others) = hashlib.sha256(), global_shape(files, "links")
    for t in range(slices):
        wanted = region([t] + [0] * len(others), [1, *others])
        checksum.update(canonical(read_block(folder, files, "links", wanted)))
    return checksum.hexdigest()
