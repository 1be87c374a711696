"""Every algorithm against exact averages on 4×4, and proof that these tests can fail."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy import special

from lba_mpi.algorithms.corrections.accept1 import AcceptOne
from tests.chains import REFERENCE, History, chain_for, mean

MEASURE = ["plaquette", "charge", {"condensate": {"every": 10}}, {"pion": {"every": 10}}]
GOOD = {"name": "lba", "n": 12, "epsilon": 0.02, "trajectory": "random-direction"}
POOR = {"name": "lba", "n": 4, "epsilon": 0.08}
EXACT = ["accept1", "accept1-adapted", "accept2", "accept-exact", "reweight", "reweight-exact"]
EVEN_ODD = GOOD | {"n": 4, "epsilon": 0.1, "even_odd": True}
SIGMAS = 4


def run(algorithm, kappa=0.26, updates=6000):
    return History(chain_for(algorithm, kappa=kappa, updates=updates, measure=MEASURE))


def assert_agrees(history, kappa=0.26):
    pulls = history.pulls(REFERENCE[kappa])
    assert max(pulls.values()) < SIGMAS, pulls
    # Precise enough to tell the true value at κ = 0.26 from the quenched one, which is 0.063 lower.
    assert history.average("plaquette").dvalue < 0.063 / 6


@pytest.mark.parametrize("polynomial", [POOR, EVEN_ODD], ids=["plain", "even-odd"])
@pytest.mark.parametrize("correction", EXACT)
def test_exact_corrections_mend_a_poor_polynomial(correction, polynomial):
    assert_agrees(run(polynomial | {"correction": correction}))


def test_a_good_polynomial():
    assert_agrees(run(GOOD))


@pytest.mark.parametrize(("polynomial", "wrong"), [(POOR, 4), (EVEN_ODD, 2)])
def test_a_poor_polynomial_fails_without_its_correction(polynomial, wrong):
    pulls = run(polynomial | {"correction": "none"}).pulls(REFERENCE[0.26])
    assert sum(pull > SIGMAS for pull in pulls.values()) >= wrong


def test_noise_drawn_on_the_wrong_field_fails(monkeypatch):
    judge = AcceptOne.__call__
    monkeypatch.setattr(AcceptOne, "__call__", lambda self, _, new, n: judge(self, new, new, n))
    assert max(run(POOR, updates=3000).pulls(REFERENCE[0.26]).values()) > SIGMAS


def test_low_modes_mend_most_of_a_poor_polynomial():
    """The scheme is approximate, so it has its own reference.

    That is from 60,000 independent fields, weighted by the eight lowest dense eigenvalues' part of
    det(1 − R) over det P. With no correction they give 0.4808 and 0.609.
    """
    reference = {"plaquette": (0.5191, 14e-4), "charge_squared": (0.4336, 41e-4)}
    history = run(POOR | {"correction": "accept-low-modes", "tolerance": 1e-3}, updates=2500)
    pulls = history.pulls(reference)
    assert max(pulls.values()) < SIGMAS, pulls
    assert history.average("charge_squared").dvalue < (0.609 - 0.4336) / 6


def test_without_bosons():
    assert_agrees(
        run({"name": "lba", "n": 0, "epsilon": 0.5, "correction": "accept-exact"}, 0.2), 0.2
    )


@pytest.mark.parametrize(
    ("kappa", "settings"),
    [
        (0.1, {"steps": 3}),
        (0.26, {"steps": 5}),
        (
            0.26,
            {"steps": 4, "even_odd": True, "force_precision": "single", "force_tolerance": 1e-3},
        ),
        (
            0.26,
            {
                "steps": 2,
                "integrator": "omelyan",
                "gauge_steps": 1,
                "hasenbusch": 0.2,
                "extrapolate": True,
            },
        ),
    ],
)
def test_hmc(kappa, settings):
    history = run({"name": "hmc"} | settings, kappa, updates=2500)
    assert_agrees(history, kappa)
    creutz = mean(np.exp(-history["delta_h"]))
    assert creutz.value == pytest.approx(1, abs=SIGMAS * creutz.dvalue)
    assert creutz.dvalue < 0.02


def test_hmc_with_the_wrong_pseudofermions_fails():
    """They are drawn with a twisted mass, which the forces and the action then lack."""
    chain = chain_for({"name": "hmc", "steps": 5}, updates=1500)
    hamiltonian, (quarks, _) = chain.algorithm.hamiltonian, chain.algorithm.terms

    def twisted(number):
        quarks.mass = 0.1
        energy, quarks.mass = hamiltonian.refresh(number), 0.0
        return energy

    chain.algorithm.hamiltonian = Mock(refresh=twisted, final=hamiltonian.final)
    creutz = mean(np.exp(-History(chain)["delta_h"]))
    assert abs(creutz.value - 1) > SIGMAS * creutz.dvalue


@pytest.mark.parametrize("rng", ["philox", "ranlux"])
@pytest.mark.parametrize("update", ["local", "global"])
def test_quenched_plaquette(update, rng):
    beta, sectors = 4.0, np.arange(-10, 11)  # the finite volume shifts the plaquette by 0.003
    weights = special.iv(sectors, beta) ** 16
    exact = np.average(special.ivp(sectors, beta) / special.iv(sectors, beta), weights=weights)
    chain = chain_for({"name": "quenched", "update": update}, beta=beta, rng=rng, updates=9000)
    plaquette = History(chain).average("plaquette")
    assert plaquette.value == pytest.approx(exact, abs=SIGMAS * plaquette.dvalue)
    assert plaquette.dvalue < 0.0015


def test_global_update_tunnels_where_the_local_one_does_not():
    keys = {"L": 16, "T": 40, "beta": 12.0, "thermalization": 50, "updates": 1000}
    charge = History(chain_for({"name": "quenched", "update": "global"}, **keys))["charge"]
    assert np.var(charge) / 640 == pytest.approx(0.002208, rel=SIGMAS * (2 / 1000) ** 0.5)
    assert np.mean(np.diff(charge) != 0) == pytest.approx(0.76, abs=SIGMAS * 0.016)
    assert np.ptp(History(chain_for({"name": "quenched"}, **keys))["charge"]) == 0
