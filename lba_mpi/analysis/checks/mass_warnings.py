"""Reasons not to trust a point's masses."""

from collections.abc import Iterator

from lba_mpi.analysis.physics.plateau import LOWEST_P_VALUE, TOO_SHORT
from lba_mpi.analysis.physics.point import Point

LOWEST_LEADING_P_VALUE = 0.002
"""For the leading fit of an average."""
LARGEST_EXCESS = 3.0  # in errors of the mass


def doubtful_masses(point: Point) -> Iterator[str]:
    ensemble = point.ensemble
    for name in sorted(ensemble.options.fit_ranges.keys() - point.verdicts.keys()):
        is_fixed = ensemble.job["boundary"] == "sf"
        cause = "with `boundary: sf` nothing is fitted" if is_fixed else "the channel has no data"
        yield f"no {name} {'fit' if is_fixed else 'mass'}: {cause}"
    if ensemble.job["algorithm"]["name"] == "quenched" and "eta" in point.mesons:
        yield "quenched singlets: without sea quarks the eta and f0 correlators are not of states"
    if names := point.connected_only:
        yield (
            f"connected only: {', '.join(names)} would need a second flavour; with one, they are "
            "the connected parts of singlet correlators, and not particles"
        )
    for name, verdict in point.verdicts.items():
        chosen = name in ensemble.options.fit_ranges
        if not (chosen or (name in ("pion", "rho", "eta", "pcac") and verdict.status != TOO_SHORT)):
            continue
        fit, mass = verdict.fit, point.estimates.get(f"{name}_mass")
        if fit is None:
            yield f"no {name} mass: {verdict.status}"
        elif fit.p_value < (LOWEST_P_VALUE if chosen else LOWEST_LEADING_P_VALUE):
            remedy = "choose another range" if chosen else "its error may be too small"
            yield f"bad fit: {name} has chi^2 = {fit.chi_squared:.1f} for {fit.dof} dof; {remedy}"
        elif mass and mass.error and verdict.excess > LARGEST_EXCESS * mass.error:
            yield (
                f"extrapolated mass: the {name}'s effective mass ends "
                f"{verdict.excess / mass.error:.0f} errors off its mass, which is right only if "
                "a single excited state is left; use a larger T"
            )
