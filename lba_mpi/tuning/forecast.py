"""From all pilots so far, the acceptance, τ_int and cost of every candidate.

The cost of a result is that of an update times 2 τ_int variance / mean², as in the reduction. Mean
and variance are those of the theory, so all pilots share them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erfc, erfcinv

from lba_mpi.analysis.statistics.estimates import gamma_method
from lba_mpi.errors import SimulationError
from lba_mpi.tuning.candidates import Candidates, Term
from lba_mpi.tuning.pilots import Pilot
from lba_mpi.tuning.request import Request
from lba_mpi.tuning.spectrum import Reals

LEAST_ACCEPTANCE = 0.3
"""Below this a chain sticks for long spells, which short pilots miss."""

MISFIT = 0.1
"""How far a power law may miss a logarithm, and a timing its true value."""


class Prediction(NamedTuple):
    """Each for all candidates."""

    acceptance: Reals
    tau_int: Reals
    update_cost: Reals
    cost: Reals
    error: Reals  # of the cost, relative


def power_law(
    terms: list[Term], at: Sequence[int], y: Reals, errors: Reals, rng: np.random.Generator | None
) -> tuple[Reals, Reals]:
    """Fit a constant plus the terms to `y` at these candidates, with the terms' Gaussian priors.

    Returns the fit and its variance at all candidates; with an `rng`, a draw from the posterior.
    """
    features, exponents, widths = (np.array(column) for column in zip(*terms, strict=True))
    design = np.vstack([np.ones(features.shape[1]), features]).T
    seen, prior = design[list(at)] / errors[:, None], np.append(0, widths**-2)
    covariance = np.linalg.inv(seen.T @ seen + np.diag(prior))
    fit = covariance @ (seen.T @ (y / errors) + prior * np.append(0, exponents))
    if rng is not None:
        fit = rng.multivariate_normal(fit, covariance, method="cholesky")
    return design @ fit, ((design @ covariance) * design).sum(axis=1)


class Forecast:
    def __init__(
        self, request: Request, candidates: Candidates, flown: Sequence[tuple[int, Pilot | None]]
    ) -> None:
        self.request, self.candidates = request, candidates
        self.failed = [at for at, pilot in flown if pilot is None]
        self.at = [at for at, pilot in flown if pilot]
        self.pilots = [pilot for _, pilot in flown if pilot]
        if not self.pilots:
            raise SimulationError(
                "every pilot run failed; raise max_iterations, or change the ordering"
            )
        values, weights = np.hstack([(pilot.values, pilot.weights) for pilot in self.pilots])
        self.mean = float(np.average(values, weights=weights))
        self.variance = float(np.average((values - self.mean) ** 2, weights=weights))
        self.updates = np.array([pilot.updates for pilot in self.pilots])
        self.accepted = np.array([pilot.accepted for pilot in self.pilots])
        self.taus = np.array([self._tau(pilot) for pilot in self.pilots])

    def _tau(self, pilot: Pilot) -> float:
        """Round the common mean: a short pilot's own would hide its slow modes."""
        deviations = pilot.weights * (pilot.values - self.mean)
        obs = gamma_method(deviations, {"pilot": range(len(deviations))})
        if obs is None or not deviations.any():
            return float(pilot.updates)
        return float(obs.e_tauint["pilot"] * self.request.interval * np.mean(pilot.weights**2))

    def predict(self, rng: np.random.Generator | None = None) -> Prediction:
        candidates, at = self.candidates, self.at
        acceptance = self._acceptance(rng)
        # Rejections stretch τ_int + ½ by 1/acceptance, or more where they come in spells. Between
        # sparse measurements the chain forgets anyway, which flattens every dependence.
        typical = float(np.median(self.taus))
        share = max(1 - (self.request.interval - 1) / (2 * typical), 0.2)
        terms = [
            term._replace(exponent=share * term.exponent)
            for term in (*candidates.tau, Term(np.log(acceptance), -1.0, 0.25))
        ]
        # The Γ-method's error, with a window of 6 τ_int. It is taken from the fit, since a pilot
        # that came out low would claim a small one.
        seen, log_tau = np.log(self.taus + 0.5), np.full(len(acceptance), np.log(typical))
        for draw in None, rng:
            scatter = np.minimum(24 * np.exp(log_tau[at]) / self.updates, 1)
            log_tau, tau_variance = power_law(terms, at, seen, np.sqrt(scatter + MISFIT**2), draw)
        tau = np.maximum(np.exp(log_tau) - 0.5, self.request.interval / 2)

        costs = np.log([pilot.costs[self.request.unit] for pilot in self.pilots])
        log_cost, cost_variance = power_law(candidates.cost, at, costs, 0 * costs + MISFIT, rng)
        relative = self.variance / self.mean**2 if self.variance else 1.0
        error = np.sqrt(tau_variance * (1 + 0.5 / tau) ** 2 + cost_variance)
        return Prediction(
            acceptance, tau, np.exp(log_cost), 2 * tau * np.exp(log_cost) * relative, error
        )

    def _acceptance(self, rng: np.random.Generator | None) -> Reals:
        accepted = (self.accepted * self.updates + 0.5) / (self.updates + 1)
        x = erfcinv(accepted)
        scatter = np.sqrt(4 * accepted * (1 - accepted) / self.updates)  # rejections cluster
        errors = np.hypot(np.sqrt(np.pi) * np.exp(x**2) * scatter / x, MISFIT)
        fit, _ = power_law(self.candidates.variance, self.at, 2 * np.log(x), errors, rng)
        return np.asarray(np.maximum(erfc(np.exp(fit / 2)), 1e-3))

    def choice(self, rng: np.random.Generator | None = None) -> int:
        """The cheapest candidate for a draw from the fits, or else with a margin for error."""
        predicted = self.predict(rng)
        score = np.log(predicted.cost) + (0.5 * predicted.error if rng is None else 0)
        score += 100 * np.maximum(LEAST_ACCEPTANCE - predicted.acceptance, 0)
        score[self.failed] += 1000
        return int(np.argmin(score))
