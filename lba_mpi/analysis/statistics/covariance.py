"""The covariance matrix of a correlator, which weighs its points in a fit and judges that fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lba_mpi.analysis.statistics.averages import Array, Average, Chains, Sampling

MOST_BLOCKS, FEWEST_BLOCKS = 500, 24


@dataclass(frozen=True)
class Covariance:
    matrix: Array
    samples: float
    """How many independent samples it was estimated from."""

    def error(self, gradient: Array) -> float:
        """Of a function of the correlator."""
        return float(np.sqrt(abs(gradient @ self.matrix @ gradient)))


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
    relative = (modes * variances * (1 + rho) / (1 - rho)) @ modes.T
    samples = min(count / np.mean((1 + rho**2) / (1 - rho**2)), correlator.sampling.effective_rows)
    return Covariance(relative * np.outer(scale, scale), float(samples))


def correlation(results: Sequence[tuple[Chains, Array]]) -> Array:
    """Between results from the same chains, given their fluctuations. The bins may differ."""
    places = [
        np.concatenate([(int(k.partition("|r")[2]) << 32) + np.array(r) for k, r in chains.items()])
        for chains, _ in results
    ]
    union = np.unique(np.concatenate(places))
    deltas = np.zeros((len(results), len(union)))
    for row, own, (_, given) in zip(deltas, places, results, strict=True):
        row[np.searchsorted(union, own)] = given
    sampling = Sampling({"": range(len(union))}, len(union), len(union), 1)
    if (found := covariance(Average(np.zeros(len(results)), deltas, sampling))) is None:
        return np.eye(len(results))
    errors = np.sqrt(found.matrix.diagonal())
    return found.matrix / np.outer(errors, errors)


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
