"""The figures of a scan: observables against each key, and costs over the (n, ε) plane."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from lba_mpi.analysis.averages import Array
from lba_mpi.analysis.entry import COSTS
from lba_mpi.analysis.estimates import with_error
from lba_mpi.analysis.figures.layout import COLOURS, MARKERS, Plot, Style, panels
from lba_mpi.analysis.scan import Digest, competitors, grouped, observables_of, ranked
from lba_mpi.analysis.tables import COST_OBSERVABLES, plain, settings

MOST_CONTOUR_FIGURES = 24
FEWEST_FOR_CONTOURS, MOST_LABELLED = 3, 6
"""Values of n, and of ε. Contours between fewer would draw mostly noise."""
MOST_DRAWN_POINTS = 400
"""On one curve. More would hide each other, and make the report grow with the scan."""
UNIT_NAMES = {"q_ops": "Q operations", "seconds": "seconds"}


def scan_plots(points: Sequence[Digest], keys: Sequence[str]) -> Iterator[Plot]:
    planes = [group for group in competitors(points) if spans_plane(group)]
    for number, group in enumerate(planes[:MOST_CONTOUR_FIGURES], 1):
        yield from _contours(group, number, len(planes))
    for key in keys:
        yield from _against([point for point in points if point.scanned[key] is not None], key)


def cheapest_on_grid(
    group: Sequence[Digest], observable: str, unit: str
) -> tuple[list[int], list[float], Array]:
    """The values of n and ε, and the lowest cost at each [ε, n]; NaN where there is none."""
    nodes = [point.n_epsilon for point in group if point.n_epsilon]
    degrees, epsilons = (sorted({node[axis] for node in nodes}) for axis in (0, 1))
    costs = np.full((len(epsilons), len(degrees)), np.nan)
    for (n, epsilon), point in _cheapest_by_node(group, observable, unit).items():
        costs[epsilons.index(epsilon), degrees.index(n)] = point.get(observable, f"cost_{unit}")
    return [int(n) for n in degrees], epsilons, costs


def _cheapest_by_node(
    group: Sequence[Digest], observable: str, unit: str
) -> dict[tuple[int, float], Digest]:
    return {p.n_epsilon: p for p in reversed(ranked(group, observable, unit)) if p.n_epsilon}


def spans_plane(group: Sequence[Digest]) -> bool:
    nodes = [point.n_epsilon for point in group if point.n_epsilon]
    return all(len({node[axis] for node in nodes}) > 1 for axis in (0, 1))


def draw_costs(ax: Axes, group: Sequence[Digest], observable: str, unit: str) -> None:
    """The lowest cost at each (n, ε), of which there must be some."""
    degrees, epsilons, costs = cheapest_on_grid(group, observable, unit)
    lowest = np.nanmin(costs)
    levels = np.geomspace(lowest, np.clip(np.nanmax(costs) / lowest, 1.5, 30) * lowest, 11)
    style: Style = {"norm": LogNorm(levels[0], levels[-1]), "cmap": "viridis_r"}
    if min(costs.shape) >= FEWEST_FOR_CONTOURS:
        ax.contourf(degrees, epsilons, costs, levels, extend="max", alpha=0.5, **style)

    n, epsilon = np.meshgrid(degrees, epsilons)
    known, best, few = np.isfinite(costs), costs == lowest, max(costs.shape) <= MOST_LABELLED
    dots: Style = {"edgecolors": "0.2", "linewidths": 0.4, "zorder": 3}
    drawn = ax.scatter(n[known], epsilon[known], 60 if few else 14, costs[known], **style, **dots)
    ax.scatter(n[best], epsilon[best], 200, COLOURS[1], marker="*", **dots)
    for node, point in _cheapest_by_node(group, observable, unit).items() if few else ():
        text = with_error(*(point.get(observable, f"cost_{unit}{e}") for e in ("", "_error")))
        ax.annotate(text, node, (0, 7), textcoords="offset points", ha="center", size=7)

    ax.set(xlabel="$n$", ylabel=r"$\epsilon$", yscale="log", title=observable)
    ax.set_xticks(degrees[:: -(-len(degrees) // MOST_LABELLED)])
    ax.set_yticks(epsilons[:: -(-len(epsilons) // MOST_LABELLED)])
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    ax.use_sticky_edges = False
    ax.margins(0.14)
    label = f"cost in {UNIT_NAMES[unit]}"
    ax.figure.colorbar(drawn, label=label, ticks=levels[::2], format="%.3g").minorticks_off()


def _contours(group: Sequence[Digest], number: int, count: int) -> Iterator[Plot]:
    shown = [pair for pair in product(COST_OBSERVABLES, COSTS) if ranked(group, *pair)]
    if not shown:
        return
    figure, axes = panels(len(shown), 2, height=3.0)
    for ax, (observable, unit) in zip(axes, shown, strict=True):
        draw_costs(ax, group, observable, unit)
    caption = (
        f"Costs of {group[0].scheme} {settings(group[0].physics)}".rstrip()
        + ". Each dot is the cheapest over reflections and any other parameters, and the star the "
        "cheapest of all. Points with unreliable errors are left out, unless all are such."
    )
    if number == MOST_CONTOUR_FIGURES < count:
        caption += f" Another {count - number} such figures are not drawn."
    yield Plot(f"costs-{number}-{group[0].scheme.replace(' ', '-')}", caption, figure)


def _against(points: Sequence[Digest], key: str) -> Iterator[Plot]:
    values = {plain(point.scanned[key]): point.scanned[key] for point in points}
    shown = [(name, "value", "error") for name in observables_of(points)]
    shown += [
        (name, "cost_q_ops", "cost_q_ops_error")
        for name in COST_OBSERVABLES
        if ranked(points, name, "q_ops")
    ]
    if len(values) < 2 or not shown:
        return

    def others(point: Digest) -> dict[str, Any]:
        return {name: value for name, value in point.scanned.items() if name != key}

    numeric = all(type(value) in (int, float) for value in values.values())
    positions = values if numeric else {text: index for index, text in enumerate(values)}
    curves = grouped(points, others)
    joined = len(curves) <= len(COLOURS)
    figure, axes = panels(len(shown), 3, height=2.1)
    for ax, (name, column, error) in zip(axes, shown, strict=True):
        for index, curve in enumerate(curves if joined else [points]):
            rows = sorted(
                (positions[plain(p.scanned[key])], p.get(name, column), p.get(name, error))
                for p in curve
            )
            label = _literal(settings(others(curve[0])))
            _draw_curve(ax, np.array(rows).T, index, label, joined and numeric)
        ax.set(xlabel=key, title=name if column == "value" else f"cost of {name} in Q operations")
        if column != "value":
            ax.set_yscale("log")
        if not numeric:
            ax.set_xticks(range(len(values)), map(_literal, values), rotation=30, ha="right")
        elif 0 < 20 * min(values.values()) <= max(values.values()):
            ax.set_xscale("log")
    if joined and len(curves) > 1:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    caption = f"Observables, masses and costs against {key}."
    caption += "" if joined else " All values of the other keys are drawn together."
    if len(points) > MOST_DRAWN_POINTS:
        caption += f" A curve shows at most {MOST_DRAWN_POINTS} points, evenly spread."
    yield Plot("against-" + re.sub(r"[^\w.]", "-", key), caption, figure)


def _draw_curve(ax: Axes, data: Array, index: int, label: str, line: bool) -> None:
    drawn = np.linspace(0, data.shape[1] - 1, min(data.shape[1], MOST_DRAWN_POINTS))
    x, y, error = data[:, drawn.round().astype(int)]
    style: Style = {"color": COLOURS[index], "linewidth": 0.7}
    # All bars as one broken line: `errorbar` makes an object for each, too slow for thousands.
    bars = np.column_stack([y - error, y + error, np.full(len(y), np.nan)])
    ax.plot(np.repeat(x, 3), bars.ravel(), **style)
    ax.plot(x, y, MARKERS[index] + "-" * line, markersize=3, label=label, **style)


def _literal(text: str) -> str:
    """A user's text as a label: short, within the font, and not read as mathematics."""
    text = ascii(text)[1:-1]
    return (text if len(text) <= 40 else "..." + text[-37:]).replace("$", r"\$")
