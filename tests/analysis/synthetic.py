"""Chains whose means, autocorrelation times, weights and masses are known."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from lba_mpi.analysis.output.entry import make_entry
from lba_mpi.analysis.physics.plateau import find_plateau
from lba_mpi.analysis.physics.point import analyse
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.analysis.statistics.estimates import estimate
from lba_mpi.analysis.statistics.options import Options
from lba_mpi.job import make_job
from lba_mpi.storage import Series, StoredRun

T = 20
LBA = {"name": "lba", "n": 18, "epsilon": 0.02}


def job(updates, **keys):
    base = {"lattice": {"L": 8, "T": T}, "beta": 3.0, "kappa": 0.24, "algorithm": LBA}
    return make_job(base | {"updates": updates} | keys).resolved()


def autoregressive(rng, shape, tau_int):
    """Stationary unit normals with ρ(t) = a^t along the first axis; τ_int = (1 + a)/2(1 − a)."""
    a = (2 * tau_int - 1) / (2 * tau_int + 1)
    noise = rng.normal(size=shape)
    noise[1:] *= np.sqrt(1 - a**2)
    return lfilter([1], [1, -a], noise, axis=0)


def state(mass, extent=T):
    t = np.arange(extent // 2 + 1)
    return np.exp(-mass * t) + np.exp(-mass * (extent - t))


def correlator(rng, rows, mass, tau_int=3, excited=1.0, gap=0.8, noise=0.1, extent=T):
    """One excited state or several, with relative noise that builds up along t as a pion's does."""
    mean = state(mass, extent) + sum(
        a * state(mass + g, extent) for a, g in np.broadcast(excited, gap)
    )
    slow = autoregressive(rng, (rows, len(mean)), tau_int).cumsum(axis=1)
    return mean * (1 + noise * (slow + 0.5 * rng.normal(size=slow.shape)))


def long_run(rng, measurements, mass, **shape):
    """The average of so many correlators with τ_int = 3, drawn as 500 independent bins."""
    bins = correlator(rng, 500, mass, 0.5, noise=0.1 * np.sqrt(6 * 500 / measurements), **shape)
    return ensemble({"pion": bins}).expectation("pion")


def mass_pull(mean, truth, constant=False):
    """By how many errors the automatic fit misses the mass; NaN if it finds none."""
    fit = find_plateau(mean, constant).fit
    return (fit.mass - truth) / estimate(mean.derive(0, fit.gradient)).error if fit else np.nan


def every(interval, values, first=0):
    return Series(first + interval * np.arange(1, len(values) + 1) - 1, np.asarray(values))


def ensemble(*replicas, keys=None, **options):
    """In memory. Each replica maps names to a `Series`, or to a row for every update."""
    stored = [
        {k: v if isinstance(v, Series) else every(1, np.asarray(v, float)) for k, v in r.items()}
        for r in replicas
    ]
    done = [max(int(series.updates[-1]) + 1 for series in replica.values()) for replica in stored]
    keys = keys or {}
    resolved = job(**{"updates": max(max(done) - keys.get("thermalization", 0), 1)} | keys)
    runs = [
        StoredRun(Path("run"), resolved, k, done[k], None, [], series)
        for k, series in enumerate(stored)
    ]
    return Ensemble(runs, Options(**options))


def reduced(*replicas, keys=None, **options):
    return make_entry(analyse(ensemble(*replicas, keys=keys, **options)), "point", {})


def pull(fields, truth):
    return (fields["value"] - truth) / fields["error"]


def assert_covered(pulls):
    """68% within one error and 95% within two, up to three standard deviations of such counts."""
    for errors, rate in ((1, 0.683), (2, 0.954)):
        scatter = np.sqrt(rate * (1 - rate) / len(pulls))
        assert abs(np.mean(np.abs(pulls) < errors) - rate) < 3 * scatter


def full_run(rng, updates):
    """Every series that the two-dimensional model has, without anything to warn of."""
    rows = updates // 2

    def noisy(mean, width):
        return mean + width * autoregressive(rng, (updates, *np.shape(mean)), 2)

    connected = np.stack([s * correlator(rng, rows, m) for s, m in TRIPLETS], axis=1)
    singlets = np.stack([s * correlator(rng, rows, m) for s, m in SINGLETS], axis=1)
    singlets[:, 0] -= 5.0  # the condensate's square
    return {
        "accepted": (rng.random(updates) < 0.8).astype(float),
        "q_ops": np.full(updates, 600.0),
        "seconds": np.full(updates, 1e-3),
        "plaquette": noisy(0.82, 0.02),
        "charge": np.rint(noisy(0.0, 1.2)),
        "condensate": noisy(-0.91, 0.01),
        "polyakov": noisy(np.zeros((2, 2)), 0.3),
        "densities": noisy(np.zeros((4, 2)), 0.1),
        "spectrum": np.exp(noisy(np.log([0.01, 0.9]), np.array([0.5, 0.01]))),
        "pion": correlator(rng, updates, 0.63),
        "mesons.connected": every(2, connected),
        "mesons.disconnected": every(2, (connected - singlets) / 2),
    }


# For Γ = 1, γ⁵, γ⁰, γ¹: the sign of tr[ΓGΓG] for a state of positive norm, and its mass.
TRIPLETS = ((-1, 1.1), (1, 0.63), (-1, 0.9), (1, 0.63))
SINGLETS = ((-1, 1.0), (1, 0.78), (-1, 0.85), (1, 0.78))
