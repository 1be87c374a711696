"""The cost study: the cheapest point of each scheme, its second look, and its time.

The lowest of many noisy costs is too low, so the scan only chooses the point. Its cost in Q
operations comes from a second chain, and its seconds per Q operation from a third, brief one.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from lba_mpi.analysis.output.figures.layout import COLOURS, Plot, panels
from lba_mpi.analysis.output.figures.scans import draw_costs, spans_plane
from lba_mpi.analysis.output.tables import Table, settings
from lba_mpi.analysis.scan import competitors, digest, ranked
from tools.reproduce.plan import COST_JOBS, Settings
from tools.reproduce.results import Number, Point, Results

OBSERVABLES = ("plaquette", "condensate", "pion.3")
AGAIN, TIMING = "{}-again", "{}-timing"
"""The folders of a job's later stages."""


class Minimum(NamedTuple):
    observable: str
    first: Point
    """The cheapest point of the scan."""
    again: Point | None
    timed: Point | None

    @property
    def q_ops(self) -> Number | None:
        return cost(self.again, self.observable) if self.again else None

    @property
    def seconds(self) -> Number | None:
        if not (self.q_ops and self.timed):
            return None
        pace = self.timed.entry["seconds"] / self.timed.entry["q_ops"]
        return Number(pace * self.q_ops.value, pace * (self.q_ops.error or 0))


def cost(point: Point, observable: str) -> Number | None:
    fields = point.entry["observables"].get(observable, {})
    value = fields.get("cost_q_ops")
    return Number(value, fields["cost_q_ops_error"]) if value else None


def scheme(point: Point) -> str:
    keys = point.parameters
    variants = {"even-odd": keys["even_odd"], "mirrored": keys.get("trajectory") == "mirrored"}
    return ", ".join([keys.get("correction", "hmc"), *filter(variants.get, variants)])


def lattice(point: Point) -> str:
    return "{L}×{T}".format_map(point.parameters)


def cheapest_settings(results: Results, job: str) -> list[Settings]:
    """The scanned keys of each point that is the cheapest for some scheme and observable."""
    return list({best["name"]: best["parameters"] for best in _best(results, job)}.values())


def _best(results: Results, job: str) -> Iterator[dict[str, Any]]:
    for best in results.summary(job, "best"):
        if best["unit"] == "q_ops" and best["observable"] in OBSERVABLES:
            yield best


def minima(results: Results) -> list[Minimum]:
    def point(folder: str, chosen: Settings) -> Point | None:
        points = results.points(folder)
        return next((p for p in points if chosen.items() <= p.entry["scanned"].items()), None)

    found = []
    for job in COST_JOBS:
        for best in _best(results, job):
            stages = (job, AGAIN.format(job), TIMING.format(job))
            first, again, timed = (point(folder, best["parameters"]) for folder in stages)
            assert first is not None
            found.append(Minimum(best["observable"], first, again, timed))
    return sorted(found, key=lambda one: (one.first.parameters["L"], _rank(one.first)))


def _rank(point: Point) -> tuple[bool, bool, str]:
    return point.parameters["even_odd"], point.parameters["name"] != "hmc", scheme(point)


def scanned_costs(results: Results) -> list[Point]:
    """Every point of the scans, with costs in place of its observables."""
    return [
        _with_costs(point, {name: cost(point, name) for name in OBSERVABLES})
        for job in COST_JOBS
        for point in results.points(job)
    ]


def lowest_costs(results: Results) -> list[Point]:
    """One point for each lattice and scheme, with the second looks at its minima."""
    return [
        _with_costs(group[0].first, {one.observable: one.q_ops for one in group})
        for group in _by_scheme(minima(results))
    ]


def _with_costs(point: Point, costs: dict[str, Number | None]) -> Point:
    known = {name: number for name, number in costs.items() if number}
    return Point(point.parameters | {"scheme": scheme(point)}, known, point.entry)


def _by_scheme(found: list[Minimum]) -> Iterator[list[Minimum]]:
    for _, group in groupby(found, lambda one: (lattice(one.first), scheme(one.first))):
        yield list(group)


def summary_table(found: list[Minimum]) -> Table:
    header = ["Lattice", "Scheme", "Updates", *OBSERVABLES, *(f"{k}, µs" for k in OBSERVABLES)]
    rows = []
    for group in _by_scheme(found):
        q_ops = {one.observable: one.q_ops for one in group}
        times = {one.observable: _microseconds(one.seconds) for one in group}
        cells = (str(costs.get(name) or "") for costs in (q_ops, times) for name in OBSERVABLES)
        updates = min(one.again.entry["updates"] if one.again else 0 for one in group)
        rows.append([lattice(group[0].first), scheme(group[0].first), str(updates), *cells])
    return Table("Lowest costs, in Q operations and in microseconds", header, rows)


def _microseconds(seconds: Number | None) -> Number | None:
    return seconds and Number(1e6 * seconds.value, 1e6 * (seconds.error or 0))


def minima_table(found: list[Minimum]) -> Table:
    header = ["Lattice", "Scheme", "Observable", "Point", "In the scan", "Again", "Warnings"]
    rows = [
        [
            lattice(one.first),
            scheme(one.first),
            one.observable,
            settings(one.first.entry["scanned"] | {"algorithm.correction": None}),
            str(cost(one.first, one.observable)),
            str(one.q_ops or ""),
            "; ".join((one.again or one.first).warnings),
        ]
        for one in found
    ]
    return Table("The minima in Q operations, and their second looks", header, rows, detail=True)


def summary_plot(found: list[Minimum]) -> Iterator[Plot]:
    shown = [one for one in found if one.observable == "plaquette" and one.seconds]
    lattices = list(dict.fromkeys(lattice(one.first) for one in shown))
    if not lattices:
        return
    figure, axes = panels(2 * len(lattices), 2, height=2.3)
    for label, left, right in zip(lattices, axes[::2], axes[1::2], strict=True):
        own = [one for one in shown if lattice(one.first) == label]
        names = [scheme(one.first) for one in own]
        colours = [COLOURS[one.first.parameters["name"] == "hmc"] for one in own]
        for ax, unit, costs in (
            (left, "Q operations", [one.q_ops for one in own]),
            (right, "microseconds", [_microseconds(one.seconds) for one in own]),
        ):
            value, error = np.array(costs, float).T
            ax.barh(names, value, xerr=error, color=colours, error_kw={"linewidth": 0.8})
            ax.set(xlabel=f"cost of the plaquette at {label}, in {unit}")
            ax.invert_yaxis()
        right.set_yticklabels([])
    yield Plot(
        "costs", "The second look at each scheme's cheapest point for the plaquette.", figure
    )


def plane_plots(results: Results) -> Iterator[Plot]:
    for job in COST_JOBS:
        groups = competitors(digest(point.entry) for point in results.points(job))
        cases = [
            (group, observable)
            for observable in ("plaquette", "pion.3")
            for group in filter(spans_plane, groups)
            if ranked(group, observable, "q_ops")
        ]
        if cases:
            figure, axes = panels(len(cases), 2, height=2.6)
            for ax, (group, observable) in zip(axes, cases, strict=True):
                draw_costs(ax, group, observable, "q_ops")
                ax.set_title(f"{group[0].scheme}: {observable}")
            yield Plot(job, f"The costs in {job}, each the lowest over the reflections.", figure)
