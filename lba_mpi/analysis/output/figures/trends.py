"""Observables and costs against each key of a scan."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.figures.layout import COLOURS, MARKERS, Plot, Style, drawn, in_rows
from lba_mpi.analysis.output.tables import COST_OBSERVABLES, plain
from lba_mpi.analysis.scan import Digest, grouped, observables_of, ranked
from lba_mpi.analysis.statistics.averages import Array

MAIN_OBSERVABLES = (
    *("plaquette", "pion_mass", "condensate", "charge_squared"),
    *("eta_mass", "pion_eta_ratio", "lambda_min", "acceptance"),
    *("rho_mass", "t0"),
)
MOST_MAIN_PANELS = 6
MOST_DRAWN_POINTS = 400
"""On one curve. More would hide each other, and make the report grow with the scan."""


class Panel(NamedTuple):
    observable: str
    column: str = "value"
    error: str = "error"


def trends(points: Sequence[Digest], keys: Sequence[str], detail: bool) -> Iterator[Plot]:
    """Of the main observables, or with `detail` of the others."""
    names = observables_of(points)
    varying = [name for name in MAIN_OBSERVABLES if any(p.get(name, "error") > 0 for p in points)]
    main = (varying or names)[:MOST_MAIN_PANELS]
    values = [Panel(name) for name in names if name not in main] if detail else [*map(Panel, main)]
    costs = [
        Panel(name, "cost_q_ops", "cost_q_ops_error")
        for name in COST_OBSERVABLES
        if ranked(points, name, "q_ops")
    ]
    for key in keys:
        with_costs = key.startswith("algorithm") != detail  # they are why an algorithm is varied
        yield from _against(points, key, values + costs * with_costs, detail)


def _curves(points: Sequence[Digest], key: str) -> tuple[dict[str, list[Digest]], bool]:
    """By label, and whether each has fixed values of all the other keys.

    If such curves are more than the colours, only one of the other keys tells them apart.
    """
    others = [name for name in points[0].scanned if name != key]

    def by(names: Sequence[str]) -> list[list[Digest]]:
        return grouped(points, lambda point: [point.scanned[name] for name in names])

    choices = [others, *([name] for name in others), []]
    names = next(names for names in choices if len(by(names)) <= len(COLOURS))
    curves: dict[str, list[Digest]] = {
        labels.settings({k: c[0].scanned[k] for k in names}): c for c in by(names)
    }
    return curves, names == others


def _against(
    points: Sequence[Digest], key: str, shown: Sequence[Panel], detail: bool
) -> Iterator[Plot]:
    points = [point for point in points if point.scanned[key] is not None]
    values = {plain(point.scanned[key]): point.scanned[key] for point in points}
    if len(values) < 2 or not shown:
        return
    numeric = all(type(value) in (int, float) for value in values.values())
    places = np.array(list(values.values()) if numeric else range(len(values)), float)
    logarithmic = numeric and 0 < 5 * places.min() <= places.max() and key != "kappa"
    curves, joined = _curves(points, key)
    positions = _side_by_side(places, list(values), list(curves.values()), key, logarithmic)

    figure, axes = in_rows([len(list(kind)) for _, kind in groupby(p.column for p in shown)])
    for ax, (name, column, error) in zip(axes, shown, strict=True):
        for index, (label, curve) in enumerate(curves.items()):
            rows = sorted(
                (positions[id(p)], p.get(name, column), p.get(name, error)) for p in curve
            )
            _draw_curve(ax, np.array(rows).T, index, drawn(label), joined and numeric)
        ax.set(xlabel=drawn(labels.key(key)), title=drawn(labels.observable(name)))
        if column != "value":
            ax.set(yscale="log", ylabel="cost (Q operations)")
            low, high = ax.get_ylim()
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            ax.yaxis.set_major_formatter(lambda cost, _: drawn(labels.numbers(f"{cost:g}")))
            ax.set_yticks([], minor=True)
        if logarithmic:
            ax.set_xscale("log")
        if not numeric:
            ticks = (drawn(labels.spelt(value), longest=30) for value in values.values())
            ax.set_xticks(places, ticks, rotation=30, ha="right")
        elif len(values) <= 5:
            ax.set_xticks(places, [f"{place:g}" for place in places])
            ax.set_xticks([], minor=True)
    if len(curves) > 1:
        columns = max(1, 110 // (max(map(len, curves)) + 8))
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=columns
        )

    caption = ("Further" if detail else "The main") + " results against " + labels.key(key) + "."
    if len(points) > len(values):
        caption += " Points at the same value are set slightly apart."
    if not joined:
        caption += " Points that differ in keys without a legend share a symbol."
    if len(points) > MOST_DRAWN_POINTS:
        caption += f" A curve shows at most {MOST_DRAWN_POINTS} points, evenly spread."
    name = ("more-" if detail else "") + "against-" + re.sub(r"[^\w.]", "-", key)
    yield Plot(name, caption, figure, detail)


def _side_by_side(
    places: Array, values: list[str], curves: list[list[Digest]], key: str, logarithmic: bool
) -> dict[int, float]:
    """By each point's `id`, its place on the axis, shifted so that error bars do not overlap."""
    places = np.log(places) if logarithmic else places
    centres = dict(zip(values, places, strict=True))
    gap = np.diff(np.unique(places)).min(initial=np.ptp(places))
    positions = {}
    for sharing in grouped((p for curve in curves for p in curve), lambda p: p.scanned[key]):
        step = min(0.025 * np.ptp(places), 0.5 * gap / len(sharing))
        for index, point in enumerate(sharing):
            x = centres[plain(point.scanned[key])] + step * (index - (len(sharing) - 1) / 2)
            positions[id(point)] = np.exp(x) if logarithmic else x
    return positions


def _draw_curve(ax: Axes, data: Array, index: int, label: str, line: bool) -> None:
    chosen = np.linspace(0, data.shape[1] - 1, min(data.shape[1], MOST_DRAWN_POINTS))
    x, y, error = data[:, chosen.round().astype(int)]
    style: Style = {"color": COLOURS[index]}
    # All bars as one broken line: `errorbar` makes an object for each, too slow for thousands.
    bars = np.column_stack([y - error, y + error, np.full(len(y), np.nan)])
    ax.plot(np.repeat(x, 3), bars.ravel(), linewidth=1.1, **style)
    ax.plot(x, y, MARKERS[index], markersize=4 if len(x) < 30 else 2, label=label, **style)
    if line:
        ax.plot(x, y, linewidth=0.7, alpha=0.45, **style)
