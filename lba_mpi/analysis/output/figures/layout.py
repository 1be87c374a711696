"""What all figures share. A figure comes with a file name and a caption."""

import html
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.averages import Array

# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^v<>"

Style = dict[str, Any]


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure
    detail: bool = False
    """The report folds it away."""


def drawn(label: str, longest: int = 48) -> str:
    """A label, or plain text, for matplotlib: short, within the font, not read as mathematics."""
    font = get_font(findfont("DejaVu Sans"))

    def literal(text: str) -> str:
        text = html.unescape(text)
        text = "".join(
            c if c.isprintable() and font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in text
        )
        return (text if len(text) <= longest else "…" + text[1 - longest :]).replace("$", r"\$")

    first, *rest = re.split(r"<(su[bp])>(.*?)</su[bp]>", str(escape(label)))
    pieces = [literal(first)]
    for tag, script, text in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        pieces += [rf"${'_' if tag == 'sub' else '^'}{{\mathregular{{{script}}}}}$", literal(text)]
    return "".join(pieces).replace("}$$^", "}^")


def indexed(point: Point, name: str) -> Array:
    """Rows t, value, error of the results NAME.t."""
    found = [
        (int(key.partition(".")[2]), result.value, result.error or 0.0)
        for key, result in point.estimates.items()
        if key.startswith(f"{name}.")
    ]
    return np.array(found).reshape(-1, 3).T


def panels(count: int, columns: int, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns) or 1
    rows = -(-count // columns) or 1
    figure = Figure(figsize=(9, height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def in_rows(counts: Sequence[int], height: float = 2.4) -> tuple[Figure, list[Axes]]:
    """Groups of panels, each in rows of its own, of two or three and as full as they can be."""
    rows = [len(row) for n in counts for row in np.array_split(range(n), -(-n // 3))]
    figure = Figure(figsize=(9, height * len(rows) + 0.4), layout="constrained")
    grid = figure.add_gridspec(len(rows), 6)
    spans = ((k, j, 6 // max(n, 2)) for k, n in enumerate(rows) for j in range(n))
    cells = (grid[k, j * width : (j + 1) * width] for k, j, width in spans)
    return figure, [figure.add_subplot(cell) for cell in cells]
