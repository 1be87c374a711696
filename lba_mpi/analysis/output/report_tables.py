"""The terminal's tables as the report shows them: labels in place of names, with units."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from markupsafe import Markup

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.entry import Entry
from lba_mpi.analysis.output.tables import OVERVIEW_OBSERVABLES, Table, point_tables, scan_tables
from lba_mpi.analysis.physics.observables import is_physical

HEADINGS = {
    "tau_int": "τ<sub>int</sub> (updates)",
    "cost/Q ops": "Cost (Q operations)",
    "cost/s": "Cost (seconds)",
    "plaquette cost/Q ops": "Plaquette's cost (Q operations)",
    "analytic": "Analytic value",
    "mass": "Mass am",
    "effective mass": "Effective mass am",
    "range": "Range of t/a",
    "t": "t/a",
    "f_P": "f<sub>P</sub>",
    "f_A": "f<sub>A</sub>",
    "n": "n",
    "p": "p-value",
    "chi^2/dof": "χ²/dof",
    "epsilon": "ε",
    "Delta": "Δ",
    "kappa_c": "κ<sub>c</sub>",
    "from kappa": "Range of κ",
    "Critical kappa": "The critical κ",
}
CELLS: dict[str, Callable[[str], str]] = {
    "observable": labels.observable,
    "filter": str,  # to be copied into a job
    "coefficients": str,
    "channel": labels.channel,
    "method": partial(labels.looked_up, labels.LAWS),
    "unit": partial(labels.looked_up, labels.UNITS),
    "remark": lambda text: text.replace("epsilon", "ε"),
    "range": lambda text: text.replace(":", " to "),
}


def of_point(entry: Entry) -> Iterator[Table]:
    for table in point_tables(entry, channels=entry["fits"]):
        yield from map(_readable, _split(table) if table.title == "Observables" else [table])


def of_scan(scan: Entry, entries: Iterable[Entry], longest: int) -> Iterator[Table]:
    return map(_readable, scan_tables(scan, entries, longest, labels.settings))


def _split(table: Table) -> Iterator[Table]:
    """What describes the algorithm is not worth knowing precisely, and so has no cost."""

    def is_result(row: list[str]) -> bool:
        return is_physical(row[0]) and row[0] != "solver_iterations"

    for title, results in ("Observables", True), ("The algorithm at work", False):
        rows = [row for row in table.rows if is_result(row) == results]
        columns = [
            column
            for column, name in enumerate(table.header)
            if any(row[column] for row in rows) and (results or not name.startswith("cost"))
        ]
        header = [table.header[column] for column in columns]
        yield Table(title, header, [[row[column] for column in columns] for row in rows])


def _readable(table: Table) -> Table:
    cells = [CELLS.get(name, labels.numbers) for name in table.header]
    rows = [[spell(text) for spell, text in zip(cells, row, strict=True)] for row in table.rows]
    return Table(_heading(table.title), list(map(_heading, table.header)), rows, table.detail)


def _heading(text: str) -> str:
    if text in OVERVIEW_OBSERVABLES:
        return labels.observable(text)
    if text.startswith("Correlator "):
        return labels.channel(text.removeprefix("Correlator ")) + " correlator"
    return Markup(HEADINGS[text]) if text in HEADINGS else text[:1].upper() + text[1:]
