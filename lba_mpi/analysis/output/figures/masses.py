"""Figures of correlators and effective masses, with their fits."""

from collections.abc import Iterator
from itertools import cycle, groupby

import numpy as np
from matplotlib.axes import Axes

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.figures.layout import (
    COLOURS,
    MARKERS,
    Plot,
    Style,
    drawn,
    indexed,
    panels,
)
from lba_mpi.analysis.physics.mesons import Meson
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.averages import Array
from lba_mpi.analysis.statistics.estimates import estimate, with_error


def mesons(point: Point) -> Iterator[Plot]:
    names = list(point.mesons)
    if "pion_g5" in names and not point.ensemble.job["measure"].get("pion"):
        names.remove("pion_g5")  # then `pion` is the same data
    for family, operators in groupby(names, lambda name: name.partition("_")[0]):
        figure, (left, right) = panels(2, 2, height=3.0)
        for k, (name, colour, marker) in enumerate(zip(operators, COLOURS, cycle(MARKERS))):
            _draw_meson(point, name, left, right, 0.12 * k, {"color": colour, "marker": marker})
        left.set(xlabel="$t/a$", ylabel="correlator $|C(t)|$")
        if left.dataLim.ymax > 0:
            left.set_yscale("log")
        right.set(xlabel="$t/a$", ylabel="effective mass $am$", xlim=left.get_xlim())
        _frame_plateau(right, point, [name for name in names if name.startswith(family)])
        for ax in left, right:
            ax.locator_params("x", integer=True)
        left.legend(loc="upper right")
        caption = (
            f"{labels.channel(family).unescape()} channel: correlators (less C(T/2) where there is "
            "a constant; open symbols are negative) and effective masses. A curve is the leading "
            "fit; a band, drawn over that fit's range, is the mass averaged over all fits."
        )
        yield Plot(family, caption, figure)


def _correlator(meson: Meson) -> Array:
    """Rows t, value, error. A constant's noise would hide the state, so C(T/2) is taken off."""
    middle = -float(meson.verdict.constant) * meson.correlator[-1]
    results = [estimate(meson.correlator[t] + middle) for t in range(len(meson.correlator.value))]
    return np.array([(t, r.value, r.error or 0.0) for t, r in enumerate(results)]).T


def _draw_meson(
    point: Point, name: str, left: Axes, right: Axes, shift: float, style: Style
) -> None:
    verdict, mass = point.mesons[name].verdict, point.estimates.get(f"{name}_mass")
    label = drawn(labels.channel(name) + f": {verdict.status}")
    if mass:
        label = drawn(
            labels.observable(f"{name}_mass") + " = " + with_error(mass.value, mass.error)
        )
    label += ", connected only" * (name in point.connected_only)
    dots: Style = style | {"linestyle": "", "markersize": 3.5, "elinewidth": 0.8}
    t, value, error = _correlator(point.mesons[name])
    up, down = value > 0, value < 0
    left.errorbar(t[up] + shift, value[up], error[up], label=label, **dots)
    left.errorbar(t[down] + shift, -value[down], error[down], markerfacecolor="white", **dots)
    level = verdict.fit.curve(t[-1]) if verdict.fit and verdict.constant else 0.0
    t, value, error = indexed(point, f"{name}_effective_mass")
    right.errorbar(t + shift + (1 if verdict.constant else 0.5), value, error, **dots)
    if (fit := verdict.fit) and mass:
        t, colour = np.linspace(fit.first, fit.last, 50), style["color"]
        left.plot(t + shift, fit.curve(t) - level, color=colour, linewidth=0.9)
        low, high = mass.value + np.array([-1, 1]) * (mass.error or 0)
        right.fill_between(t[[0, -1]], low, high, color=colour, alpha=0.25, linewidth=0)
        right.plot(t[[0, -1]], [mass.value] * 2, color=colour, linewidth=0.9)


def _frame_plateau(ax: Axes, point: Point, names: list[str]) -> None:
    """Zoom in on the fitted masses, which the first and the noisiest points would dwarf."""
    masses = [mass for name in names if (mass := point.estimates.get(f"{name}_mass"))]
    reach = [
        mass.value + sign * max(6 * (mass.error or 0), 0.1 * mass.value)
        for mass in masses
        for sign in (-1, 2)
    ]
    low, high = (min(reach), max(reach)) if reach else ax.get_ylim()
    ax.set_ylim(max(low, 0), min(high, 10) if low < 10 else high)
