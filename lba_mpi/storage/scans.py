"""A scan's folder: an index of its points, and a run folder for each point and replica.

Nothing here is collective.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from lba_mpi.errors import InputError
from lba_mpi.storage.claims import start_watching
from lba_mpi.storage.files import read_json, write_json
from lba_mpi.storage.manifest import holds_run
from lba_mpi.storage.states import RunState, read_state

INDEX = "scan.json"


class IndexedPoint(TypedDict):
    name: str
    values: dict[str, Any]
    replicas: int
    updates_wanted: int


class Index(TypedDict):
    job: dict[str, Any]
    keys: list[str]
    points: list[IndexedPoint]


@dataclass(frozen=True)
class StoredPoint:
    name: str
    values: dict[str, Any]
    """Of the scanned keys."""
    runs: list[RunState]
    """One for each replica."""


@dataclass(frozen=True)
class StoredScan:
    folder: Path
    keys: list[str]
    points: list[StoredPoint]


def run_folder(scan: Path, point: str, replica: int) -> Path:
    return scan / "points" / point / f"replica-{replica}"


def read_index(folder: Path) -> Index | None:
    content = read_json(folder / INDEX, "scan")
    if content is None:
        return None
    return Index(job=content["job"], keys=content["keys"], points=content["points"])


def write_index(folder: Path, index: Index) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_json(folder / INDEX, None, "scan", index)


def read_scan(folder: str | os.PathLike[str]) -> StoredScan | None:
    """The scan in `folder` with the state of each run; None if it holds no scan."""
    folder = Path(folder)
    index = read_index(folder)
    if index is None:
        return None
    start_watching(folder.glob("points/*/replica-*"))
    points = []
    for point in index["points"]:
        folders = (run_folder(folder, point["name"], k) for k in range(point["replicas"]))
        runs = [read_state(run, point["updates_wanted"]) for run in folders]
        points.append(StoredPoint(point["name"], point["values"], runs))
    return StoredScan(folder, index["keys"], points)


def find_runs(folder: str | os.PathLike[str], required: bool = True) -> list[Path]:
    """The folder itself if it is a run's; else the started runs of the scan, or point, it holds.

    If `required`, a folder that is none of these is an InputError.
    """
    folder = Path(folder)
    if holds_run(folder):
        return [folder]
    candidates = [*folder.glob("points/*/replica-*"), *folder.glob("replica-*")]
    runs = [run for run in candidates if holds_run(run)]
    if required and not runs and not (folder / INDEX).exists():
        raise InputError(f"{folder} {'holds no run' if folder.exists() else 'does not exist'}")
    return sorted(runs, key=lambda run: (run.parent, len(run.name), run.name))
