"""The manifest: the small file that says which segments and which checkpoint make up a run.

Data that no manifest lists does not count. The manifest of the checkpoint before is kept, with its
files, to fall back on. Nothing here is collective.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from lba_mpi.storage.files import DamagedError, file_digest, read_json, write_json

NEWEST, PREVIOUS = "manifest.json", "manifest.previous.json"

_warn_once = cache(logging.getLogger(__name__).warning)


class Placement(TypedDict):
    offset: list[int]
    size: list[int]


class File(TypedDict):
    path: str  # within the run's folder
    bytes: int
    sha256: str
    blocks: NotRequired[dict[str, Placement]]  # in checkpoints


class Segment(TypedDict):
    """The records of the updates `start` <= number < `stop`."""

    start: int
    stop: int
    merges: int  # how often these records have been merged into a longer segment
    files: list[File]


class MeasuredField(TypedDict):
    path: str
    identity: str  # of its content
    place: int | None  # in the order of the chains that made the fields; None if it does not count
    log_weight: float | None
    sign: NotRequired[float]


class MeasuredEnsemble(TypedDict):
    """The stored fields of an `external` run: update i measures on `fields[i]`."""

    distribution: dict[str, Any]
    approximate: str | None
    fields: list[MeasuredField]


@dataclass(frozen=True)
class Manifest:
    job: dict[str, Any]
    replica: int
    updates_done: int = 0
    field_digest: str | None = None
    series: list[str] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    checkpoint: list[File] = field(default_factory=list)
    history: list[dict[str, Any]] = field(default_factory=list)
    key: int | None = None  # of the random numbers, where it is not the one that `job` gives
    ensemble: MeasuredEnsemble | None = None

    @property
    def updates_wanted(self) -> int:
        return self.job["thermalization"] + self.job["updates"]

    def files(self) -> list[File]:
        return self.checkpoint + [file for segment in self.segments for file in segment["files"]]

    def write(self, path: Path, claim: Path | None = None) -> None:
        write_json(path, claim, "manifest", vars(self))


def holds_run(folder: Path) -> bool:
    return (folder / NEWEST).exists() or (folder / PREVIOUS).exists()


def manifests(folder: Path) -> Iterator[Manifest]:
    """Those that can be read, the newest first. Raises if there are some, but none can."""
    damage, found = None, False
    for name in (NEWEST, PREVIOUS):
        try:
            content = read_json(folder / name, "manifest")
        except DamagedError as error:
            damage = damage or error
            continue
        if content is not None:
            if name == PREVIOUS and not found:
                _warn_once(f"{damage or f'{folder / NEWEST} is missing'}; using the one before")
            found = True
            yield Manifest(**content)
    if damage and not found:
        raise damage


def newest_manifest(folder: Path) -> Manifest | None:
    return next(manifests(folder), None)


def describe(folder: Path, path: Path) -> File:
    name = path.relative_to(folder).as_posix()
    return {"path": name, "bytes": path.stat().st_size, "sha256": file_digest(path)}


def verify(folder: Path, file: File) -> None:
    path = folder / file["path"]
    try:
        if file_digest(path) != file["sha256"]:
            raise DamagedError(f"{path} does not match its checksum")
    except OSError as error:
        raise DamagedError(f"{path} cannot be read: {error.strerror}") from error
