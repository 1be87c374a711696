"""Reading a run as it stood at its last checkpoint, also while it goes on. Needs no MPI."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.storage.checkpoints import stored_digest
from lba_mpi.storage.files import DamagedError
from lba_mpi.storage.manifest import Manifest, MeasuredEnsemble, newest_manifest, verify
from lba_mpi.storage.scans import find_runs
from lba_mpi.storage.segments import Series, read_series

log = logging.getLogger(__name__)


class _OnDemand:
    """A dataclass's field that may be given as a function, which is called at the first look."""

    def __set__(self, run: object, value: str | Callable[[], str | None] | None) -> None:
        vars(run)["_digest"] = value

    def __get__(self, run: object, _: object = None) -> str | None:
        if run is None:
            return None  # the field's default
        if callable(vars(run)["_digest"]):
            self.__set__(run, vars(run)["_digest"]())
        return vars(run)["_digest"]


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    job: dict[str, Any]
    """The resolved job."""
    replica: int
    updates_done: int
    """Thermalization included."""
    field_digest: _OnDemand = _OnDemand()
    """SHA-256 of the last gauge field; None before the first checkpoint.

    For a field of over 8 MB in an unfinished run, the first look reads the checkpoint. If
    that is damaged or gone by then, there is a warning, and None.
    """
    history: list[dict[str, Any]] = field(default_factory=list)
    """One entry for each start: when, where, with which versions, from which update."""
    series: Mapping[str, Series] = field(default_factory=dict)
    """Each look-up reads the disk, and may raise `DamagedError`. `seconds` is summed over ranks."""
    key: int | None = None
    """Of the random numbers, where it is not the one that `job` gives."""
    ensemble: MeasuredEnsemble | None = None
    """The stored fields that an `external` run measures on."""


def read_run(folder: str | os.PathLike[str]) -> StoredRun:
    """The run in `folder`. Series are read when they are asked for."""
    folder = Path(folder)
    manifest = newest_manifest(folder)
    if manifest is None:
        inner = next(iter(find_runs(folder, required=False)), None)
        hint = f" itself; each run of a scan has its own folder, such as {inner}" if inner else ""
        raise InputError(f"{folder} holds no run{hint}")
    lacks_digest = manifest.checkpoint and not manifest.field_digest
    return StoredRun(
        folder,
        manifest.job,
        manifest.replica,
        manifest.updates_done,
        partial(_digest_from_files, folder, manifest) if lacks_digest else manifest.field_digest,
        manifest.history,
        _StoredSeries(folder, manifest),
        manifest.key,
        manifest.ensemble,
    )


def _digest_from_files(folder: Path, manifest: Manifest) -> str | None:
    """The records do not depend on the checkpoint, so its loss must not keep them from use."""
    try:
        return stored_digest(folder, manifest.checkpoint)
    except DamagedError as error:
        newer = newest_manifest(folder)
        cause = "it has gone on" if newer and newer.checkpoint != manifest.checkpoint else error
        log.warning("the field_digest of the run in %s is unknown: %s", folder, cause)
        return None


class _StoredSeries(Mapping[str, Series]):
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._folder, self._names, self._stop = folder, manifest.series, manifest.updates_done
        self._segments = manifest.segments
        self._verified: set[str] = set()

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Series:
        while True:
            try:
                return self._read(name)
            except DamagedError:
                # The writer may have merged our segments; the new ones hold the same records.
                newer = newest_manifest(self._folder)
                if not newer or newer.segments == self._segments or newer.updates_done < self._stop:
                    raise
                self._segments = newer.segments

    def _read(self, name: str) -> Series:
        if name not in self._names:
            raise KeyError(name)
        segments = [segment for segment in self._segments if segment["start"] < self._stop]
        for file in (file for segment in segments for file in segment["files"]):
            if file["path"] not in self._verified:
                verify(self._folder, file)
                self._verified.add(file["path"])
        series = read_series(self._folder, segments, name)
        if series is None:
            raise DamagedError(f"the segments in {self._folder} lack the series {name!r}")
        rows = np.searchsorted(series.updates, self._stop)
        return Series(series.updates[:rows], series.values[:rows])
