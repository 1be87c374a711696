"""Whether the chains have forgotten their start, and are long enough for their errors to hold.

Replicas all start alike, so many short ones do not make up for one long one.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from lba_mpi.analysis.physics.observables import OBSERVABLES, is_physical
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.estimates import Estimate, estimate, gamma_method
from lba_mpi.analysis.statistics.stored_fields import is_on_files
from lba_mpi.job import Dynamical, External, Job, Quenched
from lba_mpi.storage import Series

SHORTEST_RUN = 100  # in τ_int; the error of an error is then some 25%
SHORTEST_REPLICA = 20
DRIFT_SIGMAS = 4.5
START_SIGMAS = 2
"""How far from its mean a slow observable is taken to start, in units of one field's scatter."""


def out_of_equilibrium(point: Point) -> Iterator[str]:
    for check in _frozen_charge, _short_run, _short_thermalization, _drift, _replicas_disagree:
        yield from check(point)


def some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _is_markov(job: Job) -> bool:
    """Whether an update starts from the field before it."""
    independent = isinstance(job.algorithm, Quenched) and job.algorithm.update == "global"
    return not (independent or isinstance(job.algorithm, External))


def _frozen_charge(point: Point) -> Iterator[str]:
    ensemble, job = point.ensemble, point.ensemble.settings
    winds = isinstance(job.algorithm, Dynamical) and job.algorithm.winding
    key = "winding=true" if isinstance(job.algorithm, Dynamical) else "update=global"
    can_wind = _is_markov(job) and "winding" in job.declaration.offers
    cure = "run longer" + f", or set algorithm.{key}" * (can_wind and not winds)
    is_stored = is_on_files(ensemble.job)  # the chain that made the fields may have frozen
    if point.frozen and (not isinstance(job.algorithm, External) or is_stored):
        changes = sorted(point.tunnellings_by_replica)
        fewest = f" ({changes[0]} to {changes[-1]} in a replica)" if len(changes) > 1 else ""
        yield (
            f"frozen charge: the topological charge changed {sum(changes)} times in "
            f"{ensemble.updates} updates{fewest}, so the results miss the average over sectors "
            f"and their errors do not show it; {cure}"
        )
    beta, name = (
        job.declaration.freezing_beta,
        "flow" if "flow" in job.declaration.offers else "charge",
    )
    may_freeze = job.may_freeze and (_is_markov(job) or is_stored)
    if may_freeze and not winds and not job.has_charge and ensemble.updates:
        yield (
            f"charge not measured: from beta = {beta:g} on it may freeze unseen; "
            f"add `{name}` to the measurements"
        )


def _physical(point: Point) -> dict[str, Estimate]:
    """Effective masses add nothing to their correlators, and an algorithm's series may be odd."""
    results = point.estimates.items()
    return {name: x for name, x in results if "effective" not in name and is_physical(name)}


def _lengths(result: Estimate) -> list[float]:
    """Of each replica, in τ_int."""
    sampling = result.average.sampling
    whole = sampling.rows * sampling.interval / result.tau_int if result.tau_int else math.inf
    return [whole * len(chain) / sampling.bins for chain in sampling.chains.values()]


def _short_run(point: Point) -> Iterator[str]:
    results = _physical(point)
    if bare := [name for name, result in results.items() if result.error is None]:
        yield f"run too short: too few measurements or bins for an error of {some(bare)}"
    whole = {name: math.fsum(_lengths(result)) for name, result in results.items()}
    # A replica that has only just begun holds too little of the data to matter.
    each = {name: float(np.average(n := _lengths(x), weights=n)) for name, x in results.items()}
    rules = [("", whole, SHORTEST_RUN)]
    if _is_markov(point.ensemble.settings):
        rules.append(("each replica has ", each, SHORTEST_REPLICA))
    for subject, lengths, least in rules:
        if short := sorted((k for k in lengths if lengths[k] < least), key=lengths.__getitem__):
            yield (
                f"run too short: {subject}under {least} tau_int of {some(short)} (as few as "
                f"{lengths[short[0]]:.0f}), so errors are uncertain and likely too small; "
                "raise `updates`"
            )
            return


def _short_thermalization(point: Point) -> Iterator[str]:
    """After t updates, the start shifts a replica's mean by about e^(−t/τ) τ/N of its distance.

    That shift is the same in all replicas, while their error falls with their number.
    """
    ensemble = point.ensemble
    if not _is_markov(ensemble.settings):
        return
    shifts = {}
    for name, result in _physical(point).items():
        if result.tau_int and len(lengths := _lengths(result)) > 1:
            left = math.exp(-(ensemble.first_update + 1) / result.tau_int)
            shifts[name] = START_SIGMAS * left * len(lengths) / math.sqrt(2 * sum(lengths))
    if shifts and shifts[worst := max(shifts, key=shifts.__getitem__)] > 0.5:
        tau = point.estimates[worst].tau_int or 0
        yield (
            f"short thermalization: all replicas start alike, and {ensemble.first_update} updates "
            f"do not let {worst} forget that (tau_int = {tau:.3g}); discard more (--discard), "
            f"to {5 * tau:.0f} at least"
        )


def _drift(point: Point) -> Iterator[str]:
    """Compare the first 1/64, 1/16 and 1/4 of the chains with their second halves.

    The error comes from the second halves alone, since a drift would inflate it.
    """
    for name, observable in OBSERVABLES.items():
        if not observable.monitored or name not in point.estimates:
            continue
        rows = point.ensemble.rows(observable.series)
        chains = {r: Series(s.updates, observable.of(s.values)) for r, s in rows.items()}
        halves = {r: Series(u[len(u) // 2 :], v[len(u) // 2 :]) for r, (u, v) in chains.items()}
        late = point.ensemble.average(halves, physical=False)
        if late is None or late.sampling.rows < SHORTEST_RUN / 2:
            continue
        error = estimate(late).error
        for fraction in (4, 16, 64):
            early = np.concatenate([v[: len(v) // fraction] for _, v in chains.values()])
            if not (error and len(early)):
                break
            sigmas = abs(early.mean() - late.value) / error
            sigmas /= np.sqrt(1 + late.sampling.rows / len(early))
            if sigmas > DRIFT_SIGMAS:
                yield (
                    f"drift: {name} in the first 1/{fraction} of the run is {sigmas:.0f} errors "
                    "from its value in the second half; discard more thermalization (--discard)"
                )
                break


def _replicas_disagree(point: Point) -> Iterator[str]:
    """Wolff's χ² test, with the error that the replicas would give if they agreed."""
    for name, observable in OBSERVABLES.items():
        result = point.estimates.get(name)
        if not (observable.monitored and result and result.error):
            continue
        chains, binned = result.average.sampling.chains, result.average.binned
        if len(chains) < 2:
            continue
        lengths = np.array([len(chain) for chain in chains.values()])
        means = np.add.reduceat(binned, np.cumsum(lengths) - lengths) / lengths
        within = gamma_method(binned - np.repeat(means, lengths), chains)
        if within is not None and within.dvalue > 0:
            # Each replica's own mean takes a window's share of the variance with it.
            (window,), others = within.e_windowsize.values(), len(chains) - 1
            kept = max(1 - (2 * window + 1) * others / lengths.sum(), 0.1)
            chi_squared = kept * lengths @ means**2 / (lengths.sum() * within.dvalue**2)
            if (
                fdtrc(others, (within.dvalue / within.ddvalue) ** 2 / 2, chi_squared / others)
                < 1e-4
            ):
                yield (
                    f"replicas disagree: {name} has chi^2 = {chi_squared:.0f} "
                    f"between {len(chains)} replicas; they may be stuck apart, so run longer"
                )
