"""The observables that are plain averages of a series. A new one is one line in `OBSERVABLES`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lba_mpi.analysis.physics import rounding
from lba_mpi.analysis.physics.boundary import boundary_averages
from lba_mpi.analysis.physics.channels import CHANNELS, GAMMA0, GAMMA1, GAMMA5, SCALAR
from lba_mpi.analysis.physics.flow import flow_averages
from lba_mpi.analysis.statistics.averages import Array, Average
from lba_mpi.analysis.statistics.ensemble import Ensemble, whole_if_near
from lba_mpi.storage import Series

RE, IM = 0, 1


@dataclass(frozen=True)
class Observable:
    series: str
    of: Callable[[Array], Array] = np.asarray
    """From the rows of the series to one number for each."""
    physical: bool = True
    """False for a property of the algorithm, which is neither reweighted nor projected."""
    monitored: bool = False
    """Its history is plotted, and checked for drift and for agreement between replicas."""


# The traces with γ⁰ and γ¹ are imaginary, by γ⁵-hermiticity.
OBSERVABLES = {
    "plaquette": Observable("plaquette", monitored=True),
    "condensate": Observable("condensate", monitored=True),
    "charge": Observable("charge", whole_if_near),
    "charge_squared": Observable("charge", lambda charge: whole_if_near(charge) ** 2),
    "polyakov_temporal_re": Observable("polyakov", lambda loops: loops[:, 0, RE]),
    "polyakov_temporal_im": Observable("polyakov", lambda loops: loops[:, 0, IM]),
    "polyakov_spatial_re": Observable("polyakov", lambda loops: loops[:, 1, RE]),
    "polyakov_spatial_im": Observable("polyakov", lambda loops: loops[:, 1, IM]),
    "density_scalar": Observable("densities", lambda traces: traces[:, SCALAR, RE]),
    "density_g5": Observable("densities", lambda traces: traces[:, GAMMA5, RE]),
    "density_g0_im": Observable("densities", lambda traces: traces[:, GAMMA0, IM]),
    "density_g1_im": Observable("densities", lambda traces: traces[:, GAMMA1, IM]),
    "lambda_min": Observable("spectrum", lambda ends: ends[:, 0], monitored=True),
    "lambda_max": Observable("spectrum", lambda ends: ends[:, 1]),
    "solver_iterations": Observable("solver_iterations"),
    "acceptance": Observable("accepted", physical=False),
    "winding_acceptance": Observable("winding_accepted", physical=False),
    "update_iterations": Observable("iterations", physical=False),
    "delta_h": Observable("delta_h", physical=False),
    "exp_minus_delta_h": Observable("delta_h", lambda change: np.exp(-change), physical=False),
    "reversibility": Observable("reversibility", physical=False),
}


def is_physical(name: str) -> bool:
    """Whether a result describes the theory, rather than an algorithm."""
    if name in OBSERVABLES:
        return OBSERVABLES[name].physical
    return name.partition(".")[0] not in ("tunnelling_probability", *rounding.KINDS)


def plain_averages(ensemble: Ensemble) -> Iterator[tuple[str, Average | None]]:
    for name, entry in OBSERVABLES.items():
        yield name, ensemble.expectation(entry.series, entry.of, physical=entry.physical)
    yield from unlisted_averages(ensemble)
    phases = {r: Series(s.updates, s.values.real) for r, s in (ensemble.phases or {}).items()}
    yield "sign", ensemble.average(phases, physical=True, phased=False)
    if ensemble.options.theta:
        yield "charge_im", ensemble.imaginary_part("charge", whole_if_near)
        yield "density_g5_im", ensemble.imaginary_part("densities", OBSERVABLES["density_g5"].of)
    yield "susceptibility", susceptibility(ensemble)
    yield "tunnelling_probability", tunnelling_probability(ensemble)
    yield from flow_averages(ensemble)
    yield from boundary_averages(ensemble)
    yield from rounding.rounding_errors(ensemble)


def unlisted_averages(ensemble: Ensemble) -> Iterator[tuple[str, Average]]:
    """A series that bears its measurement's name needs no entry: NAME, or NAME.0, NAME.1, …"""
    listed = {entry.series for entry in OBSERVABLES.values()} | {*CHANNELS, rounding.SERIES}
    for series in (name.replace("-", "_") for name in ensemble.job["measure"]):
        if (
            series in listed
            or len({s.values.shape[1:] for s in ensemble.rows(series).values()}) > 1
        ):
            continue  # a user's function has changed its shape between replicas
        if average := ensemble.expectation(series):
            for index in np.ndindex(average.value.shape):
                yield ".".join([series, *map(str, index)]), average[index]


def susceptibility(ensemble: Ensemble) -> Average | None:
    """χ = (⟨Q²⟩ − ⟨Q⟩²) / volume."""
    moments = ensemble.expectation("charge", lambda q: whole_if_near(q)[:, None] ** [1, 2])
    if moments is None:
        return None
    first, second = moments.value
    variance = moments.derive(second - first**2, [-2 * first, 1])
    if ensemble.options.theta and (mean := ensemble.imaginary_part("charge", whole_if_near)):
        variance += mean[None].derive(float(mean.value) ** 2, [2 * mean.value])
    return (1 / ensemble.settings.lattice.sites) * variance


def tunnelling_probability(ensemble: Ensemble) -> Average | None:
    """The share of updates that change Q. It is known only if Q was measured after each."""
    events = {
        replica: ensemble.tunnellings[replica]
        for replica, (updates, _) in ensemble.charges.items()
        if len(updates) > 1 and (np.diff(updates) == 1).all()
    }
    return ensemble.average(events, physical=False)
