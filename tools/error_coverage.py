"""How often the reduction's errors cover the truth, on synthetic chains: 68% and 95% are right.

Run it from the checkout as `python -m tools.error_coverage [TRIALS]`.
"""

import sys

import numpy as np

from lba_mpi.analysis.statistics.estimates import estimate
from tests.analysis.synthetic import autoregressive, correlator, ensemble, long_run, mass_pull

RNG = np.random.default_rng(2026)
THREE_STATES = {"excited": (0.5, 1.0), "gap": (0.6, 1.5)}


def mean(lengths, replicas=1, tilt=0.0):
    """A unit normal with τ_int = 5, whose mean the weights e^{tilt x} move to `tilt`."""
    chains = autoregressive(RNG, (5 * lengths // replicas, replicas), 5).T
    runs = ensemble(*({"plaquette": x, "log_weight": tilt * x} for x in chains))
    result = estimate(runs.expectation("plaquette"))
    return (result.value - tilt) / result.error


def mass(lengths, truth, constant=False, **shape):
    """A correlator with excited states and τ_int = 3, fitted automatically."""
    rows = correlator(RNG, 3 * lengths, truth, **shape)
    rows += constant * (14 + autoregressive(RNG, (len(rows), 1), 3))
    return mass_pull(ensemble({"pion": rows}).expectation("pion"), truth, constant)


def precise_mass(measurements, **shape):
    return mass_pull(long_run(RNG, measurements, 0.63, **shape), 0.63)


CASES = {
    "mean, 1000 tau_int": lambda: mean(1000),
    "mean, 100 tau_int": lambda: mean(100),
    "mean, 30 tau_int": lambda: mean(30),
    "mean, 4 replicas, 1000 tau_int": lambda: mean(1000, replicas=4),
    "reweighted mean, 1000 tau_int": lambda: mean(1000, tilt=0.7),
    "mass, T = 20, 1000 tau_int": lambda: mass(1000, 0.63, excited=0.5, gap=1.2),
    "mass and constant, T = 20, 1000 tau_int": lambda: mass(1000, 0.63, True, excited=0.5, gap=1.2),
    "mass, T = 40, 1000 tau_int": lambda: mass(1000, 0.385, extent=40, gap=0.5),
    "mass, T = 40, 150 tau_int": lambda: mass(150, 0.385, extent=40, gap=0.5),
    "mass, T = 40, 50 tau_int": lambda: mass(50, 0.385, extent=40, gap=0.5),
    "mass, two states, 10^6 measurements": lambda: precise_mass(10**6, excited=0.5, gap=1.2),
    "mass, three states, 10^4 measurements": lambda: precise_mass(10**4, **THREE_STATES),
    "mass, three states, 10^6 measurements": lambda: precise_mass(10**6, **THREE_STATES),
}

if __name__ == "__main__":
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    print(f"{'':40} result  1 error  2 errors  bias/error")
    for name, trial in CASES.items():
        pulls = np.array([trial() for _ in range(trials)])
        found = pulls[np.isfinite(pulls)]
        shares = len(found) / trials, np.mean(abs(found) < 1), np.mean(abs(found) < 2)
        print(f"{name:40}", *(f"{share:7.0%} " for share in shares), f"{found.mean():+8.2f}")
