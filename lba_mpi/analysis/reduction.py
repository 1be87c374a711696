"""The reduction of a folder, from its runs to the files in `reduced/`.

Points are analysed one at a time, and their entries wait in a temporary file. Each output is
published by a rename, so a reader sees the old file or the new one.
"""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from tqdm import tqdm

from lba_mpi.analysis import scan
from lba_mpi.analysis.output import exports, pyerrors_json
from lba_mpi.analysis.output.entry import Entry, make_entry
from lba_mpi.analysis.output.merged import KIND, MERGED, REDUCED, fluctuations_of, write_point
from lba_mpi.analysis.output.report import Report
from lba_mpi.analysis.physics.point import analyse
from lba_mpi.analysis.sources import Sources
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.analysis.statistics.options import Options
from lba_mpi.analysis.statistics.stored_fields import first_field
from lba_mpi.errors import InputError
from lba_mpi.storage.files import publishing, publishing_hdf5

Folder = str | os.PathLike[str]

MOST_DETAILED_POINTS = 6
"""A larger scan gets summaries; a point's own tables and figures come from reducing its folder."""
OPTIONAL_FILES = ("report.html", pyerrors_json.NAME, "best.csv", "kappa_c.csv", "missing.csv")


def reduce(
    *folders: Folder,
    discard: int = 0,
    bin_size: int | None = None,
    sector: int | None = None,
    theta: float | None = None,
    fit_ranges: Mapping[str, tuple[int, int]] | None = None,
    report: bool = True,
    out: Folder | None = None,
) -> Entry:
    """Do what `lba reduce` does, and return what `lba reduce --json` prints.

    Args:
        folders: of runs or scans. Each gets its own `reduced/`.
        discard: updates to drop from each replica, after the job's thermalization.
        bin_size: updates per bin; by default only very long runs are binned.
        sector: average only over fields with this |Q|.
        theta: weigh each field with exp(iθQ).
        fit_ranges: the first and last Δt of the fit, by channel: `{"pion": (5, 10)}`.
        report: whether to make the HTML report, the figures and pyerrors' JSON file.
        out: a folder to write to in place of `reduced/`.

    Raises:
        InputError: for a bad option, or a folder that holds no run or is damaged.
    """
    options = Options(discard, bin_size, sector, _as_dict(fit_ranges or {}), theta)
    with reductions(folders, options, report, out) as done:
        return json.loads("".join(as_json(done)))


def _as_dict(fit_ranges: Mapping[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
    try:
        return {name: (first, last) for name, (first, last) in dict(fit_ranges).items()}
    except (TypeError, ValueError):
        raise InputError('fit_ranges must be like {"pion": (5, 10)}') from None


class Reduction:
    """Construction only checks the folder; `run` does the work."""

    def __init__(self, folder: Path, out: Path, spool: IO[str]) -> None:
        self.folder, self.out, self._spool = folder, out, spool
        self._sources = Sources(folder)
        self.detailed = len(self._sources) <= MOST_DETAILED_POINTS
        self.scan: Entry | None = None

    def entries(self) -> Iterator[Entry]:
        self._spool.seek(0)
        return map(json.loads, self._spool)

    def run(self, options: Options, with_report: bool) -> None:
        _make_writable(self.out)
        report = Report(str(self.folder)) if with_report else None
        origins = self._analyse(options, report if self.detailed else None)
        keys = self._sources.keys
        files: dict[str, Iterable[str | bytes]] = {}
        if self._sources.scan:
            points = list(map(scan.digest, self.entries(), origins))
            self.scan = {"folder": str(self.folder), "keys": keys, "points": len(self._sources)}
            self.scan |= scan.summarise(points) | {"missing": self._sources.missing}
            for part in ("best", "kappa_c", "missing"):
                if self.scan[part]:
                    files[f"{part}.csv"] = exports.table_csv(self.scan[part])
            if report:
                report.add_scan(self.scan, points, self.entries)
        self._publish("results.json", as_json([self]))
        self._publish("results.csv", exports.results_csv(self.entries(), keys))
        if report:
            files |= report.files()
            files[pyerrors_json.NAME] = pyerrors_json.compressed(self.out / MERGED, self.detailed)
        for name, content in files.items():
            self._publish(name, content)
        self._remove_outdated(files)

    def _analyse(self, options: Options, report: Report | None) -> list[scan.Origin]:
        origins = []
        sources = tqdm(self._sources, unit="point", leave=False, delay=2, disable=None)
        with publishing_hdf5(self.out / MERGED, None, KIND, {}) as merged:
            for number, (name, scanned, runs) in enumerate(sources):
                point = analyse(Ensemble(runs, options))
                entry = make_entry(point, name, scanned)
                print(json.dumps(entry, allow_nan=False), file=self._spool)
                write_point(merged, number, point, entry)
                chain = first_field(runs[0]) or point.ensemble.name
                origins.append(
                    scan.Origin(chain, partial(fluctuations_of, self.out / MERGED, number))
                )
                if report:
                    report.add_point(point, entry, prefix=f"{name}." if self._sources.scan else "")
        return origins

    def _publish(self, name: str, content: Iterable[str | bytes]) -> None:
        path = self.out / name
        path.parent.mkdir(exist_ok=True)
        with publishing(path) as file:
            for piece in content:
                file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)

    def _remove_outdated(self, current: Iterable[str]) -> None:
        """An earlier reduction's report would contradict the new numbers."""
        figures = filter(Report.is_figure, self.out.glob("figures/*.pdf"))
        earlier = {*figures, *(self.out / name for name in OPTIONAL_FILES)}
        for path in earlier - {self.out / name for name in current}:
            path.unlink(missing_ok=True)


@contextmanager
def reductions(
    folders: Sequence[Folder], options: Options, report: bool, out: Folder | None
) -> Iterator[list[Reduction]]:
    """Reduce the folders, having checked them all. Their entries can be read inside the block."""
    if not folders:
        raise InputError("there is no folder to reduce")
    if out is not None and len(folders) > 1:
        raise InputError("one output folder holds the results of one run or scan, not of several")
    with ExitStack() as spools:
        planned = [
            Reduction(
                folder,
                folder / REDUCED if out is None else Path(out),
                spools.enter_context(tempfile.SpooledTemporaryFile(1 << 20, "w+")),
            )
            for folder in map(Path, folders)
        ]
        for reduction in planned:
            reduction.run(options, report)
        yield planned


def as_json(done: Sequence[Reduction]) -> Iterator[str]:
    entries = (entry for reduction in done for entry in reduction.entries())
    return exports.json_text(entries, [reduction.scan for reduction in done if reduction.scan])


def _make_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; choose another folder with --out"
        ) from None
