from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import eye_array
from scipy.sparse.linalg import LinearOperator, cg

from lba_mpi.algorithms.build import build_algorithm
from lba_mpi.algorithms.terms import EvenSites, Plaquettes
from lba_mpi.parallel.random import Generator
from lba_mpi.parallel.sums import share_lines
from tests.dense_qcd import Theory, dagger, exp, random_algebra, random_links
from tests.models import on_any_ranks
from tests.qcd.model import Model

HMC = {"name": "hmc", "steps": 3, "length": 0.3, "hasenbusch": 0.2, "tolerance": 1e-12}


def momenta_of(model, hmc):
    return share_lines(model.grid, model.lattice.values(hmc.momenta.values)).reshape(
        model.links.shape
    )


def plain_action(theory, model, term):
    if isinstance(term, Plaquettes):
        return theory.gauge_action
    if isinstance(term, EvenSites):
        return lambda links: -theory.log_determinant(links)
    eta = model.vector(term.eta)

    def action(links):
        q = theory.q_hat(links)
        twisted = q + 1j * term.mass * eye_array(len(eta))
        numerator = q @ eta + 1j * term.heavier * eta if term.heavier else eta
        normal = LinearOperator(
            q.shape, lambda v: twisted @ (q @ v - 1j * term.mass * v), dtype=complex
        )
        solution, failed = cg(normal, numerator, rtol=1e-10)
        assert not failed
        return np.vdot(numerator, solution).real

    return action


@on_any_ranks
@pytest.mark.parametrize(
    "theory", [Theory("sf", theta=0.5), Theory("antiperiodic")], ids=["sf", "torus"]
)
def test_each_force_is_the_slope_of_its_plain_action(comm, theory):
    links, direction = (
        random_links(4, 4, theory.boundary == "sf"),
        random_algebra((4, 4, 4, 4, 4), 5),
    )
    if theory.boundary == "sf":
        direction[0, ..., 1:, :, :] = 0
    model, generator = Model(theory, links, comm, HMC), Generator(1)
    hmc = build_algorithm(model, generator)
    assert len(hmc.terms) == 4
    for term in hmc.terms:
        drawn, action = term.refresh(generator.stream("test", 0)), plain_action(theory, model, term)
        hmc.momenta.values.fill(0)
        term.kick(1.0)
        ahead, behind = (action(exp(step * direction) @ links) for step in (1e-5, -1e-5))
        slope = 2 * np.einsum("...ab,...ba", momenta_of(model, hmc), direction).sum().real
        assert slope == pytest.approx((ahead - behind) / 2e-5, rel=1e-5)
        assert [drawn, term.action()] == pytest.approx([(ahead + behind) / 2] * 2, rel=1e-7)


@on_any_ranks
@pytest.mark.parametrize("L", [4, 6, 8, 12])
def test_the_quarks_forces_are_the_same_in_single_precision(comm, L):
    """Its lanes hold each site several times at L = 6, and are sheared at 4 and 12."""
    links, forces = random_links(L, 4, sf=True), []
    for precision in "double", "single":
        settings = HMC | {"force_precision": precision, "force_tolerance": 1e-5}
        model = Model(Theory("sf", theta=0.5), links, comm, settings)
        momenta, streams = model.momenta(), partial(Generator(1).stream, "test")
        spinors = (model.quarks.gaussian_spinor(streams(number)) for number in range(2))
        momenta.kick_by_quarks(1.0, model.q, *spinors)
        momenta.kick_by_determinant(1.0)
        forces.append(momenta.values)
    assert 0 < abs(forces[1] - forces[0]).max() < 1e-6 * abs(forces[0]).max()


def test_momenta_and_the_move_of_the_links():
    links = random_links(4, 4, sf=True)
    model = Model(Theory("sf"), links, algorithm=HMC)
    hmc = build_algorithm(model, Generator(1))
    hmc.momenta.draw(Generator(1).stream("test", 0))
    pi, free_links = momenta_of(model, hmc), 4 * 256 - 3 * 64
    assert_allclose(pi, -dagger(pi))
    assert_allclose(np.einsum("...aa", pi), 0, atol=1e-15)
    assert not pi[0, ..., 1:, :, :].any()
    assert hmc.momenta.energy() == pytest.approx((abs(pi) ** 2).sum())
    assert hmc.momenta.energy() == pytest.approx(4 * free_links, abs=4 * (4 * free_links) ** 0.5)
    hmc.momenta.move_links(1.3)
    assert_allclose(model.links, exp(1.3 * pi) @ links, atol=1e-13)


@on_any_ranks
@pytest.mark.parametrize(
    ("rough", "miss"), [({}, 1e-11), ({"force_tolerance": 1e-5, "force_precision": "single"}, 1e-6)]
)
def test_trajectories_are_reversible_and_of_second_order(comm, rough, miss):
    records = []
    for steps in 2, 4:
        settings = {
            "steps": steps,
            "integrator": "omelyan",
            "gauge_steps": 1,
            "check_reversibility": 1,
        }
        model = Model(Theory("sf"), random_links(4, 4, sf=True), comm, HMC | settings | rough)
        records.append(build_algorithm(model, Generator(1)).update(0))
    assert all(0 < record["reversibility"] < miss for record in records)
    assert records[0]["delta_h"] / records[1]["delta_h"] == pytest.approx(4, rel=0.25)


@on_any_ranks
def test_force_gradient_steps_are_reversible_and_of_fourth_order(comm):
    records = []
    for steps in 2, 4:
        settings = {"steps": steps, "integrator": "force-gradient", "gauge_steps": 1}
        settings |= {"check_reversibility": 1}
        model = Model(Theory("sf"), random_links(4, 4, sf=True), comm, HMC | settings)
        records.append(build_algorithm(model, Generator(1)).update(0))
    assert all(0 < record["reversibility"] < 1e-11 for record in records)
    assert records[0]["delta_h"] / records[1]["delta_h"] == pytest.approx(16, rel=0.25)
