"""The figure of `lba roots`: the ordered roots, and R_max and M_max against n at the same δ."""

from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lba_mpi.analysis.output.figures.layout import COLOURS, MARKERS
from lba_mpi.analysis.output.report import STYLE
from lba_mpi.analysis.roots import with_same_delta
from lba_mpi.numerics.orderings import ORDERINGS, fluctuations, ordered_roots
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.storage.files import publishing

MOST_NUMBERED = 64
NUMBER_STYLE: dict[str, Any] = {
    "textcoords": "offset points",
    "ha": "center",
    "va": "center",
    "size": 7,
}
DEGREES_SHOWN, DECADES_SHOWN = 300, 20
"""At least. The worst orderings leave the frame, or the good ones could not be told apart."""


def save_roots_figure(path: Path, polynomial: Polynomial, ordering: str) -> None:
    with matplotlib.style.context(["default", STYLE]), publishing(path) as file:
        roots_figure(polynomial, ordering).savefig(file, format=path.suffix[1:].lower())


def roots_figure(polynomial: Polynomial, ordering: str) -> Figure:
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=(4, 5))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    draw_roots(above.add_subplot(), polynomial, ordering)
    axes = [below.add_subplot(1, 2, k) for k in (1, 2)]
    _draw_fluctuations(axes, polynomial, ordering)
    below.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
    return figure


def draw_roots(ax: Axes, polynomial: Polynomial, ordering: str) -> None:
    roots = ordered_roots(polynomial, ordering)
    steps = np.arange(1, polynomial.n + 1)
    ax.plot([polynomial.epsilon, 1], [0, 0], color="0.6", linewidth=2)
    dots = ax.scatter(roots.real, roots.imag, c=steps, s=22)
    ax.figure.colorbar(dots, ax=ax, label="step", pad=0.02)
    if polynomial.n <= MOST_NUMBERED:
        for step, z in zip(steps, roots, strict=True):
            outwards = complex(
                2 * z.real - 1 - polynomial.epsilon, z.imag / polynomial.epsilon**0.5
            )
            shift = 10 * outwards / abs(outwards)
            ax.annotate(str(step), (z.real, z.imag), (shift.real, shift.imag), **NUMBER_STYLE)
    title = f"{ordering}: n = {polynomial.n}, ε = {polynomial.epsilon:g}"
    ax.set(xlabel="Re $z$", ylabel="Im $z$", title=title)
    ax.margins(0.04, 0.1)


def _draw_fluctuations(axes: list[Axes], polynomial: Polynomial, chosen: str) -> None:
    halves = np.geomspace(6, max(polynomial.n, DEGREES_SHOWN) / 2, 19).round().astype(int)
    degrees = sorted({polynomial.n, *(2 * halves).tolist()})
    family = [with_same_delta(polynomial, n) for n in degrees]
    curves = {
        ordering: np.array([fluctuations(p, ordered_roots(p, ordering)) for p in family]).T
        for ordering in ORDERINGS
    }
    for index, (ax, name) in enumerate(zip(axes, "RM", strict=True)):
        for (ordering, both), colour, marker in zip(curves.items(), COLOURS, MARKERS, strict=True):
            width = 2 if ordering == chosen else 0.7
            ax.plot(degrees, both[index], marker=marker, c=colour, ms=3, lw=width, label=ordering)
        own = curves[chosen][index, degrees.index(polynomial.n)]
        ax.plot(polynomial.n, own, "o", color="black", fillstyle="none", markersize=10)
        ax.set(xlabel="$n$", ylabel=rf"$\log_{{10}} {name}_{{\rm max}}$")
        ax.set(ylim=(0, max(DECADES_SHOWN, 1.1 * own)), title=f"δ = {polynomial.delta:.3g}")
        ax.locator_params(integer=True)
