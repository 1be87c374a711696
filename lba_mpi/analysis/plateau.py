"""The rule for the fit range.

1. A fit runs from its start to T/2, with at most one point for every four independent samples.
2. The plateau sets in at the first t₀ ≥ 1 from which the fit has p ≥ 0.01 and gives, within twice
   the error of the difference, the same mass as the fit from t₀ + 1. t₀ may be at most T/3.
3. At t₀ excited states are merely hidden in the noise, and would still shift the mass by about its
   error. So the quoted fit starts at 3t₀/2, rounded up; or, if that leaves no degree of freedom or
   an error above a quarter of the mass, as late as it can, but not before t₀ + 1.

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
    points = chosen[1] - chosen[0] + 1 if chosen else parameters + 2
    if cov is None or cov.samples < SAMPLES_PER_POINT * points:
        return Verdict(TOO_FEW, constant)
    if chosen:
        result = fit(correlator.value, cov, *chosen, constant)
        return Verdict(CHOSEN if result else NO_PLATEAU, constant, result)

    @cache
    def fit_from(first: int) -> Fit | None:
        last = min(half, first + int(cov.samples / SAMPLES_PER_POINT) - 1)
        if last - first < parameters:
            return None
        return fit(correlator.value, cov, first, last, constant)

    result = _by_the_rule(fit_from, cov, half)
    return Verdict(PLATEAU if result else NO_PLATEAU, constant, result)


def _by_the_rule(fit_from: Callable[[int], Fit | None], cov: Covariance, half: int) -> Fit | None:
    def error(gradient: Array) -> float:
        return float(np.sqrt(abs(gradient @ cov.matrix @ gradient)))

    def sets_in(first: int) -> bool:
        here = fit_from(first)
        if here is None or here.p_value < LOWEST_P_VALUE or (later := fit_from(first + 1)) is None:
            return False
        return abs(here.mass - later.mass) <= 2 * error(here.gradient - later.gradient)

    onset = next(filter(sets_in, range(1, 2 * half // 3 + 1)), None)
    if onset is None:
        return None
    for first in range((3 * onset + 1) // 2, onset, -1):
        result = fit_from(first)
        if result and error(result.gradient) <= LARGEST_RELATIVE_ERROR * result.mass:
            return result
    return None
