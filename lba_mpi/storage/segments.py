"""Segments: the records of a stretch of updates, in one HDF5 file.

In format 1 each rank had a file, with the series that are its own, and the first also those that
all ranks have alike. A series that is in several files of a segment is their sum. Nothing here is
collective.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.storage.files import creating_hdf5, reading_hdf5
from lba_mpi.storage.manifest import Segment

OWN_SERIES = ("seconds",)
UNITS = {"seconds": "s", "q_ops": "applications of Q"}

MERGE_COUNT = 8
MERGE_BYTES = 32 << 20


class Series(NamedTuple):
    """One row of `values` for each of `updates`, which count from 0, thermalization included."""

    updates: NDArray[np.int64]
    values: NDArray[np.float64]


def write_segment(
    path: Path, attributes: Mapping[str, Any], series: Iterable[tuple[str, Series]]
) -> None:
    with creating_hdf5(path, "segment", attributes) as file:
        for name, (updates, values) in series:
            group = file.create_group(name)
            group["updates"] = np.asarray(updates, np.int64)
            group["values"] = np.asarray(values, np.float64)
            group.attrs["units"] = UNITS.get(name, "lattice units")


def read_series(folder: Path, segments: Sequence[Segment], name: str) -> Series | None:
    """The series over these segments; None if it is in none of them."""
    stretches = []
    for segment in segments:
        files = segment["files"] if name in OWN_SERIES else segment["files"][:1]
        parts = [part for file in files if (part := _read(folder / file["path"], name))]
        if parts:
            stretches.append((parts[0].updates, np.sum([part.values for part in parts], axis=0)))
    return Series(*map(np.concatenate, zip(*stretches, strict=True))) if stretches else None


def _read(path: Path, name: str) -> Series | None:
    with reading_hdf5(path, "segment") as file:
        group = file.get(name)
        return None if group is None else Series(group["updates"][()], group["values"][()])


def due_for_merging(segments: Sequence[Segment]) -> list[Segment]:
    """The last few segments, if it is time to make one of them.

    They merge like the digits of a counter carry, so the number of files and the number of times
    that a record is rewritten both grow as the logarithm of the run's length.
    """
    tail = list(segments[-MERGE_COUNT:])
    alike = len(tail) == MERGE_COUNT and len({segment["merges"] for segment in tail}) == 1
    size = sum(segment["files"][0]["bytes"] for segment in tail)  # about that of the result
    return tail if alike and size <= MERGE_BYTES else []
