"""The algorithms against openQCD's plaquette on 4⁴, at β = 5 and κ = 0.15."""

import pytest

from tests.chains import History, chain_for

REFERENCE = {"plaquette": (0.41534, 51e-5)}
KEYS = {"model": "qcd", "beta": 5.0, "kappa": 0.15, "c_M": 0.62, "start": "hot"}
FILTERED = {"name": "lba", "polynomial": "filtered", "n": 3, "reflections": 2, "passes": 1}
PHMC = {"name": "phmc", "n": 8, "epsilon": 0.1, "integrator": "omelyan", "steps": 3}
GRADIENT = {"name": "hmc", "integrator": "force-gradient", "steps": 3}
GRADIENT |= {"force_precision": "single", "force_tolerance": 1e-3}


def run(algorithm, updates):
    return History(chain_for(algorithm, **KEYS, thermalization=50, updates=updates))


@pytest.mark.parametrize(
    ("algorithm", "updates"),
    [(FILTERED, 500), (PHMC, 250), (GRADIENT, 250)],
    ids=["filtered", "phmc", "force-gradient"],
)
def test_the_plaquette(algorithm, updates):
    """The error is a sixth of the way to the quenched value, 0.400."""
    history = run(algorithm, updates)
    assert history.pulls(REFERENCE)["plaquette"] < 4
    assert history.average("plaquette").dvalue < 0.015 / 6


def test_a_poor_polynomial_fails_without_its_correction():
    poor = {"name": "lba", "n": 2, "epsilon": 0.9, "correction": "none"}
    assert run(poor, 800).pulls(REFERENCE)["plaquette"] > 4
