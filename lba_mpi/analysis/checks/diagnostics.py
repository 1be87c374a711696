"""Warnings: reasons not to trust a point's numbers. Each text starts with its kind and a colon."""

import math
from collections.abc import Iterator

import numpy as np

from lba_mpi.analysis.checks.biases import doubts, inexactness
from lba_mpi.analysis.checks.equilibrium import SHORTEST_RUN, out_of_equilibrium, some
from lba_mpi.analysis.checks.flow_warnings import doubtful_flow
from lba_mpi.analysis.checks.mass_warnings import doubtful_masses
from lba_mpi.analysis.physics.observables import is_physical
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.averages import weights_from
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.analysis.statistics.estimates import with_error
from lba_mpi.analysis.statistics.stored_fields import field_warnings

LOWEST_ACCEPTANCE = 0.3
LOWEST_WEIGHT_SHARE = 0.1
LARGEST_ERROR_OF_SIGN = 0.1
"""Relative. Every result is a ratio with the mean sign below, linearised for its error."""
UNSOUND = (
    *("frozen charge", "drift", "dominant weights", "replicas disagree"),
    *("short thermalization", "loose tolerance", "spectrum above 1", "not reversible"),
    *("small sign", "signs unknown"),
)
"""The kinds that put all errors of a point in doubt."""


def diagnose(point: Point) -> list[str]:
    with np.errstate(all="ignore"):
        return [
            *_unfinished(point),
            *inexactness(point.ensemble),
            *field_warnings(point.ensemble.runs[0]),
            *_changed_functions(point),
            *out_of_equilibrium(point),
            *_low_acceptance(point),
            *_dominant_weights(point),
            *_small_sign(point),
            *doubts(point),
            *_missing_numbers(point),
            *doubtful_masses(point),
            *doubtful_flow(point),
        ]


def approximation(ensemble: Ensemble) -> str | None:
    """Why the chain does not sample the exact distribution, if it does not."""
    causes = (text.partition(": ")[2].partition("; ")[0] for text in inexactness(ensemble))
    return next(causes, None)


def _unfinished(point: Point) -> Iterator[str]:
    ensemble, job = point.ensemble, point.ensemble.job
    done = sum(max(0, run.updates_done - job["thermalization"]) for run in ensemble.runs)
    if not any(run.updates_done for run in ensemble.runs):
        yield "no data: no checkpoint yet; results appear with the first one"
    elif not ensemble.updates:
        reason = "all updates are discarded" if done else "no update is done after thermalization"
        yield f"no data: {reason}"
    elif done < (planned := job["updates"] * len(ensemble.runs)):
        yield f"unfinished: {done} of {planned} updates are done"


def _changed_functions(point: Point) -> Iterator[str]:
    starts = [start.get("functions", {}) for run in point.ensemble.runs for start in run.history]
    for name in point.ensemble.settings.functions():
        notes = [start[name] for start in starts if start.get(name, {}).get("shape") is not None]
        if len({tuple(note["shape"]) for note in notes}) > 1:
            yield f"changed function: {name} is left out, since its shape differs between replicas"
        elif (versions := len({note["digest"] for note in notes})) > 1:
            yield f"changed function: {name} mixes the results of {versions} versions of its source"


def _low_acceptance(point: Point) -> Iterator[str]:
    if (acceptance := point.estimates.get("acceptance")) and acceptance.value < LOWEST_ACCEPTANCE:
        yield (
            f"low acceptance: {acceptance.value:.3f}; the chain may stick on some fields "
            "for longer than tau_int shows, so use more steps or a better polynomial"
        )


def _dominant_weights(point: Point) -> Iterator[str]:
    if not point.ensemble.log_weights:
        return
    weights = weights_from(np.concatenate([s.values for s in point.ensemble.log_weights.values()]))
    share = 1 / np.mean(weights**2)
    effective = share * len(weights)
    if share < LOWEST_WEIGHT_SHARE or (share < 0.5 and effective < SHORTEST_RUN):
        yield (
            f"dominant weights: {len(weights)} reweighted fields count as {effective:.0f}, and one "
            f"has {weights.max() / len(weights):.1%} of the weight; values and errors are "
            "unreliable, so use a better polynomial or more noise vectors"
        )


def _small_sign(point: Point) -> Iterator[str]:
    """Also on the rows of the rarest measurement, which has a mean sign of its own."""
    if (sign := point.estimates.get("sign")) is None:
        return
    physical = (x for name, x in point.estimates.items() if is_physical(name))
    rows = sign.average.sampling.rows
    fewest = min((x.average.sampling.rows for x in physical), default=rows)
    error = max(sign.error or 0.0, math.sqrt(sign.average.variance / fewest))
    if error >= LARGEST_ERROR_OF_SIGN * sign.value:
        yield (
            f"small sign: the mean sign or phase is {with_error(sign.value, error)} on the fields "
            "of the rarest measurement. Results are divided by it, so they and their errors are "
            "unreliable; run longer, or lower theta or kappa"
        )


def _missing_numbers(point: Point) -> Iterator[str]:
    if point.not_finite:
        yield f"not finite: left out {some(point.not_finite)}"
    ensemble, sector = point.ensemble, point.ensemble.options.sector
    if sector is not None and ensemble.updates:
        fields = sum(int((abs(s.values) == sector).sum()) for s in ensemble.charges.values())
        if fields < SHORTEST_RUN:
            yield f"rare sector: {fields} fields have |Q| = {sector}"
