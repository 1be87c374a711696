"""The Wilson flow's energy density E(t), and the scale t₀ at which t²⟨E⟩ = 0.3."""

from collections.abc import Iterator

import numpy as np

from lba_mpi.analysis.statistics.averages import Array, Average
from lba_mpi.analysis.statistics.ensemble import Ensemble

REFERENCE = 0.3


def flow_times(ensemble: Ensemble, count: int) -> Array:
    return np.linspace(0, ensemble.job["measure"]["flow"]["time"], count)


def flow_averages(ensemble: Ensemble) -> Iterator[tuple[str, Average]]:
    """t²E is nearly a straight line, and is interpolated as one."""
    if (energy := ensemble.expectation("flow_energy")) is None:
        return
    t = flow_times(ensemble, len(energy.value))
    curve = t**2 * energy.value
    if k := int(np.argmax(curve >= REFERENCE)):
        slope = (curve[k] - curve[k - 1]) / (t[k] - t[k - 1])
        share, gradient = (REFERENCE - curve[k - 1]) / (curve[k] - curve[k - 1]), 0 * t
        gradient[[k - 1, k]] = -np.array([1 - share, share]) * t[[k - 1, k]] ** 2 / slope
        yield "t0", energy.derive(t[k - 1] + share * (t[k] - t[k - 1]), gradient)
    yield from ((f"flow_energy.{k}", energy[k]) for k in range(len(t)))
