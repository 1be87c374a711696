"""A point as plain data: one entry of `runs` in the JSON output. It holds no NaN."""

from collections.abc import Mapping
from dataclasses import asdict
from math import hypot, isfinite
from typing import Any

from lba_mpi.analysis.checks.diagnostics import approximation, diagnose
from lba_mpi.analysis.physics.plateau import Verdict
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.analysis.statistics.estimates import Estimate
from lba_mpi.analysis.statistics.stored_fields import describe_fields
from lba_mpi.job import FilteredLba

Entry = dict[str, Any]

COSTS = ("q_ops", "seconds")
"""The series whose totals measure the effort."""


def make_entry(point: Point, name: str, scanned: Mapping[str, Any]) -> Entry:
    ensemble = point.ensemble
    totals = {unit: ensemble.total(unit) for unit in COSTS}
    acceptance = point.estimates.get("acceptance")
    expected = ensemble.settings.declaration.expected(ensemble.job)
    if getattr(ensemble.settings.algorithm, "follows_hamiltonian", True):
        expected |= {"exp_minus_delta_h": 1.0}
    expected = expected if ensemble.options.sector is None and not ensemble.options.theta else {}
    observables = {
        key: _observable(result, _spent_on(result, ensemble, totals))
        for key, result in point.estimates.items()
    }
    for key in observables.keys() & expected.keys():
        observables[key]["analytic"] = expected[key]
    fits = {key: _fit(verdict) for key, verdict in point.verdicts.items()}
    for key in point.connected_only:
        fits[key]["connected_only"] = True
    entry = {
        "name": name,
        "scanned": dict(scanned),
        "job": ensemble.job,
        "replicas": len(ensemble.runs),
        "updates": ensemble.updates,
        "acceptance": acceptance.value if acceptance else None,
        **totals,
        "field_digest": ensemble.runs[0].field_digest,
        "exact": approximation(ensemble) is None,
        "reweighted": bool(ensemble.log_weights or ensemble.phases),
        "polynomials": _polynomials(ensemble),
        "fields": describe_fields(ensemble.runs[0]),
        "analysis": asdict(ensemble.options) | {"bin_size": ensemble.bin_size},
        "observables": observables,
        "fits": fits,
        "warnings": diagnose(point),
    }
    return strict(entry)


def _polynomials(ensemble: Ensemble) -> list[Entry]:
    """The filtered polynomial of each replica that has finished its thermalisation."""
    if not isinstance(ensemble.settings.algorithm, FilteredLba):
        return []
    series = {name: ensemble.stored(name) for name in ("filter", "coefficients", "misfit")}
    return [
        {"replica": replica} | {k: rows[replica].values[-1].tolist() for k, rows in series.items()}
        for replica in series["filter"]
    ]


def _spent_on(result: Estimate, ensemble: Ensemble, totals: dict[str, float]) -> dict[str, float]:
    """A measurement that was added to a run does not pay for the updates before it."""
    if not any("added" in start for run in ensemble.runs for start in run.history):
        return totals
    sampling = result.average.sampling
    share = min(1.0, sampling.rows * sampling.interval / ensemble.updates)
    return {unit: share * total for unit, total in totals.items()}


def _observable(result: Estimate, totals: Mapping[str, float]) -> Entry:
    """A cost is total × (error / value)²; its error is mostly that of the error."""
    tau, precision = result.tau_int, result.error_precision
    fields = {"value": result.value, "error": result.error, "tau_int": tau}
    fields["tau_int_error"] = 2 * precision * tau if tau else None
    relative = abs(result.error / result.value) if result.error and result.value else 0.0
    for unit, total in totals.items():
        cost = total * relative * relative if relative else None
        fields[f"cost_{unit}"] = cost
        fields[f"cost_{unit}_error"] = cost and 2 * cost * hypot(precision, relative)
    return fields


def _fit(verdict: Verdict) -> Entry:
    fields: Entry = {"status": verdict.status, "constant": verdict.constant}
    if fit := verdict.fit:
        fields |= {"range": [fit.first, fit.last], "chi_squared": fit.chi_squared}
        fields |= {"dof": fit.dof, "p_value": fit.p_value, "states": len(fit.states)}
        fields |= {"weight": verdict.weight, "spread": verdict.spread}
    return fields


def has_signal(value: float, error: float | None) -> bool:
    """A cost divides by the value, so it means nothing unless that is clearly not zero."""
    return error is not None and abs(value) > 3 * error


def strict(data: Any) -> Any:
    """The same data with None for every number that JSON cannot hold."""
    if isinstance(data, float):
        return float(data) if isfinite(data) else None
    if isinstance(data, Mapping):
        return {key: strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [strict(value) for value in data]
    return data


def headline(entry: Entry) -> Entry:
    """What summaries show: of correlators only pion.3, and of a user's array the first 20."""
    observables, shown = entry["observables"], {"pion.3"}
    for own, options in entry["job"]["measure"].items():
        if "function" in options:
            shown.update([name for name in observables if name.startswith(f"{own}.")][:20])
    return {name: x for name, x in observables.items() if "." not in name or name in shown}
