"""Weighted Monte Carlo averages, carried with their fluctuations to first order.

    Ā = Σ w_i A_i / Σ w_i,      δ_i = w_i (A_i − Ā) / w̄

The error of Ā, the weights' own noise included, is that of the plain mean of δ; a function f of
averages has the fluctuations ∇f · δ. All replicas fluctuate about their common mean, so that a
disagreement between them widens the error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Chains = dict[str, range]
"""For each replica, the first update of each bin."""

SCRAMBLED_SUMS = 20_000


@dataclass(frozen=True)
class Sampling:
    """The measurements behind an average."""

    chains: Chains
    rows: int
    effective_rows: float
    """Kish's (Σw)² / Σw²."""
    interval: int
    """Updates from one measurement to the next."""

    @property
    def bins(self) -> int:
        return sum(map(len, self.chains.values()))


@dataclass(frozen=True)
class Average:
    """An array of averages. Indexing and linear combinations act on values and fluctuations."""

    value: Array
    fluctuations: Array
    """Along the last axis: δ for each bin; then, if bins hold several measurements, sums of δ_i
    with random signs. These have lost their autocorrelation and so remember the variance of one
    measurement, which τ_int needs, for every derived quantity."""
    sampling: Sampling

    @property
    def binned(self) -> Array:
        return self.fluctuations[..., : self.sampling.bins]

    @property
    def variance(self) -> float:
        """Of a single measurement, for a single quantity."""
        scrambled = self.fluctuations[self.sampling.bins :]
        return float(np.mean((scrambled if scrambled.size else self.binned) ** 2))

    def __getitem__(self, index: Any) -> "Average":
        return Average(self.value[index], self.fluctuations[index], self.sampling)

    def __add__(self, other: "Average") -> "Average":
        fluctuations = self.fluctuations + other.fluctuations
        return Average(self.value + other.value, fluctuations, self.sampling)

    def __rmul__(self, factor: float) -> "Average":
        return Average(factor * self.value, factor * self.fluctuations, self.sampling)

    def __truediv__(self, other: "Average") -> "Average":
        ratio = self.value / other.value
        fluctuations = (self.fluctuations - ratio * other.fluctuations) / other.value
        return Average(ratio, fluctuations, self.sampling)

    def derive(self, value: float, gradient: ArrayLike) -> "Average":
        """A function of this vector of averages, given its value and gradient."""
        return Average(np.asarray(value), np.asarray(gradient) @ self.fluctuations, self.sampling)


def weights_from(log_weights: Array) -> Array:
    """Weights of mean 1. They are scaled before exponentiating, since det(1 − R) may overflow."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.mean()


def average(
    values: Sequence[Array], weights: Array, bin_starts: NDArray[np.intp], sampling: Sampling
) -> Average:
    """Average the replicas' rows. `weights` and `bin_starts` count rows through all replicas."""
    rows, bins = sampling.rows, sampling.bins
    sums = min(rows, SCRAMBLED_SUMS) if bins < rows else 0
    sum_starts = np.arange(sums) * rows // max(sums, 1)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], rows) if sums else None
    shape = values[0].shape[1:]
    value, fluctuations = np.empty(shape), np.empty((*shape, bins + sums))
    heaviest = weights.argmax()
    # Column by column, so that a million rows of correlators are never copied.
    for column in np.ndindex(shape):
        delta = np.concatenate([replica[:, *column] for replica in values])
        origin = delta[heaviest]  # measured from here, a constant series has δ = 0 exactly
        delta -= origin
        shift = weights @ delta / rows
        delta -= shift
        delta *= weights
        value[column] = origin + shift
        fluctuations[column][:bins] = np.add.reduceat(delta, bin_starts) * (bins / rows)
        if signs is not None:
            scrambled = np.add.reduceat(delta * signs, sum_starts)
            fluctuations[column][bins:] = scrambled * np.sqrt(sums / rows)
    return Average(value, fluctuations, sampling)
