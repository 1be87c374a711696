"""PHMC's action against dense matrices, its averages on 4×4, and what a bad ordering does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lba_mpi import InputError, SimulationError, make_job
from lba_mpi.algorithms.base import metropolis
from lba_mpi.algorithms.build import build_algorithm
from lba_mpi.algorithms.phmc import PolynomialTerm
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.parallel.random import Generator
from tests.algorithms.test_ensembles import SIGMAS, assert_agrees, run
from tests.chains import REFERENCE, chain_for, mean
from tests.dense_qcd import Theory, exp, random_algebra, random_links
from tests.models import on_any_ranks
from tests.qcd.model import Model
from tests.qcd.test_forces import momenta_of

POOR = {"name": "phmc", "n": 4, "epsilon": 0.08, "steps": 3}


@on_any_ranks
@pytest.mark.parametrize(
    ("theory", "keys", "precision"),
    [
        (Theory("sf", theta=0.5), {"hasenbusch": 0.2}, 1e-6),
        (Theory("antiperiodic"), {"force_precision": "single", "ordering": "pairing"}, 1e-4),
        (Theory("periodic", c_sw=0), {"force_precision": "single"}, 1e-4),
    ],
    ids=["sf", "torus", "wilson"],
)
def test_the_force_is_the_slope_of_the_plain_action(comm, theory, keys, precision):
    """The plain one is φ†(Q² + μ²)P(Q²)φ, with P multiplied out by sparse matrices."""
    links, direction = random_links(4, 4, theory.boundary == "sf"), random_algebra((4,) * 5, 5)
    direction[0, ..., 1:, :, :] *= theory.boundary != "sf"
    settings = POOR | {"n": 6, "force_tolerance": 1e-6, "tolerance": 1e-10} | keys
    model, polynomial = Model(theory, links, comm, settings), Polynomial(6, 0.08)
    phmc, stream = build_algorithm(model, Generator(1)), Generator(1).stream("test", 0)
    (term,) = (term for term in phmc.terms if isinstance(term, PolynomialTerm))
    drawn, chi = term.refresh(stream), model.vector(model.quarks.gaussian_spinor(stream))
    phi = model.vector(term.phi)

    def action(links):
        q, v = theory.q_hat(links), phi
        for z in [*polynomial.roots, *[-(0.2**2)] * ("hasenbusch" in keys)]:
            v = q @ (q @ v) - z * v
        return np.exp(polynomial.log_norm) * np.vdot(phi, v).real

    term.kick(1.0)
    ahead, behind = (action(exp(step * direction) @ links) for step in (1e-5, -1e-5))
    slope = 2 * np.einsum("...ab,...ba", momenta_of(model, phmc), direction).sum().real
    assert slope == pytest.approx((ahead - behind) / 2e-5, rel=precision)
    assert_allclose([drawn, np.vdot(chi, chi).real], (ahead + behind) / 2, rtol=1e-7)


@pytest.mark.parametrize(
    "settings",
    [
        {"correction": "accept1"},
        {"correction": "reweight", "even_odd": True, "force_precision": "single", "n": 2},
        {
            "correction": "accept-exact",
            "hasenbusch": 0.3,
            "hasenbusch_steps": 1,
            "winding": True,
        },
    ],
    ids=lambda settings: settings["correction"],
)
def test_exact_corrections_mend_a_poor_polynomial(settings):
    history = run(POOR | settings, updates=6000)
    assert_agrees(history)
    if settings["correction"] == "reweight":  # only then do the links follow exp(−H)
        creutz = mean(np.exp(-history["delta_h"]))
        assert creutz.value == pytest.approx(1, abs=SIGMAS * creutz.dvalue)


def test_a_poor_polynomial_fails_without_its_correction():
    pulls = run(POOR | {"correction": "none"}, updates=4000).pulls(REFERENCE[0.26])
    assert min(pulls["charge_squared"], pulls["plaquette"]) > SIGMAS


def test_the_two_tests_have_their_own_random_numbers():
    hmc, generator = chain_for(POOR).algorithm.hmc, Generator(1)
    first, second = np.transpose(
        [
            [metropolis(-0.7, generator, n, test) for test in (hmc.test, "metropolis")]
            for n in range(400)
        ]
    )
    assert np.mean(first != second) == pytest.approx(0.5, abs=0.1)


def test_a_bad_ordering_spoils_the_trajectory_but_not_its_way_back():
    def first_update(ordering, n=40):
        keys = {"n": n, "epsilon": 0.005, "steps": 4, "length": 0.1, "force_precision": "single"}
        chain = chain_for(
            POOR | keys | {"ordering": ordering, "check_reversibility": 1},
            8,
            8,
            start="hot",
            kappa=0.2,
        )
        return chain.update(0)

    good, bad = first_update("montvay"), first_update("naive")
    assert bad["reversibility"] < 1e-6
    assert abs(good["delta_h"]) < 0.1 < abs(bad["delta_h"])
    with pytest.raises(SimulationError, match=r"overflows in single precision.*montvay"):
        first_update("naive", n=400)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"algorithm": {"name": "lba", "n": 2, "epsilon": 0.1}, "c_sw": 1.5}, "c_sw.*phmc"),
        (
            {"algorithm": {"name": "lba", "n": 2, "epsilon": 0.1}, "boundary": "sf"},
            "boundary.*phmc",
        ),
        ({"algorithm": POOR | {"even_odd": False}}, "only the preconditioned"),
        ({"algorithm": POOR | {"n": 0}}, "at least 2"),
        ({"algorithm": POOR | {"hasenbusch_steps": 1}}, "no effect"),
        ({"algorithm": POOR, "model": "schwinger", "flavours": 4}, "phmc takes two"),
        (
            {"algorithm": POOR | {"winding": True, "correction": "reweight"}, "model": "schwinger"},
            "winding",
        ),
    ],
)
def test_refusals(keys, cause):
    job = {"model": "qcd", "lattice": {"L": 4, "T": 4}, "beta": 5, "kappa": 0.1, "updates": 1}
    with pytest.raises(InputError, match=cause):
        make_job(job | keys)
