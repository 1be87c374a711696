"""Each formula against a calculation that shares nothing with it."""

import numpy as np
import pytest
from scipy.special import ive

from lba_mpi.schwinger import analytic
from tests import dense
from tests.analysis.synthetic import job, reduced


@pytest.mark.parametrize("boundary", ["antiperiodic", "periodic"])
@pytest.mark.parametrize("kappa", [0.0, 0.2, 0.3])
def test_free_condensate_against_the_dense_inverse(boundary, kappa):
    m = dense.wilson_matrix(np.ones((6, 4, 2)), kappa, boundary == "antiperiodic")
    expected = -np.trace(np.linalg.inv(m)).real / len(m)
    assert analytic.free_condensate(4, 6, kappa, boundary) == pytest.approx(expected, abs=1e-12)


def by_convolution(beta, volume, steps=2000):
    """(plaquette, ⟨Q²⟩) from the distribution of the sum of all angles, at multiples of 2π."""
    phi = np.linspace(-np.pi, np.pi, steps + 1)
    weight = np.exp(beta * (np.cos(phi) - 1))
    weight[[0, -1]] /= 2
    size = steps * volume + 1
    one, cosine = (np.fft.rfft(w / weight.sum(), size) for w in (weight, weight * np.cos(phi)))
    sectors = np.fft.irfft(one**volume, size)[::steps]
    plaquette = np.fft.irfft(one ** (volume - 1) * cosine, size)[::steps].sum()
    charges = np.arange(volume + 1) - volume // 2
    return np.array([plaquette, sectors @ charges**2]) / sectors.sum()


@pytest.mark.parametrize(("beta", "volume"), [(0, 16), (1, 16), (5, 16), (12, 64), (60, 400)])
def test_pure_gauge_theory_against_the_convolution_of_its_plaquettes(beta, volume):
    plaquette, charge_squared = by_convolution(beta, volume)
    assert analytic.pure_gauge_plaquette(beta, volume) == pytest.approx(plaquette, abs=1e-6)
    assert analytic.susceptibility(beta, volume) * volume == pytest.approx(charge_squared, rel=1e-4)


def test_large_volumes():
    for beta in (0.5, 12, 5000):
        expected = ive(1, beta) / ive(0, beta)
        assert analytic.pure_gauge_plaquette(beta, 10**6) == pytest.approx(expected, abs=1e-9)
    assert analytic.susceptibility(0) == pytest.approx(1 / 12)
    assert analytic.susceptibility(12) == pytest.approx(0.002208, abs=5e-7)
    assert analytic.susceptibility(12, 640) == pytest.approx(analytic.susceptibility(12), rel=1e-6)


def test_the_hopping_expansion_shifts_beta_as_the_dense_determinant_does():
    kappa, fields = 0.02, [dense.random_links(6, 6, seed, spread=1 + seed) for seed in (0, 2)]
    log_weights = [2 * np.linalg.slogdet(dense.wilson_matrix(u, kappa))[1] for u in fields]
    shift = np.diff(log_weights)[0] / np.diff([dense.plaquettes(u).real.sum() for u in fields])[0]
    quenched = analytic.pure_gauge_plaquette(1, 36)
    expected = analytic.pure_gauge_plaquette(1 + shift, 36) - quenched
    assert analytic.hopping_plaquette(1, kappa, 36) - quenched == pytest.approx(expected, rel=0.01)


def test_each_job_gets_the_results_that_apply_to_it():
    def names(**keys):
        return set(analytic.expected_values(job(1, **keys)))

    assert names() == set()
    assert names(kappa=0.1) == {"plaquette"}
    assert names(algorithm={"name": "hmc", "steps": 5}) == set()
    entry = reduced({"delta_h": np.zeros(9)}, keys={"algorithm": {"name": "hmc", "steps": 5}})
    assert entry["observables"]["exp_minus_delta_h"]["analytic"] == 1
    assert names(algorithm={"name": "quenched"}) > {"plaquette", "susceptibility"}
    assert "condensate" in names(algorithm={"name": "external"})
    assert names(algorithm={"name": "external"}, start={"charge": 1}) == set()
