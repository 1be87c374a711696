"""Correlated fits of a folded correlator to one state or two,

    C(t) = Σ_k A_k (e^{−m_k t} + e^{−m_k (T − t)})  [+ constant].

The amplitudes and the constant are linear, so χ² is minimised in ln m₀ and ln(m₁ − m₀) alone, by
Gauss-Newton steps. pyerrors' `least_squares` gives the same masses, but nine channels at thousands
of points need dozens of fits in a few milliseconds. So all ranges are fitted at once, along the
first axis of each array.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from lba_mpi.analysis.statistics.averages import Array
from lba_mpi.analysis.statistics.covariance import Covariance

TRIAL_MASSES = np.geomspace(0.005, 8, 60)
TYPICAL_GAP = 0.6
"""The prior is ln(m₁ − m₀) = ln 0.6 ± 1. It keeps two states apart where the data cannot."""
MOST_STEPS = 30


@dataclass(frozen=True)
class Fit:
    first: int
    last: int
    mass: float
    gradient: Array
    """∂m/∂C(t), for all t. The error of m comes from it, by the Γ-method."""
    prior_error: float
    """How far m moves if the prior moves by its width."""
    states: tuple[tuple[float, float], ...]
    """The mass of each, and its contribution at `first`; the lightest comes first."""
    chi_squared: float
    """With two states it includes the prior, which also counts as a point in `dof`."""
    dof: int
    p_value: float

    def contributions(self, t: NDArray[Any]) -> Array:
        """A row for each state."""
        half = len(self.gradient) - 1
        return np.array([size * state(mass, t, self.first, half) for mass, size in self.states])

    def curve(self, t: NDArray[Any]) -> Array:
        """The states' sum, without any constant."""
        return self.contributions(t).sum(axis=0)

    @property
    def excess(self) -> float:
        """By how much the excited state still raises the effective mass at the end of the range."""
        t = np.array([self.last - 1, self.last])
        share, distance = self.contributions(t)[0] / self.curve(t), len(self.gradient) - 1 - t
        slopes = distance * np.tanh(self.states[0][0] * distance)
        return float(np.log(share[1] / share[0]) / (slopes[0] - slopes[1]))


def fit(values: Array, cov: Covariance, first: int, last: int, constant: bool) -> Fit | None:
    """Fit one state from `first` to `last`; None if none of positive norm describes the points."""
    return next(Ranges(values, cov, [(first, last)], constant).one_state(), None)


class _Trial(NamedTuple):
    """The best amplitudes for given masses, and what they leave."""

    masses: Array
    amplitudes: Array
    residuals: Array
    """Whitened; after the points come the priors."""
    jacobian: Array
    """Of the model by the logarithms, less what a change of the amplitudes can imitate."""

    @property
    def chi_squared(self) -> Array:
        return (self.residuals**2).sum(axis=(1, 2))


class Ranges:
    """A correlator on several ranges of t. The shorter ones are padded with points of no weight."""

    def __init__(
        self, values: Array, cov: Covariance, ranges: Sequence[tuple[int, int]], constant: bool
    ) -> None:
        self.ranges, self.constant = ranges, constant
        self.half, self.samples = len(values) - 1, cov.samples
        first, last = np.array(ranges).T[..., None]
        t = first + np.arange((last - first).max() + 1)
        used, t = (t <= last)[..., None], np.minimum(t, last)
        self.t, self.first = t[..., None], first[..., None]
        errors = np.sqrt(cov.matrix.diagonal())
        correlation = (cov.matrix / errors / errors[:, None])[self.t, self.t.mT]
        factor = np.linalg.cholesky(np.where(used & used.mT, correlation, np.eye(t.shape[1])))
        self.whiten = np.linalg.inv(factor) * (used / errors[self.t]).mT
        if constant:  # what it can absorb does not count
            flat = self.whiten.sum(axis=2, keepdims=True)
            self.whiten -= flat @ (flat.mT @ self.whiten) / (flat.mT @ flat)
        self.data = self.whiten @ values[self.t]

    def one_state(self) -> Iterator[Fit]:
        """The global minimum on each range that has one with a positive amplitude."""
        shapes = self.whiten @ state(TRIAL_MASSES, self.t, self.first, self.half)
        explained = (shapes * self.data).sum(axis=1) ** 2 / (shapes**2).sum(axis=1)
        return self._fits(self._minimise(TRIAL_MASSES[explained.argmax(axis=1), None]))

    def two_states(self, guess: float) -> Iterator[Fit]:
        """The minimum nearest to a ground state of the mass `guess`."""
        return self._fits(self._minimise(np.tile([guess, TYPICAL_GAP], (len(self.ranges), 1))))

    def _minimise(self, start: Array) -> _Trial:
        """Each range has its own stride, which shrinks whenever a step makes χ² worse."""
        logs, stride = np.log(start), np.ones((len(start), 1))
        best = self._try(logs)
        for _ in range(MOST_STEPS):
            step = _pseudoinverse(best.jacobian) @ best.residuals
            if (stride * np.linalg.norm(best.jacobian @ step, axis=1) < 1e-3).all():
                break
            step = stride * step[..., 0] / np.maximum(1, abs(step).max(axis=1))
            proposed = np.clip(logs + step, *np.log(TRIAL_MASSES[[0, -1]]))
            trial = self._try(proposed)
            better = trial.chi_squared < best.chi_squared
            for kept, new in zip((logs, *best), (proposed, *trial), strict=True):
                kept[better] = new[better]
            stride = np.where(better[:, None], np.minimum(1, 2 * stride), stride / 4)
        return best

    def _try(self, logs: Array) -> _Trial:
        gaps = np.exp(logs)[:, None]
        masses, distance, count = gaps.cumsum(axis=2), self.t - self.half, logs.shape[1]
        states = state(masses, self.t, self.first, self.half)
        shapes = self.whiten @ states
        solve = _pseudoinverse(shapes)
        amplitudes = solve @ self.data
        slopes = amplitudes.mT * states * distance * np.tanh(masses * distance)
        changes = self.whiten @ slopes @ np.tri(count) * gaps  # a gap moves all states above it
        changes -= shapes @ (solve @ changes)
        priors = np.broadcast_to(np.eye(count)[1:], (len(logs), count - 1, count))
        residuals = self.data - shapes @ amplitudes, np.log(TYPICAL_GAP) - logs[:, 1:, None]
        return _Trial(
            masses[:, 0], amplitudes[..., 0], np.hstack(residuals), np.hstack((changes, priors))
        )

    def _fits(self, best: _Trial) -> Iterator[Fit]:
        responses = best.masses[:, :1] * _pseudoinverse(best.jacobian)[:, 0]
        to_points, to_priors = np.hsplit(responses, [self.t.shape[1]])
        gradients, n = (to_points[:, None] @ self.whiten)[:, 0], self.samples
        for k, chi_squared in enumerate(best.chi_squared.tolist()):
            masses, amplitudes = best.masses[k].tolist(), best.amplitudes[k].tolist()
            inside = 1.01 * TRIAL_MASSES[0] < masses[0] < 0.99 * TRIAL_MASSES[-1]
            if not (inside and amplitudes[0] > 0 and gradients[k].any()):
                continue
            first, last = self.ranges[k]
            dof = last - first - len(masses) - self.constant
            gradient = np.zeros(self.half + 1)
            gradient[first : last + 1] = allowance(n, dof) * gradients[k, : last - first + 1]
            states = tuple(zip(masses, amplitudes, strict=True))
            quality = chi_squared, dof, p_value(chi_squared, dof, n)
            yield Fit(first, last, masses[0], gradient, to_priors[k].sum(), states, *quality)


def p_value(chi_squared: float, dof: int, samples: float) -> float:
    """With an estimated covariance, χ² follows Hotelling's distribution."""
    return float(fdtrc(dof, samples - dof, chi_squared * (samples - dof) / (dof * (samples - 1))))


def _pseudoinverse(columns: Array) -> Array:
    """(XᵀX)⁻¹Xᵀ, several times faster than NumPy's. The ridge lets degenerate columns pass."""
    products, unit = columns.mT @ columns, np.eye(columns.shape[2])
    return np.linalg.inv(products + unit * (1e-14 * products + 1e-200)) @ columns.mT


def state(mass: float | Array, t: NDArray[Any], first: int | NDArray[Any], half: int) -> Array:
    """cosh m(t − T/2), scaled to 1 at `first` without overflow."""
    forward, backward = np.exp(-mass * (t - first)), np.exp(-mass * (2 * half - t - first))
    return (forward + backward) / (1 + np.exp(-2 * mass * (half - first)))


def allowance(samples: float, dof: int) -> float:
    """By how much the error of m must grow because the weights were tuned on the same data.

    The estimate scatters more than with the true covariance, by (n − 2)/(n − dof − 2) in variance,
    and its own data show less than that, by (n − dof − 1)/(n − 1).
    """
    spare = samples - dof
    return float(np.sqrt((samples - 1) * (samples - 2) / ((spare - 1) * (spare - 2))))
