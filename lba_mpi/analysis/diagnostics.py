"""Warnings: reasons not to trust a point's numbers. Each text starts with its kind and a colon."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from lba_mpi.analysis.averages import Array, weights_from
from lba_mpi.analysis.estimates import Estimate, estimate, gamma_method, with_error
from lba_mpi.analysis.mass_warnings import doubtful_masses
from lba_mpi.analysis.observables import OBSERVABLES, is_physical
from lba_mpi.analysis.point import Point
from lba_mpi.analysis.stored_fields import field_warnings, inherited_approximation, is_on_files
from lba_mpi.job.algorithms import APPROXIMATE_CORRECTIONS
from lba_mpi.storage import Series

SHORTEST_RUN = 100  # in τ_int; the error of an error is then some 25%
LOWEST_ACCEPTANCE = 0.3
LOWEST_WEIGHT_SHARE = 0.1
DRIFT_SIGMAS = 4.5
UNSOUND = ("frozen charge", "drift", "dominant weights", "replicas disagree")
"""The kinds that put all errors of a point in doubt."""


def diagnose(point: Point) -> list[str]:
    checks = (
        _unfinished,
        _approximate,
        _stored_fields,
        _frozen_charge,
        _short_run,
        _drift,
        _replicas_disagree,
        _low_acceptance,
        _dominant_weights,
        _spectrum_above_one,
        _energy_violation,
        _missing_numbers,
        doubtful_masses,
    )
    with np.errstate(all="ignore"):
        return [warning for check in checks for warning in check(point)]


def approximation(point: Point) -> str | None:
    """Why the chain does not sample the exact distribution, if it does not."""
    if reason := inherited_approximation(point.ensemble.runs[0]):
        return reason
    algorithm = point.ensemble.job["algorithm"]
    if algorithm.get("extrapolate"):
        return "HMC with extrapolated start vectors is reversible only to the solver's tolerance"
    return APPROXIMATE_CORRECTIONS.get(algorithm.get("correction"))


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


def _approximate(point: Point) -> Iterator[str]:
    if reason := approximation(point):
        yield f"approximate algorithm: {reason}; the errors do not include that bias"


def _stored_fields(point: Point) -> Iterator[str]:
    return field_warnings(point.ensemble.runs[0])


def _frozen_charge(point: Point) -> Iterator[str]:
    job = point.ensemble.job
    if point.frozen and (job["algorithm"]["name"] != "external" or is_on_files(job)):
        yield (
            f"frozen charge: the topological charge changed {point.tunnellings} times in "
            f"{point.ensemble.updates} updates, so the results miss the average over sectors "
            "and their errors do not show it"
        )


def _short_run(point: Point) -> Iterator[str]:
    def length(result: Estimate) -> float:
        sampling = result.average.sampling
        return sampling.rows * sampling.interval / result.tau_int if result.tau_int else np.inf

    # Effective masses add nothing to their correlators, and the algorithm's own series may be odd.
    results = {
        name: result
        for name, result in point.estimates.items()
        if "effective" not in name and is_physical(name)
    }
    if bare := [name for name, result in results.items() if result.error is None]:
        yield f"run too short: too few measurements or bins for an error of {_some(bare)}"
    if short := [name for name, result in results.items() if length(result) < SHORTEST_RUN]:
        short.sort(key=lambda name: length(results[name]))
        yield (
            f"run too short: under {SHORTEST_RUN} tau_int of {_some(short)} (as few as "
            f"{length(results[short[0]]):.0f}), so errors are uncertain and likely too small"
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
            chi_squared = lengths @ means**2 / (lengths.sum() * within.dvalue**2)
            if chdtrc(len(chains) - 1, chi_squared) < 1e-4:
                yield (
                    f"replicas disagree: {name} has chi^2 = {chi_squared:.0f} "
                    f"between {len(chains)} replicas"
                )


def _low_acceptance(point: Point) -> Iterator[str]:
    if (acceptance := point.estimates.get("acceptance")) and acceptance.value < LOWEST_ACCEPTANCE:
        yield (
            f"low acceptance: {acceptance.value:.3f}; the chain may stick on some fields "
            "for longer than tau_int shows"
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


def _spectrum_above_one(point: Point) -> Iterator[str]:
    if point.ensemble.job["algorithm"]["name"] != "lba":
        return
    if (spectrum := measured_spectrum(point)) is not None and (above := spectrum[:, 1] > 1).any():
        yield (
            f"spectrum above 1: lambda_max reaches {spectrum[:, 1].max():.4f}, and exceeds 1 on "
            f"{above.sum()} of {len(above)} fields, where the polynomial fails; raise c_M"
        )


def measured_spectrum(point: Point) -> Array | None:
    """Rows (λ_min, λ_max) of all replicas."""
    rows = point.ensemble.rows("spectrum")
    return np.concatenate([series.values for series in rows.values()]) if rows else None


def _energy_violation(point: Point) -> Iterator[str]:
    result = point.estimates.get("exp_minus_delta_h")
    if result and result.tau_int and result.error and abs(result.value - 1) > 4 * result.error:
        yield (
            f"exp(-delta_h) is not 1: it is {with_error(result.value, result.error)}; "
            "use more steps or a tighter solver tolerance"
        )


def _missing_numbers(point: Point) -> Iterator[str]:
    if point.not_finite:
        yield f"not finite: left out {_some(point.not_finite)}"
    ensemble, sector = point.ensemble, point.ensemble.options.sector
    if sector is not None and ensemble.updates:
        fields = sum(int((abs(s.values) == sector).sum()) for s in ensemble.charges.values())
        if fields < SHORTEST_RUN:
            yield f"rare sector: {fields} fields have |Q| = {sector}"


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
