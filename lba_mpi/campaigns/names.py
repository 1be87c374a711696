"""The names of a scan's points in its folder. Nothing here writes, is collective, or needs MPI.

A name hashes the job, with files by their content. A point keeps its first name when its job
grows, by a measurement or by more fields.
"""

import json
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.job import Job, Point, expand, make_job
from lba_mpi.job.scan import name
from lba_mpi.job.schema import FILE_KEYS
from lba_mpi.simulation.inputs import content_of, find_inputs
from lba_mpi.storage import DamagedError, find_runs
from lba_mpi.storage.manifest import Manifest, newest_manifest
from lba_mpi.storage.scans import Index, run_folder


def named_points(job: Job, out: Path, index: Index | None) -> list[Point]:
    entries = {entry["name"]: entry for entry in index["points"]} if index else {}
    points = [p if p.name in entries else _by_content(p, job) for p in expand(job)]
    unclaimed = entries.keys() - {point.name for point in points}
    keys = [key for key in job.scanned_keys() if index and key in index["keys"]]
    scans_files = any(map(_names_files, job.scanned_keys()))

    def node(values: dict[str, Any]) -> str:
        return json.dumps([values.get(key) for key in keys if not _names_files(key)])

    candidates = defaultdict(list)
    for old in sorted(unclaimed):
        candidates[node(entries[old]["values"])].append(old)
    named: dict[str, Point] = {}
    for point in points:
        earlier = [] if point.name in entries else candidates[node(point.values)]
        for old in earlier:
            if _continues(point.job, first_manifest(out, old), scans_files):
                earlier.remove(old)
                point = point._replace(name=old)
                break
        if named.setdefault(point.name, point) is not point:
            raise InputError(
                f"scan points {named[point.name].values} and {point.values} are the same run, "
                "since their files hold the same fields"
            )
    return list(named.values())


def first_manifest(out: Path, point: str) -> Manifest | None:
    """That of the point's first started run that has a whole one."""
    for run in find_runs(run_folder(out, point, 0).parent, required=False):
        with suppress(DamagedError):
            return newest_manifest(run)
    return None


def _names_files(key: str) -> bool:
    return any(f"{file_key}.".startswith(f"{key}.") for file_key in FILE_KEYS)


def _by_content(point: Point, job: Job) -> Point:
    if not point.job.files():
        return point
    grid = {key: point.values[key] for key in job.scan}
    return point._replace(name=name(point.job, grid, content_of(point.job)))


def _continues(job: Job, stored: Manifest | None, scans_files: bool) -> bool:
    """Where files are scanned, other ones make a new point. Elsewhere they are refused later."""
    if stored is None or job.differences(before := make_job(stored.job)):
        return False
    if scans_files and not set(job.files()) & set(before.files()):
        try:
            find_inputs(job, stored.replica, stored)
        except InputError:
            return False
    return True
