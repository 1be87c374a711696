"""The plateau of the PCAC mass."""

from collections.abc import Iterator

import numpy as np

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.figures.layout import COLOURS, Plot, drawn, panels
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.estimates import with_error


def plateau(point: Point) -> Iterator[Plot]:
    rows = [
        (int(name.partition(".")[2]), result.value, result.error or 0.0)
        for name, result in point.estimates.items()
        if name.startswith("pcac_effective_mass.")
    ]
    if not (point.pcac and rows):
        return
    figure, (ax,) = panels(1, 1, height=3.0)
    fit, mass = point.pcac.verdict.fit, point.estimates.get("pcac_mass")
    result = (
        f" = {with_error(mass.value, mass.error)}" if mass else f": {point.pcac.verdict.status}"
    )
    label = drawn(labels.observable("pcac_mass") + result)
    t, value, error = np.transpose(rows)
    ax.errorbar(t, value, error, fmt="o", ms=3.5, lw=0.8, color=COLOURS[0], label=label)
    if fit and mass:
        t = np.linspace(fit.first, fit.last, 50)
        low, high = mass.value + np.array([-1, 1]) * (mass.error or 0)
        ax.plot(t, fit.curve(t), color=COLOURS[0], linewidth=0.9)
        ax.fill_between(t, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
    ax.set(xlabel="$t/a$", ylabel="PCAC mass $am(t)$")
    ax.locator_params("x", integer=True)
    ax.legend()
    caption = "The PCAC mass. The curve is the leading fit, and the band the average over all fits."
    yield Plot("pcac", caption, figure)
