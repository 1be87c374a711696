"""The Wilson flow's energy density, and where it gives t₀."""

from collections.abc import Iterator

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.figures.layout import COLOURS, Plot, drawn, indexed, panels
from lba_mpi.analysis.physics.flow import REFERENCE, flow_times
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.estimates import with_error


def energy(point: Point) -> Iterator[Plot]:
    _, value, error = indexed(point, "flow_energy")
    if not value.size:
        return
    figure, (ax,) = panels(1, 1, height=3.0)
    t = flow_times(point.ensemble, len(value))
    ax.plot(t, t**2 * value, color=COLOURS[0], linewidth=1)
    band = t**2 * (value - error), t**2 * (value + error)
    ax.fill_between(t, *band, color=COLOURS[0], alpha=0.25, linewidth=0)
    ax.axhline(REFERENCE, color="0.4", linestyle=":", linewidth=0.8)
    if t0 := point.estimates.get("t0"):
        label = drawn(labels.observable("t0") + " = " + with_error(t0.value, t0.error))
        ax.errorbar(t0.value, REFERENCE, xerr=t0.error, fmt="o", color=COLOURS[1], label=label)
        ax.legend()
    ax.set(xlabel="flow time $t/a^2$", ylabel=r"$t^2 \langle E \rangle$")
    yield Plot("flow", "The energy density along the Wilson flow, with its error.", figure)
