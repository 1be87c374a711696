"""The rule for the fit range.

1. A fit runs from its start to T/2, with at most one point for every four independent samples.
2. The fits "after" t start at t + 1 … 2t, and later still until one of them reaches T/2.
3. The plateau sets in at the first t₀ in 1 … 3T/8 whose fit has p ≥ 0.01, and a mass that agrees
   with those after it (two at least, unless t₀ = 1) within 2.5 errors of each difference. Precise
   data resolve excited states that no longer matter, so it is also enough that from t₀ on the
   correlator's logarithmic slope stays within half the mass's error of the last fit's.
4. At t₀ excited states are merely hidden in the noise, and would still shift the mass by more than
   its error. So the quoted fit is the last one after t₀ whose error is at most twice that from
   t₀ + 1, and at most a quarter of the mass.

If no t₀ or no such fit exists, there is no plateau.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from lba_mpi.analysis.averages import Array, Average
from lba_mpi.analysis.fits import Covariance, Fit, covariance, fit

LOWEST_P_VALUE = 0.01
LARGEST_RELATIVE_ERROR = 0.25
LARGEST_ERROR_GROWTH = 2.0
SAMPLES_PER_POINT = 4

PLATEAU, CHOSEN = "plateau", "chosen range"
NO_PLATEAU, TOO_FEW, TOO_SHORT = "no plateau", "too few measurements", "lattice too short"


@dataclass(frozen=True)
class Verdict:
    status: str
    constant: bool
    fit: Fit | None = None


def find_plateau(
    correlator: Average, constant: bool, chosen: tuple[int, int] | None = None
) -> Verdict:
    """Fit by the rule, or over a range chosen by the user, however good that fit is."""
    half, parameters = len(correlator.value) - 1, 2 + constant
    if chosen is None and half < parameters + 2:
        return Verdict(TOO_SHORT, constant)
    cov = covariance(correlator)
    needed = 2 * (chosen[1] - chosen[0] + 1) if chosen else SAMPLES_PER_POINT * (parameters + 2)
    if cov is None or cov.samples < needed:
        return Verdict(TOO_FEW, constant)
    if chosen:
        result = fit(correlator.value, cov, *chosen, constant)
        return Verdict(CHOSEN if result else NO_PLATEAU, constant, result)

    longest = int(cov.samples / SAMPLES_PER_POINT)

    @cache
    def fit_from(first: int) -> Fit | None:
        last = min(half, first + longest - 1)
        if last - first < parameters:
            return None
        return fit(correlator.value, cov, first, last, constant)

    result = _by_the_rule(fit_from, correlator.value, cov, longest)
    return Verdict(PLATEAU if result else NO_PLATEAU, constant, result)


def _by_the_rule(
    fit_from: Callable[[int], Fit | None], values: Array, cov: Covariance, longest: int
) -> Fit | None:
    half = len(values) - 1

    def error(gradient: Array) -> float:
        return float(np.sqrt(abs(gradient @ cov.matrix @ gradient)))

    def fits_after(first: int) -> list[Fit]:
        latest = max(2 * first, half - longest + 1)
        return list(filter(None, map(fit_from, range(first + 1, latest + 1))))

    def sets_in(first: int) -> bool:
        here = fit_from(first)
        if here is None or fit_from(first + 1) is None:
            return False
        later = fits_after(first)
        # Next to T/2 an excited state flattens out, and one later fit does not reveal it.
        testable = len(later) >= min(first, 2) and here.p_value >= LOWEST_P_VALUE
        if testable and all(
            abs(here.mass - other.mass) <= 2.5 * error(here.gradient - other.gradient)
            for other in later
        ):
            return True
        t = np.arange(first, later[-1].last + 1)
        ratio = values[t] / later[-1].curve(t)
        return bool((abs(np.diff(ratio)) <= ratio[1:] * error(here.gradient) / 2).all())

    onset = next(filter(sets_in, range(1, 3 * half // 4 + 1)), None)
    if onset is None:
        return None
    later = fits_after(onset)
    affordable = LARGEST_ERROR_GROWTH * error(later[0].gradient)
    for result in reversed(later):
        if error(result.gradient) <= min(affordable, LARGEST_RELATIVE_ERROR * result.mass):
            return result
    return None
