"""The figures of the report. A new one for each point is one line in `POINT_FIGURES`."""

from collections.abc import Iterator

from lba_mpi.analysis.output.figures import chains, flow, masses, pcac, polynomials
from lba_mpi.analysis.output.figures.layout import Plot
from lba_mpi.analysis.output.figures.scans import scan_plots
from lba_mpi.analysis.physics.point import Point

__all__ = ["Plot", "point_plots", "scan_plots"]

POINT_FIGURES = (
    chains.histories,
    chains.charge_history,
    chains.autocorrelations,
    masses.mesons,
    pcac.plateau,
    flow.energy,
    polynomials.approximation_error,
    polynomials.rounding_errors,
)


def point_plots(point: Point) -> Iterator[Plot]:
    """Those for which the point has data."""
    for plots in POINT_FIGURES:
        yield from plots(point)
