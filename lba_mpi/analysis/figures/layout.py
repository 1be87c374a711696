"""What all figures share. A figure comes with a file name and a caption."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^v<>"

Style = dict[str, Any]


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure


def panels(count: int, columns: int, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns) or 1
    rows = -(-count // columns) or 1
    figure = Figure(figsize=(9, height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
