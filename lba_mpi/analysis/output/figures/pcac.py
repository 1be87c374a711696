"""The plateau of the PCAC mass."""

from collections.abc import Iterator

import numpy as np

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.figures.layout import COLOURS, Plot, drawn, indexed, panels
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.estimates import with_error


def plateau(point: Point) -> Iterator[Plot]:
    t, value, error = indexed(point, "pcac_effective_mass")
    if not t.size:
        return
    figure, (ax,) = panels(1, 1, height=3.0)
    verdict, mass = point.verdicts.get("pcac"), point.estimates.get("pcac_mass")
    fit, status = (verdict.fit, verdict.status) if verdict else (None, "not finite")
    result = f" = {with_error(mass.value, mass.error)}" if mass else f": {status}"
    label = drawn(labels.observable("pcac_mass") + result)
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
    yield Plot("pcac", caption if verdict else "The PCAC mass, which is taken at t = T/2.", figure)
