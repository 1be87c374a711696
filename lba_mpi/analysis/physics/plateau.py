"""A mass as an average over fits (Jay and Neil, arXiv:2008.01069).

One state and two are fitted from every start t ≥ 1 to T/2, with at most one point for every four
independent samples. Each fit that finds a ground state gets the weight

    w ∝ exp(−χ²/2 − parameters − points left out).

The mass is m = Σ w_i m_i. Its error² is that of this sum, from the data and the prior, plus the
spread² Σ w_i (m_i − m)². Jay and Neil have Σ w_i σ_i² for the first part, as if all fits fluctuated
as one; beside the spread, that overstates the error of a noisy channel.

There is no plateau unless some fit both finds a ground state and describes its points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lba_mpi.analysis.physics.fits import Fit, Ranges, fit, p_value
from lba_mpi.analysis.statistics.averages import Array, Average
from lba_mpi.analysis.statistics.covariance import Covariance, covariance

LOWEST_P_VALUE = 0.01
LARGEST_RELATIVE_ERROR = 0.25
SAMPLES_PER_POINT = 4
MOST_STARTS = 32
"""On a longer lattice the starts are spaced evenly."""
SLOPE_TOLERANCE = 0.01
"""A fit describes its points if it misses their logarithmic slope by this share of the mass."""

PLATEAU, CHOSEN = "plateau", "chosen range"
NO_PLATEAU, TOO_FEW, TOO_SHORT = "no plateau", "too few measurements", "lattice too short"


@dataclass(frozen=True)
class Verdict:
    status: str
    constant: bool
    fit: Fit | None = None
    """The leading fit, but with the `mass` and `gradient` of the average."""
    weight: float = 1.0
    """Of that fit."""
    spread: float = 0.0
    excess: float = 0.0
    """The fits' average `excess`: how far the mass is an extrapolation beyond their end."""


def find_plateau(
    correlator: Average, constant: bool, chosen: tuple[int, int] | None = None
) -> Verdict:
    """Average over fits; or fit one state over a range chosen by the user, however good that is."""
    values, parameters = correlator.value, 2 + constant
    if chosen is None and len(values) - 1 < parameters + 2:
        return Verdict(TOO_SHORT, constant)
    cov = covariance(correlator)
    needed = 2 * (chosen[1] - chosen[0] + 1) if chosen else SAMPLES_PER_POINT * (parameters + 2)
    if cov is None or cov.samples < needed:
        return Verdict(TOO_FEW, constant)
    if chosen:
        result = fit(values, cov, *chosen, constant)
        return Verdict(CHOSEN if result else NO_PLATEAU, constant, result)
    fits = _candidates(values, cov, constant)
    if not any(_describes(result, values, cov, constant) for result in fits):
        return Verdict(NO_PLATEAU, constant)
    return average_of(fits, cov, constant)


def _candidates(values: Array, cov: Covariance, constant: bool) -> list[Fit]:
    half, longest = len(values) - 1, int(cov.samples / SAMPLES_PER_POINT)

    def ranges(states: int) -> Ranges:
        latest = half - 1 - states - constant  # which leaves one degree of freedom
        starts = np.linspace(1, latest, min(latest, MOST_STARTS)).round().astype(int).tolist()
        return Ranges(values, cov, [(t, min(half, t + longest - 1)) for t in starts], constant)

    def finds_ground_state(result: Fit) -> bool:
        """Its mass stands out of the noise, and it makes up most of the last point."""
        error = np.hypot(cov.error(result.gradient), result.prior_error)
        if result.mass * (half - result.first) < 1:
            error *= 2  # nearly flat points determine m², so it is m² that must stand out
        ground, *excited = result.contributions(np.array(result.last))
        return error <= LARGEST_RELATIVE_ERROR * result.mass and ground > abs(sum(excited))

    fits = list(filter(finds_ground_state, ranges(1).one_state()))
    if fits:
        guess = float(_weights(fits, cov) @ [result.mass for result in fits])
        fits += filter(finds_ground_state, ranges(2).two_states(guess))
    return fits


def _describes(result: Fit, values: Array, cov: Covariance, constant: bool) -> bool:
    """The χ² test, with `SLOPE_TOLERANCE` added to the errors.

    Enough statistics resolves any further state, however faint, and so fails every plain χ² test.
    A state of negative norm may be a fluctuation, but must not explain away a valley.
    """
    if any(amplitude < 0 for _, amplitude in result.states):
        return False
    t = np.arange(result.first, result.last + 1)
    curve = result.curve(t)
    drift = SLOPE_TOLERANCE * result.mass * curve[:, None] * np.tri(len(t))
    factor = np.linalg.cholesky(cov.matrix[np.ix_(t, t)] + drift @ drift.T)
    misfit, flat = np.linalg.solve(factor, np.transpose([values[t] - curve, np.ones(len(t))])).T
    if constant:
        misfit -= flat * (flat @ misfit) / (flat @ flat)
    return p_value(misfit @ misfit, result.dof, cov.samples) >= LOWEST_P_VALUE


def _weights(fits: Sequence[Fit], cov: Covariance) -> Array:
    chi_squared, dof, states = np.array([(f.chi_squared, f.dof, len(f.states)) for f in fits]).T
    # An estimated covariance inflates χ², the more the longer the range. This is Bartlett's cure.
    chi_squared = (cov.samples - 1 - dof / 2) * np.log1p(chi_squared / (cov.samples - 1))
    # Up to a constant, −parameters − points left out is the dof without the prior's point.
    logs = dof - (states - 1) - chi_squared / 2
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def average_of(fits: Sequence[Fit], cov: Covariance, constant: bool) -> Verdict:
    weights = _weights(fits, cov)
    masses, prior_errors = np.array([(result.mass, result.prior_error) for result in fits]).T
    gradients = np.array([result.gradient for result in fits])
    mass = float(weights @ masses)
    spread = float(np.sqrt(weights @ (masses - mass) ** 2))
    disagreement = (weights * (masses - mass)) @ gradients
    further = np.hypot(spread, weights @ prior_errors)
    gradient = _widened(weights @ gradients, further, disagreement, cov)
    # Weights within a factor e, 2 in Akaike's criterion, are a tie; of those the longest fit leads.
    k = int(np.argmax((weights >= weights.max() / np.e) * [result.dof for result in fits]))
    leader = replace(fits[k], mass=mass, gradient=gradient)
    excess = float(weights @ [result.excess for result in fits])
    return Verdict(PLATEAU, constant, leader, float(weights[k]), spread, excess)


def _widened(gradient: Array, further: float, disagreement: Array, cov: Covariance) -> Array:
    """A gradient that carries a `further` error, so that all that is derived from a mass has it.

    It is added along the fluctuation that drives the fits apart, made independent of the mass's
    own. Merely scaling the gradient would let the spread cancel between two masses that fluctuate
    together.
    """
    error = cov.error(gradient)
    other = disagreement - gradient * (gradient @ cov.matrix @ disagreement) / error**2
    if cov.error(other) <= 1e-8 * error**2:  # one fit has all the weight
        return gradient * np.hypot(1, further / error)
    return gradient + other * further / cov.error(other)
