"""The reduced scans in the reproduction's folder, as points with parameters and numbers."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from lba_mpi import reduce
from lba_mpi.analysis.output.entry import Entry
from lba_mpi.analysis.output.exports import warning_kinds
from lba_mpi.analysis.statistics.estimates import with_error
from lba_mpi.storage import find_runs


class Number(NamedTuple):
    value: float
    error: float | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """From 0.4455(11), or from a number without an error."""
        match = re.fullmatch(r"(-?\d+\.?(\d*))(?:\((\d+)\))?", text)
        if match is None:
            raise ValueError(f"expected a number such as 0.4455(11), found {text!r}")
        value, decimals, error = match.groups()
        return cls(float(value), int(error) / 10 ** len(decimals) if error else None)

    def __str__(self) -> str:
        return with_error(self.value, self.error)


@dataclass(frozen=True)
class Point:
    parameters: dict[str, Any]
    """The job's keys by their last part: `kappa`, `L`, `n`, `name`, `charge`, …"""
    numbers: dict[str, Number]
    entry: Entry = field(default_factory=dict)
    """What the reduction said, if the point is a run's."""

    @classmethod
    def of(cls, entry: Entry) -> Self:
        job = entry["job"]
        scanned = {key.rpartition(".")[2]: value for key, value in entry["scanned"].items()}
        start = job["start"] if isinstance(job["start"], dict) else {}
        observables = entry["observables"].items()
        return cls(
            scanned | job | job["lattice"] | job["algorithm"] | start,
            {name: Number(fields["value"], fields["error"]) for name, fields in observables},
            entry,
        )

    @property
    def warnings(self) -> list[str]:
        return warning_kinds(self.entry) if self.entry else []


def select(points: Iterable[Point], **where: Any) -> list[Point]:
    return [p for p in points if all(p.parameters.get(k) == v for k, v in where.items())]


class Results:
    """A scan is reduced when it is first asked for, unless its reduction is up to date."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def points(self, job: str, sector: int | None = None, **where: Any) -> list[Point]:
        return select(map(Point.of, self._reduced(job, sector)["runs"]), **where)

    def summary(self, job: str, part: str) -> list[Entry]:
        """`best`, `kappa_c` or `missing` of the scan."""
        return [row for scan in self._reduced(job, None)["scans"] for row in scan[part]]

    def _reduced(self, job: str, sector: int | None) -> Entry:
        folder = self.folder / job
        runs = find_runs(folder, required=False)
        if not runs:
            return {"runs": [], "scans": []}
        # Not in the scan's own `reduced/`, which the user may fill with other options.
        out = self.folder / "reduced" / (job if sector is None else f"{job}-sector-{sector}")
        file = out / "results.json"
        if file.exists() and all(run.stat().st_mtime < file.stat().st_mtime for run in runs):
            return json.loads(file.read_text(encoding="utf-8"))
        return reduce(folder, sector=sector, report=False, out=out)
