"""Errors and autocorrelation times, by pyerrors' Γ-method (Wolff, hep-lat/0306017)."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lba_mpi.analysis.statistics.averages import Array, Average

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "`scipy.odr` is deprecated", DeprecationWarning)
    from pyerrors import Obs

WINDOW_FACTOR = 3.0
"""Wolff's S. The usual 2 cuts off slow modes that hide under the noise of stochastic sources."""
ROUNDING = 1e-12
"""A relative error this small is that of a constant."""
FEWEST_BINS = 5
"""With fewer in every replica there is no error."""


@dataclass(frozen=True)
class Estimate:
    """One number. Without enough data it has no error; without fluctuations, no τ_int."""

    average: Average
    error: float | None = None
    tau_int: float | None = None
    """In updates. Independent measurements have half their interval."""
    error_precision: float = 0.0
    """The relative error of the error."""

    @property
    def value(self) -> float:
        return float(self.average.value)


def gamma_method(binned: Array, chains: Mapping[str, range], value: float = 0.0) -> Obs | None:
    """An analysed `Obs` with these fluctuations, or None if there are too few."""
    lengths = [len(chain) for chain in chains.values()]
    if max(lengths) < FEWEST_BINS:
        return None
    # Given means, pyerrors takes the samples as fluctuations and does not centre each replica.
    deltas = np.split(binned, np.cumsum(lengths)[:-1])
    obs = Obs(deltas, list(chains), list(chains.values()), means=[0.0] * len(chains))
    if value:
        obs += value
    obs.gamma_method(S=WINDOW_FACTOR)
    return obs


def estimate(average: Average) -> Estimate:
    sampling = average.sampling
    obs = gamma_method(average.binned, sampling.chains)
    if obs is None or sampling.effective_rows < 2:
        return Estimate(average)
    error, variance = float(obs.dvalue), average.variance
    if error <= ROUNDING * abs(average.value) or variance == 0:
        return Estimate(average, 0.0)
    # error² = 2 τ_int variance / rows, with pyerrors' bias correction; this holds for bins too.
    tau_int = error**2 * sampling.rows / (2 * variance * (1 + 1 / sampling.bins))
    return Estimate(average, error, tau_int * sampling.interval, float(obs.ddvalue) / error)


def with_error(value: float | None, error: float | None) -> str:
    """0.8201(12): two digits of the error."""
    if value is None:
        return ""
    if not error:
        return f"{value:.6g}"
    error = float(f"{error:.2g}")
    size = int(np.floor(np.log10(max(abs(value), error))))
    if size < -4 or error >= 100:
        return f"{with_error(value / 10.0**size, error / 10.0**size)}e{size}"
    decimals = min(max(0, 1 - int(np.floor(np.log10(error)))), 15)
    digits = f"{error:.{decimals}f}" if error >= 1 else f"{error * 10**decimals:.0f}"
    return f"{value:.{decimals}f}({digits})"
