"""A reduction as lines of text."""

import textwrap
from collections.abc import Iterable, Iterator

from lba_mpi.analysis.output.tables import Table, facts, point_tables, scan_tables, settings
from lba_mpi.analysis.reduction import Reduction

LONGEST_LIST = 40


def as_text(reduction: Reduction) -> Iterator[str]:
    return map(_printable, _lines(reduction))


def _lines(reduction: Reduction) -> Iterator[str]:
    for entry in reduction.entries() if reduction.detailed else ():
        yield f"{reduction.folder}: {settings(entry['scanned']) or entry['name']}"
        yield facts(entry)
        yield from _aligned(point_tables(entry, channels=["pion"]))
        yield ""
        for warning in entry["warnings"]:
            yield from textwrap.wrap(f"Warning: {warning}", 100, subsequent_indent="  ")
        if entry["warnings"]:
            yield ""
    if scan := reduction.scan:
        yield f"{reduction.folder}: {scan['points']} points, {len(scan['missing'])} runs not done"
        yield from _aligned(scan_tables(scan, reduction.entries(), LONGEST_LIST))
        yield ""
    report = reduction.out / "report.html"
    yield f"Results are in {reduction.out}" + (f"; open {report}" if report.exists() else "")


def _aligned(tables: Iterable[Table]) -> Iterator[str]:
    for title, header, rows, _ in tables:
        if rows:
            yield from ("", title)
            widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
            for row in (header, *rows):
                yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()


def _printable(line: str) -> str:
    """Names may hold line ends and escape sequences, which a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
