"""The tables that people read, on the terminal and in the report. Every cell is plain text."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from lba_mpi.analysis.output.entry import COSTS, Entry, has_signal, headline
from lba_mpi.analysis.output.exports import warning_kinds
from lba_mpi.analysis.physics import rounding
from lba_mpi.analysis.statistics.estimates import with_error
from lba_mpi.job.algorithms import ALGORITHMS, POLYNOMIALS

COST_OBSERVABLES = ("plaquette", "pion.3", "charge_squared")
"""The costs that summaries of a scan show; the files have them all."""
OVERVIEW_OBSERVABLES = (
    "plaquette",
    "condensate",
    "charge_squared",
    "pion_mass",
    "rho_mass",
    "pcac_mass",
    "t0",
    "lambda_min",
)


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    detail: bool = False
    """The report folds it away, below the figures."""


def settings(values: Mapping[str, Any]) -> str:
    """Such as `beta=3.0 n=18`."""
    shown = ((key.removeprefix("algorithm."), value) for key, value in spread(values).items())
    return " ".join(f"{key}={plain(value)}" for key, value in shown if value is not None)


def spread(values: Mapping[str, Any]) -> dict[str, Any]:
    """A whole `algorithm` section is shown by those of its keys that are not at their defaults."""
    section = values.get("algorithm")
    if not isinstance(section, Mapping) or section.get("name") not in ALGORITHMS:
        return dict(values)
    kind = POLYNOMIALS.get(section.get("polynomial", "")) or ALGORITHMS[section["name"]]
    defaults = {key: field.default for key, field in kind.model_fields.items()}
    chosen = {f"algorithm.{key}": x for key, x in section.items() if x != defaults.get(key)}
    return chosen | {key: value for key, value in values.items() if key != "algorithm"}


def plain(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def facts(entry: Entry) -> str:
    """One line on what was averaged, and how."""
    analysis, replicas = entry["analysis"], entry["replicas"]
    fields = entry.get("fields") or {}
    parts = [
        f"{entry['updates']} updates" + (f" in {replicas} replicas" if replicas > 1 else ""),
        entry["acceptance"] is not None and f"acceptance {entry['acceptance']:.3f}",
        entry["q_ops"] and f"{entry['q_ops']:.3g} Q operations",
        entry["seconds"] and f"{entry['seconds']:.3g} s",
        fields.get("quenched") and "on quenched fields",
        fields.get("valence") and f"valence {settings(fields['valence'])}",
        entry["reweighted"] and "reweighted",
        not entry["exact"] and "APPROXIMATE",
        analysis["discard"] and f"{analysis['discard']} more discarded",
        analysis["bin_size"] > 1 and f"bins of {analysis['bin_size']}",
        analysis["sector"] is not None and f"only |Q| = {analysis['sector']}",
        analysis.get("theta") and f"theta = {analysis['theta']:g}",
    ]
    return ", ".join(part for part in parts if part)


def point_tables(entry: Entry, channels: Iterable[str]) -> Iterator[Table]:
    """`channels` are those whose correlators are listed in full."""
    yield _table(
        "Observables",
        ["observable", "value", "tau_int", "cost/Q ops", "cost/s", "analytic"],
        (
            [name, _value(fields), _value(fields, "tau_int")]
            + [_cost(fields, unit) for unit in COSTS]
            + [with_error(fields.get("analytic"), None)]
            for name, fields in headline(entry).items()
        ),
    )
    observables = entry["observables"]
    yield _table(
        "Masses",
        ["channel", "mass", "range", "chi^2/dof", "p", "fit"],
        (
            [name, _value(observables.get(f"{name}_mass")), *_quality(fit)]
            for name, fit in entry["fits"].items()
        ),
    )
    yield _table(
        "Rounding errors of the factorised polynomial",
        ["ordering", "n", "epsilon", "Delta", "relative", "fields with overflow"],
        (_rounding_row(case, observables) for case in rounding.cases(entry["job"])),
    )
    yield _table(
        "The filtered polynomial",
        ["replica", "misfit", "filter", "coefficients"],
        (
            [str(p["replica"]), f"{p['misfit']:.2g}", plain(p["filter"]), plain(p["coefficients"])]
            for p in entry.get("polynomials", ())
        ),
    )._replace(detail=True)
    kinds = ("f_P", "f_A", "pcac_effective_mass")
    yield _table(
        "Correlators from the boundary",
        ["t", "f_P", "f_A", "effective mass"],
        (
            [t, *(_value(observables.get(f"{kind}.{t}")) for kind in kinds)]
            for t in (name.removeprefix("f_P.") for name in observables if name.startswith("f_P."))
        ),
    )
    for name in channels:
        pair = ("axial" if name == "pcac" else name, f"{name}_effective_mass")
        distances = range(sum(key.startswith(f"{pair[0]}.") for key in observables))
        yield _table(
            f"Correlator {pair[0]}",
            ["t", "C(t)", "effective mass"],
            ([str(t), *(_value(observables.get(f"{k}.{t}")) for k in pair)] for t in distances),
        )._replace(detail=True)


def scan_tables(
    scan: Entry,
    entries: Iterable[Entry],
    longest: int,
    spell: Callable[[Mapping[str, Any]], str] = settings,
) -> Iterator[Table]:
    """Lists of points are cut after `longest` rows. `spell` writes the values of keys."""
    rows, warnings, examples, count = [], Counter[str](), dict[str, str](), 0
    for count, entry in enumerate(entries, 1):
        kinds, observables = warning_kinds(entry), entry["observables"]
        warnings.update(kinds)
        examples = dict(text.split(": ", 1) for text in entry["warnings"]) | examples
        if count <= longest:
            values = (_value(observables.get(name)) for name in OVERVIEW_OBSERVABLES)
            cost = _cost(observables.get("plaquette"), "q_ops")
            rows.append([spell(entry["scanned"]), *values, cost, "; ".join(kinds)])
    header = ["point", *OVERVIEW_OBSERVABLES, "plaquette cost/Q ops", "warnings"]
    yield _table(_cut("Points", count, longest, "results.csv"), header, rows)
    yield _table(
        "Warnings",
        ["kind", "points", "at the first of them"],
        ([kind, str(n), examples[kind]] for kind, n in warnings.most_common()),
    )
    best = [b for b in scan["best"] if b["observable"] in COST_OBSERVABLES and b["candidates"] > 1]
    yield _table(
        _cut("Cheapest parameters", len(best), longest, "best.csv"),
        ["physics", "scheme", "observable", "unit", "cost", "parameters", "as cheap", "remark"],
        (
            [
                spell(b["physics"]),
                b["scheme"],
                b["observable"],
                b["unit"],
                _value(b, "cost"),
                spell(b["parameters"]),
                f"{b['ties']} of {b['candidates'] - 1} others",
                _doubts(b),
            ]
            for b in best[:longest]
        ),
    )
    yield _table(
        "Critical kappa",
        ["physics", "ensemble", "kappa_c", "method", "from kappa", "chi^2/dof", "warnings"],
        (
            [
                spell(k["physics"]),
                k["ensemble"],
                _value(k),
                k["method"],
                f"{k['kappas'][0]:g} to {k['kappas'][-1]:g}",
                _chi_squared(k),
                "; ".join(["approximate"] * (not k["exact"]) + k["warnings"]),
            ]
            for k in scan["kappa_c"]
        ),
    )
    missing = sorted(scan["missing"], key=lambda run: run["state"] != "failed")
    yield _table(
        _cut("Missing or failed runs", len(missing), longest, "missing.csv"),
        ["point", "replica", "state", "updates", "message"],
        (
            [
                spell(run["scanned"]) or run["name"],
                str(run["replica"]),
                run["state"],
                f"{run['updates_done']} of {run['updates_wanted']}",
                run["message"],
            ]
            for run in missing[:longest]
        ),
    )


def _table(title: str, header: list[str], rows: Iterable[list[str]]) -> Table:
    """Without its empty columns."""
    rows = list(rows)
    used = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return Table(title, [header[c] for c in used], [[row[c] for c in used] for row in rows])


def _cut(title: str, count: int, longest: int, file: str) -> str:
    return title if count <= longest else f"{title}: {longest} of {count}; see {file}"


def _value(fields: Entry | None, key: str = "value") -> str:
    if fields is None:
        return ""
    return with_error(fields[key], fields["error" if key == "value" else f"{key}_error"])


def _cost(fields: Entry | None, unit: str) -> str:
    known = fields and has_signal(fields["value"], fields["error"])
    return _value(fields, f"cost_{unit}") if known else ""


def _rounding_row(case: rounding.Case, observables: Entry) -> list[str]:
    *deltas, overflow = (observables.get(f"{kind}.{case.label}") for kind in rounding.KINDS)
    share = f"{overflow['value']:.0%}" if overflow and overflow["value"] else ""
    return [case.ordering, str(case.n), f"{case.epsilon:g}", *map(_value, deltas), share]


def _chi_squared(fit: Entry) -> str:
    return f"{fit['chi_squared']:.1f}/{fit['dof']}" if fit.get("dof") else ""


def _quality(fit: Entry) -> list[str]:
    status = fit["status"] + (", connected only" if fit.get("connected_only") else "")
    if "range" not in fit:
        return ["", "", "", status]
    status += ", with a constant" if fit["constant"] else ""
    status += ", two states" if fit.get("states") == 2 else ""
    return ["{}:{}".format(*fit["range"]), _chi_squared(fit), f"{fit['p_value']:.2f}", status]


def _doubts(best: Entry) -> str:
    doubts = {"approximate": not best["exact"], "unreliable errors": not best["reliable"]}
    edges = ", ".join(key.removeprefix("algorithm.") for key in best["at_edge"])
    doubts[f"at the edge in {edges}"] = bool(edges)
    return "; ".join(doubt for doubt, holds in doubts.items() if holds)
