"""The points in a folder, be it a run's, a scan's or that of one of a scan's points."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from lba_mpi.analysis.output.entry import Entry
from lba_mpi.errors import InputError
from lba_mpi.job import expand, make_job
from lba_mpi.storage import RunState, StoredRun, find_runs, read_run, read_scan


class Source(NamedTuple):
    name: str
    scanned: dict[str, Any]
    runs: list[StoredRun]


class Sources:
    """Construction checks the folder; iteration reads one point at a time."""

    def __init__(self, folder: Path) -> None:
        self.scan = read_scan(folder)
        self.keys = self.scan.keys if self.scan else []
        self.missing: list[Entry] = []
        """The runs of a scan that are unfinished or unreadable, complete after iteration."""
        self._runs = [] if self.scan else [read_run(run) for run in find_runs(folder)]

    def __len__(self) -> int:
        return len(self.scan.points) if self.scan else 1

    def __iter__(self) -> Iterator[Source]:
        if self.scan is None:
            yield Source(expand(make_job(self._runs[0].job))[0].name, {}, self._runs)
            return
        for point in self.scan.points:
            runs = []
            for replica, state in enumerate(point.runs):
                run, state = _read_if_whole(state)
                if run:
                    runs.append(run)
                if state.state != "done":
                    self.missing.append(
                        {"name": point.name, "scanned": point.values, "replica": replica}
                        | {key: getattr(state, key) for key in _STATE_FIELDS}
                    )
            if runs:
                yield Source(point.name, point.values, runs)


_STATE_FIELDS = ("state", "updates_done", "updates_wanted", "message")


def _read_if_whole(state: RunState) -> tuple[StoredRun | None, RunState]:
    """One damaged run must not cost the results of all others."""
    if not state.updates_done:
        return None, state
    try:
        run = read_run(state.folder)
        run.series.get("seconds")  # the first look-up checks all files against their checksums
    except InputError as error:
        return None, replace(state, state="failed", message=str(error))
    return run, state
