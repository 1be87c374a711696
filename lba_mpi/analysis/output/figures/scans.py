"""The figures of a scan in their order, and that of the costs over the (n, ε) plane."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.entry import COSTS
from lba_mpi.analysis.output.figures.critical import critical_kappas
from lba_mpi.analysis.output.figures.layout import COLOURS, Plot, Style, drawn, panels
from lba_mpi.analysis.output.figures.trends import trends
from lba_mpi.analysis.output.tables import COST_OBSERVABLES
from lba_mpi.analysis.scan import Digest, competitors, ranked
from lba_mpi.analysis.statistics.averages import Array
from lba_mpi.analysis.statistics.estimates import with_error

MOST_MAPS = 24
FEWEST_FOR_CONTOURS, MOST_LABELLED = 5, 6
"""Values of n, and of ε."""
RANGE_FOR_CONTOURS = 8
"""In typical errors of a cost. Noise alone spreads the costs over about five."""


def scan_plots(points: Sequence[Digest], keys: Sequence[str]) -> Iterator[Plot]:
    yield from critical_kappas(points)
    yield from trends(points, keys, detail=False)
    planes = [group for group in competitors(points) if spans_plane(group)]
    for number, group in enumerate(planes[:MOST_MAPS], 1):
        yield from _maps(group, number, len(planes))
    yield from trends(points, keys, detail=True)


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
    power = 3 * int(np.log10(np.nanmedian(costs)) // 3)  # for numbers short enough to print
    costs /= 10.0**power
    lowest = np.nanmin(costs)
    levels = np.geomspace(lowest, np.clip(np.nanmax(costs) / lowest, 1.5, 30) * lowest, 11)
    style: Style = {"norm": LogNorm(levels[0], levels[-1]), "cmap": "viridis_r"}
    cheapest, column = _cheapest_by_node(group, observable, unit), f"cost_{unit}"
    measured = {
        node: [point.get(observable, c) / 10.0**power for c in (column, f"{column}_error")]
        for node, point in cheapest.items()
    }
    noise = np.median([error / cost for cost, error in measured.values()])
    stands_out = np.log(np.nanmax(costs) / lowest) > RANGE_FOR_CONTOURS * noise
    if min(costs.shape) >= FEWEST_FOR_CONTOURS and stands_out:
        ax.contourf(degrees, epsilons, costs, levels, extend="max", alpha=0.5, **style)

    n, epsilon = np.meshgrid(degrees, epsilons)
    known, best, few = np.isfinite(costs), costs == lowest, max(costs.shape) <= MOST_LABELLED
    dots: Style = {"edgecolors": "0.2", "linewidths": 0.4, "zorder": 3}
    marks = ax.scatter(n[known], epsilon[known], 110 if few else 14, costs[known], **style, **dots)
    ax.scatter(n[best], epsilon[best], 330 if few else 200, COLOURS[1], marker="*", **dots)
    above: Style = {
        "textcoords": "offset points",
        "ha": "center",
        "size": 9 if len(degrees) < 4 else 7,
    }
    for node, cost in measured.items() if few else ():
        ax.annotate(drawn(labels.numbers(with_error(*cost))), node, (0, 9), **above)

    ax.set(xlabel="$n$", ylabel="ε", yscale="log", title=drawn(labels.observable(observable)))
    ax.set_xticks(degrees[:: -(-len(degrees) // MOST_LABELLED)])
    ax.set_yticks(epsilons[:: -(-len(epsilons) // MOST_LABELLED)])
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    ax.use_sticky_edges = False
    ax.margins(0.2)
    ticks = LogLocator(subs=(1, 2, 3, 5))
    label = f"cost ({f'$10^{{{power}}}$ ' if power else ''}{labels.UNITS[unit]})"
    ax.figure.colorbar(marks, label=label, ticks=ticks, format="%g").minorticks_off()


def _maps(group: Sequence[Digest], number: int, count: int) -> Iterator[Plot]:
    shown = [pair for pair in product(COST_OBSERVABLES, COSTS) if ranked(group, *pair)]
    if not shown:
        return
    figure, axes = panels(len(shown), 2, height=3.0)
    for ax, (observable, unit) in zip(axes, shown, strict=True):
        draw_costs(ax, group, observable, unit)
    physics = labels.settings(group[0].physics)
    caption = (
        f"Costs of the scheme “{group[0].scheme}”"
        + (" at " + physics if physics else "")
        + ". Each dot is the cheapest over reflections and any other parameters, and the star the "
        "cheapest of all. Points with unreliable errors are left out, unless all are such."
    )
    if number == MOST_MAPS < count:
        caption += f" Another {count - number} such figures are not drawn."
    yield Plot(f"costs-{number}-{group[0].scheme.replace(' ', '-')}", caption, figure)
