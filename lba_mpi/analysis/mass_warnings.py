"""Reasons not to trust a point's masses."""

from collections.abc import Iterator

from lba_mpi.analysis.plateau import LOWEST_P_VALUE, TOO_SHORT
from lba_mpi.analysis.point import Point


def doubtful_masses(point: Point) -> Iterator[str]:
    ensemble = point.ensemble
    for name in sorted(ensemble.options.fit_ranges.keys() - point.mesons.keys()):
        yield f"no {name} mass: the channel has no data"
    if ensemble.job["algorithm"]["name"] == "quenched" and "eta" in point.mesons:
        yield "quenched singlets: without sea quarks the eta and f0 correlators are not of states"
    for name, meson in point.mesons.items():
        fit, chosen = meson.verdict.fit, name in ensemble.options.fit_ranges
        hoped_for = name in ("pion", "eta") and meson.verdict.status != TOO_SHORT
        if fit is None and (chosen or hoped_for):
            yield f"no {name} mass: {meson.verdict.status}"
        elif fit and (chosen or hoped_for) and fit.p_value < LOWEST_P_VALUE:
            yield f"bad fit: {name} has chi^2 = {fit.chi_squared:.1f} for {fit.dof} dof"
