"""Drawing numbers with errors."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from lba_mpi.analysis.output.figures.layout import COLOURS, MARKERS
from tools.reproduce.results import Number, Point

Curve = Sequence[tuple[float, Number]]


def against(points: Iterable[Point], key: str, observable: str) -> Curve:
    return [(p.parameters[key], p.numbers[observable]) for p in points if observable in p.numbers]


def draw(ax: Axes, curves: Mapping[str, Curve], joined: bool = False) -> None:
    """The curves that have any points, with a legend."""
    for index, (label, curve) in enumerate(curves.items()):
        if curve:
            x, y, error = np.array(sorted((x, y.value, y.error or 0) for x, y in curve)).T
            shape = MARKERS[index] + "-" * joined
            ax.errorbar(x, y, error, fmt=shape, c=COLOURS[index], ms=3, lw=0.8, label=label)
    if any(curves.values()):
        ax.legend(fontsize=8)
