"""What a scan shows as a whole: the cheapest parameters, κ_c, and what is missing.

Only a few numbers of each point are kept, so the memory needed hardly grows with the scan.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lba_mpi.analysis.checks.diagnostics import SHORTEST_RUN, UNSOUND
from lba_mpi.analysis.output.entry import COSTS, Entry, has_signal, headline, strict
from lba_mpi.analysis.output.exports import COST_COLUMNS, NUMBERS, warning_kinds
from lba_mpi.analysis.physics.critical import (
    LAWS,
    MASSES,
    Extrapolation,
    extrapolations,
    kappa_c_from_peak,
)
from lba_mpi.analysis.physics.observables import is_physical
from lba_mpi.analysis.statistics.averages import Array, Chains
from lba_mpi.analysis.statistics.covariance import correlation

COLUMNS = (*NUMBERS, *COST_COLUMNS)
TECHNICAL_KEYS = (
    *("algorithm", "c_M", "seed", "rng", "start", "thermalization", "updates"),
    *("measure", "save_fields", "checkpoint", "walltime"),
)
"""These change the cost of a result, but not the result."""
SMALLEST_MASS_TIMES_SIZE = 3.0
"""Lighter pions feel the box too much to be extrapolated."""
ROOMY_MASS_TIMES_SIZE = 5.0
"""Below this the box may level the masses off, which fits a line too. So a fit keeps one above."""
PASSED_ON = (
    *UNSOUND,
    "run too short",
    "rough charge",
    "bad fit",
    "extrapolated mass",
    "loose measurement",
)
"""The kinds of warning that κ_c takes over from its points."""


class Origin(NamedTuple):
    chain: str
    """Points that share it were measured on the same fields."""
    fluctuations: Callable[[str], tuple[Chains, Array]]
    """Reads those of an observable."""


@dataclass(frozen=True, slots=True)
class Digest:
    """The few numbers of one point that comparisons need."""

    name: str
    scanned: dict[str, Any]
    scheme: str
    exact: bool
    size: int
    n_epsilon: tuple[int, float] | None
    updates: int
    sound: bool
    numbers: dict[str, Array]
    """For each observable, its `COLUMNS`; NaN where there is none."""
    origin: Origin | None = None
    sea_kappa: float | None = None
    """That of the stored fields that it measured."""
    flavours: int = 2
    model: str = "schwinger"
    warnings: tuple[str, ...] = ()
    """Their kinds."""

    def get(self, observable: str, column: str) -> float:
        row = self.numbers.get(observable)
        return np.nan if row is None else float(row[COLUMNS.index(column)])

    def is_reliable(self, observable: str) -> bool:
        """A chain that hardly moves has small apparent errors, and would look cheapest."""
        return self.sound and self.updates >= SHORTEST_RUN * self.get(observable, "tau_int")

    @property
    def physics(self) -> dict[str, Any]:
        return {k: v for k, v in self.scanned.items() if k.split(".")[0] not in TECHNICAL_KEYS}

    @property
    def parameters(self) -> dict[str, Any]:
        physics = self.physics
        return {k: v for k, v in self.scanned.items() if k not in physics and v is not None}


def digest(entry: Entry, origin: Origin | None = None) -> Digest:
    algorithm = entry["job"]["algorithm"]
    variant = algorithm.get("correction") or algorithm.get("update")
    variant = variant or (algorithm.get("extrapolate") and "extrapolated")
    # Its n and ε mean something else than the plain operator's. In 4D there is no other.
    even_odd = algorithm.get("even_odd") and entry["job"]["model"] == "schwinger" and "even-odd"
    if algorithm.get("polynomial") == "filtered":
        even_odd = "filtered"
    return Digest(
        name=entry["name"],
        scanned=entry["scanned"],
        scheme=" ".join(filter(None, (algorithm["name"], variant, even_odd))),
        exact=entry["exact"],
        size=entry["job"]["lattice"]["L"],
        n_epsilon=(algorithm["n"], algorithm["epsilon"]) if "epsilon" in algorithm else None,
        updates=entry["updates"],
        sound=set(UNSOUND).isdisjoint(warning_kinds(entry)),
        numbers={
            sys.intern(name): np.array([fields[column] for column in COLUMNS], float)
            for name, fields in headline(entry).items()
        },
        origin=origin,
        warnings=tuple(map(sys.intern, warning_kinds(entry))),
        flavours=entry["job"].get("flavours", 2),
        model=entry["job"]["model"],
        sea_kappa=(entry.get("fields") or {}).get("sea", {}).get("kappa"),
    )


def grouped(points: Iterable[Digest], by: Callable[[Digest], Any]) -> list[list[Digest]]:
    groups: dict[Hashable, list[Digest]] = defaultdict(list)
    for point in points:
        groups[json.dumps(by(point))].append(point)
    return list(groups.values())


def competitors(points: Iterable[Digest]) -> list[list[Digest]]:
    """Groups with the same physics and the same scheme."""
    return grouped(points, lambda point: (point.physics, point.scheme))


def observables_of(points: Iterable[Digest]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point.numbers))


def ranked(points: Iterable[Digest], observable: str, unit: str) -> list[Digest]:
    """The points that have this cost, cheapest first; only the reliable ones, if there are any."""
    costed = [
        point
        for point in points
        if point.get(observable, f"cost_{unit}") > 0
        and has_signal(point.get(observable, "value"), point.get(observable, "error"))
    ]
    reliable = [point for point in costed if point.is_reliable(observable)]
    return sorted(reliable or costed, key=lambda point: point.get(observable, f"cost_{unit}"))


def summarise(points: Sequence[Digest]) -> Entry:
    return strict({"best": list(_best(points)), "kappa_c": list(_critical_kappas(points))})


def _best(points: Sequence[Digest]) -> Iterator[Entry]:
    for group in competitors(points):
        for observable in filter(is_physical, observables_of(group)):
            for unit in COSTS:
                if not (ranking := ranked(group, observable, unit)):
                    continue
                columns = (f"cost_{unit}", f"cost_{unit}_error")
                cost, error = np.array([[p.get(observable, c) for p in ranking] for c in columns])
                best = ranking[0]
                yield {
                    "physics": best.physics,
                    "scheme": best.scheme,
                    "exact": best.exact,
                    "observable": observable,
                    "unit": unit,
                    "cost": cost[0],
                    "cost_error": error[0],
                    "parameters": best.parameters,
                    "name": best.name,
                    "reliable": best.is_reliable(observable),
                    "at_edge": _at_edge(best, group),
                    "candidates": len(ranking),
                    "ties": int(np.sum(cost[1:] - cost[0] <= np.hypot(error[1:], error[0]))),
                }


def _at_edge(best: Digest, group: Sequence[Digest]) -> list[str]:
    """The parameters for which a cheaper value may lie beyond the scan. Nothing lies below 0."""
    edges = []
    for key, value in best.parameters.items():
        values = {p.scanned[key] for p in group if type(p.scanned.get(key)) in (int, float)}
        ends = (min(values) or None, max(values)) if len(values) > 1 else ()
        if key.startswith("algorithm.") and value in ends:
            edges.append(key)
    return edges


def theories(points: Sequence[Digest]) -> Iterator[tuple[Entry, list[Digest]]]:
    """The points that differ in κ alone, and what they share."""

    def theory(point: Digest) -> Entry:
        """All exact algorithms with quarks sample one theory, whatever their parameters."""
        family = point.scheme.split()[0]
        quarks = "dynamical" if family in ("lba", "hmc", "phmc") else family
        physics = {key: value for key, value in point.physics.items() if key != "kappa"}
        return {"physics": physics, "ensemble": quarks if point.exact else point.scheme}

    for group in grouped((point for point in points if point.scanned.get("kappa")), theory):
        is_valence = any(p.sea_kappa not in (None, p.scanned["kappa"]) for p in group)
        seas = defaultdict[Any, list[Digest]](list)
        for p in group:  # valence quarks have another κ_c on each sea, and without one
            seas[p.sea_kappa if is_valence else p.sea_kappa and "kappa"].append(p)
        for sea_kappa, sea in seas.items():
            shared = theory(sea[0])
            shared["physics"] |= {"sea_kappa": sea_kappa} if len(seas) > 1 else {}
            yield shared, sea


def against_kappa(group: Iterable[Digest], name: str) -> Array:
    """Rows κ, value, error."""
    rows = [(p.scanned["kappa"], p.get(name, "value"), p.get(name, "error")) for p in group]
    return np.array([row for row in rows if row[2] > 0]).reshape(-1, 3).T


def to_fit(group: Iterable[Digest], name: str) -> tuple[Array, Array, Array, Array]:
    """κ, values, errors and their correlation. The PCAC relation holds in a small box too."""
    points = [p for p in group if p.get(name, "error") > 0]
    if name == "pion_mass":  # beyond the first that is too light, it may grow heavy again
        light = (p for p in points if p.get(name, "value") * p.size < SMALLEST_MASS_TIMES_SIZE)
        end = min((p.scanned["kappa"] for p in light), default=np.inf)
        points = [p for p in points if p.scanned["kappa"] < end]
    matrix, chains = np.eye(len(points)), defaultdict[str, dict[int, Any]](dict)
    for k, point in enumerate(points):
        if point.origin:
            chains[point.origin.chain][k] = point.origin.fluctuations
    for readers in chains.values():
        if len(readers) > 1:
            block = np.ix_([*readers], [*readers])
            matrix[block] = correlation([read(name) for read in readers.values()])
    kappa, value, error = against_kappa(points, name)
    return kappa, value, error, matrix


def mass_fits(group: Sequence[Digest]) -> list[Extrapolation]:
    anchors = {"pion_mass": ROOMY_MASS_TIMES_SIZE / group[0].size}
    fits = (
        fit
        for name in MASSES
        for fit in extrapolations(
            *to_fit(group, name), name, anchors.get(name, -np.inf), group[0].model
        )
    )
    return [fit for fit in fits if fit.holds_for(group[0].flavours)]


def _critical_kappas(points: Sequence[Digest]) -> Iterator[Entry]:
    for theory, group in theories(points):
        for fit in mass_fits(group):
            yield theory | _judged(fit.result(), group, LAWS[fit.law].mass, fit.is_bad)
        for result in kappa_c_from_peak(*to_fit(group, "solver_iterations")):
            yield theory | _judged(result, group, "solver_iterations")


def _judged(result: Entry, group: Sequence[Digest], name: str, is_bad: bool = False) -> Entry:
    """A κ_c is no better than the points that were fitted."""
    used = [p for p in group if p.scanned["kappa"] in result["kappas"] and p.get(name, "error") > 0]
    found = {kind for p in used for kind in p.warnings} | ({"bad fit"} if is_bad else set())
    kinds = [kind for kind in PASSED_ON if kind in found]
    heaviest = max(p.get(name, "value") * p.size for p in used)
    kinds += ["small box"] * (name == "pion_mass" and heaviest < ROOMY_MASS_TIMES_SIZE)
    return result | {"exact": all(p.exact for p in used), "warnings": kinds}
