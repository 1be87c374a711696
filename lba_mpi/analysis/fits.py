"""Correlated fits of a folded correlator to one state,

    C(t) = A (e^{−m t} + e^{−m (T − t)})  [+ constant].

A and the constant are linear, so χ² is minimised in m alone, globally. The covariance matrix only
weighs the points and judges the fit: the error of m comes from the Γ-method on m's own
fluctuations. pyerrors' `least_squares` gives the same masses, but a search for the range in nine
channels at thousands of points needs fits that take a millisecond.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import minimize_scalar
from scipy.special import fdtrc

from lba_mpi.analysis.averages import Array, Average

MOST_BLOCKS, FEWEST_BLOCKS = 500, 24
TRIAL_MASSES = np.geomspace(0.005, 8, 100)


@dataclass(frozen=True)
class Covariance:
    matrix: Array
    samples: float
    """How many independent samples it was estimated from."""


@dataclass(frozen=True)
class Fit:
    first: int
    last: int
    mass: float
    amplitude: float
    """The state's contribution at `first`."""
    gradient: Array
    """∂m/∂C(t), for all t."""
    chi_squared: float
    dof: int
    p_value: float

    def curve(self, t: NDArray[Any]) -> Array:
        """The state's contribution, without any constant."""
        return self.amplitude * _state(self.mass, t, self.first, 2 * (len(self.gradient) - 1))


def covariance(correlator: Average) -> Covariance | None:
    """The covariance of the means, autocorrelation included; None if a point does not fluctuate.

    It is taken from long blocks. Each eigenmode is then corrected for the correlation ρ that is
    left between its neighbouring blocks. Rescaling the points to their Γ-method errors instead
    would tilt the modes, which ruins χ² when points are as strongly correlated as these.
    """
    blocks = _long_blocks(correlator.binned)
    count, scale = blocks.shape[1], np.linalg.norm(blocks, axis=1)
    if not scale.all():
        return None
    blocks /= scale[:, None]
    variances, modes = np.linalg.eigh(blocks @ blocks.T)
    variances = np.maximum(variances, 1e-13)
    history = modes.T @ blocks
    rho = np.clip(_neighbour_correlation(history), 0, 0.95)
    correlation = (modes * variances * (1 + rho) / (1 - rho)) @ modes.T
    samples = min(count / np.mean((1 + rho**2) / (1 - rho**2)), correlator.sampling.effective_rows)
    return Covariance(correlation * np.outer(scale, scale), float(samples))


def fit(values: Array, cov: Covariance, first: int, last: int, constant: bool) -> Fit | None:
    """Fit the points from `first` to `last`; None if no state of positive norm describes them."""
    t, extent = np.arange(first, last + 1), 2 * (len(values) - 1)
    factor = np.linalg.cholesky(cov.matrix[np.ix_(t, t)])
    whiten = solve_triangular(factor, np.eye(len(t)), lower=True)
    if constant:  # what it can absorb does not count
        flat = whiten.sum(axis=1)
        whiten -= np.outer(flat, flat @ whiten) / (flat @ flat)
    data = whiten @ values[t]

    def best_amplitude(mass: Array) -> tuple[Array, Array]:
        state = _state(np.asarray(mass)[..., None], t, first, extent) @ whiten.T
        amplitude = state @ data / (state**2).sum(axis=-1)
        return amplitude, ((data - amplitude[..., None] * state) ** 2).sum(axis=-1)

    nearest = int(best_amplitude(TRIAL_MASSES)[1].argmin())
    if nearest in (0, len(TRIAL_MASSES) - 1):
        return None
    bracket = TRIAL_MASSES[[nearest - 1, nearest + 1]]
    found = minimize_scalar(
        lambda m: best_amplitude(m)[1], bounds=bracket, options={"xatol": 1e-10}
    )
    mass, (amplitude, chi_squared) = float(found.x), map(float, best_amplitude(found.x))
    if amplitude <= 0:
        return None

    state = _state(mass, t, first, extent)
    slope = amplitude * state * (t - extent / 2) * np.tanh(mass * (t - extent / 2))
    # Of ∂C/∂m, only the part that a change of A cannot imitate determines m.
    shape, change = whiten @ state, whiten @ slope
    change -= shape * (shape @ change) / (shape @ shape)
    dof, samples = len(t) - 2 - constant, cov.samples
    gradient = np.zeros(len(values))
    gradient[t] = _allowance(samples, dof) * change @ whiten / (change @ change)
    # With an estimated covariance, χ² follows Hotelling's distribution.
    p_value = fdtrc(dof, samples - dof, chi_squared * (samples - dof) / (dof * (samples - 1)))
    return Fit(first, last, mass, amplitude, gradient, chi_squared, dof, float(p_value))


def _long_blocks(binned: Array) -> Array:
    """Each block's share of the mean. Blocks double in length until they are nearly independent."""
    bins = binned.shape[1]
    size = -(-bins // MOST_BLOCKS)
    while True:
        blocks = np.add.reduceat(binned, np.arange(0, bins, size), axis=1) / bins
        if blocks.shape[1] < 2 * FEWEST_BLOCKS or _neighbour_correlation(blocks).mean() < 0.15:
            return blocks
        size *= 2


def _neighbour_correlation(rows: Array) -> Array:
    squares = np.maximum((rows**2).sum(axis=1), np.finfo(float).tiny)
    return (rows[:, 1:] * rows[:, :-1]).sum(axis=1) / squares


def _state(mass: float | Array, t: NDArray[Any], first: int, extent: int) -> Array:
    """cosh m(t − T/2), scaled to 1 at `first` without overflow."""
    forward, backward = np.exp(-mass * (t - first)), np.exp(-mass * (extent - t - first))
    return (forward + backward) / (1 + np.exp(-mass * (extent - 2 * first)))


def _allowance(samples: float, dof: int) -> float:
    """By how much the error of m must grow because the weights were tuned on the same data.

    The estimate scatters more than with the true covariance, by (n − 2)/(n − dof − 2) in variance,
    and its own data show less than that, by (n − dof − 1)/(n − 1).
    """
    spare = samples - dof
    return float(np.sqrt((samples - 1) * (samples - 2) / ((spare - 1) * (spare - 2))))
