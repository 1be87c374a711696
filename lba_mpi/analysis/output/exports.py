"""Results as JSON and CSV text, produced piece by piece so that a large scan needs no memory."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from lba_mpi.analysis.output.entry import Entry
from lba_mpi.storage.files import VERSION

NUMBERS = ("value", "error", "tau_int", "tau_int_error")
COST_COLUMNS = ("cost_q_ops", "cost_q_ops_error", "cost_seconds", "cost_seconds_error")


def json_text(entries: Iterable[Entry], scans: Sequence[Entry]) -> Iterator[str]:
    yield f'{{"format": "lba_mpi.results", "format_version": {VERSION}, "runs": ['
    for number, entry in enumerate(entries):
        yield ("," if number else "") + "\n" + json.dumps(entry, allow_nan=False)
    yield f'\n],\n"scans": {json.dumps(scans, allow_nan=False)}}}\n'


def results_csv(entries: Iterable[Entry], keys: Sequence[str]) -> Iterator[str]:
    """One row for each point and observable."""
    columns = (*NUMBERS, *COST_COLUMNS, "analytic")
    yield _rows([["name", *keys, "observable", *columns, "exact", "warnings"]])
    for entry in entries:
        point = [entry["name"], *(entry["scanned"].get(key) for key in keys)]
        remarks = [entry["exact"], "; ".join(warning_kinds(entry))]
        yield _rows(
            [*point, name, *map(fields.get, columns), *remarks]
            for name, fields in entry["observables"].items()
        )


def table_csv(records: Sequence[Entry]) -> Iterator[str]:
    columns = list(dict.fromkeys(key for record in records for key in record))
    yield _rows([columns, *(map(record.get, columns) for record in records)])


def warning_kinds(entry: Entry) -> list[str]:
    return list(dict.fromkeys(warning.partition(":")[0] for warning in entry["warnings"]))


def _rows(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """Spreadsheets take some texts for formulae; a leading quote keeps them text."""
    if isinstance(value, dict | list | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
