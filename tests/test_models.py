"""What must hold for every model, tested through the protocols alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lba_mpi import model as protocols
from lba_mpi.job.models import MODELS
from lba_mpi.parallel.sums import share_lines
from tests.chains import chain_for
from tests.models import on_any_ranks

HMC = {"name": "hmc", "steps": 1, "tolerance": 1e-12, "hasenbusch": 0.3}
SCHWINGER = {"model": "schwinger", "beta": 2.0, "kappa": 0.2, "L": 6}
QCD = {"model": "qcd", "beta": 6.0, "kappa": 0.1, "c_sw": 1.5}
CASES = {
    "schwinger": SCHWINGER | {"algorithm": HMC},
    "schwinger-even-odd": SCHWINGER | {"algorithm": HMC | {"even_odd": True}},
    "schwinger-phmc": SCHWINGER | {"algorithm": HMC | {"name": "phmc", "n": 6, "epsilon": 0.05}},
    "qcd": QCD | {"algorithm": HMC},
}
OFFERS = {
    "bosons": protocols.WithBosons,
    "filter": protocols.WithFilter,
    "flow": protocols.WithFlow,
    "sf": protocols.WithBoundary,
    "winding": protocols.WithWinding,
    "global heatbath": protocols.WithGlobalHeatbath,
    "charge": protocols.WithCharge,
    "polyakov loops": protocols.WithPolyakovLoops,
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param] | {"start": "hot"}


def transformed(links, rng):
    """The same field in a random gauge. In 2D a link is the conjugate of the usual one."""
    if links.ndim == 3:
        g = np.exp(2j * np.pi * rng.random(links.shape[:2]))
        return links * np.stack([np.roll(g, -1, mu) / g for mu in range(2)], axis=-1)
    g = np.linalg.qr(rng.normal(size=(*links.shape[:4], 3, 6)).view(complex))[0]
    g /= np.linalg.det(g)[..., None, None] ** (1 / 3)
    ahead = np.stack([np.roll(g, -1, mu) for mu in range(4)], axis=-3)
    return g[..., None, :, :] @ links @ ahead.conj().swapaxes(-1, -2)


def test_every_model_has_a_case():
    assert {case["model"] for case in CASES.values()} == set(MODELS)


def test_a_model_implements_what_it_declares(case):
    model = chain_for(**case).model
    assert isinstance(model, protocols.WithMatrix)
    for offer, protocol in OFFERS.items():
        assert isinstance(model, protocol) == (offer in model.job.declaration.offers), offer


@on_any_ranks
def test_the_operator_is_hermitean(case, comm):
    chain = chain_for(**case, comm=comm)
    quarks, space = chain.model.quarks, chain.model.quarks.space
    x, y = (quarks.gaussian_spinor(chain.generator.stream("test", k)) for k in range(2))
    q, qx, qy = quarks.operator(chain.model.gauge), space.zeros(), space.zeros()
    q.apply(qx, x)
    q.apply(qy, y)
    for dot in space.dot, space.imaginary_dot:
        assert dot(x, qy) == pytest.approx(dot(qx, y), abs=1e-11)
        assert abs(dot(x, qy)) > 1e-3


@on_any_ranks
def test_actions_and_spectrum_do_not_depend_on_the_gauge(case, comm):
    chain = chain_for(
        **case, comm=comm, thermalization=0, measure={"spectrum": {"tolerance": 1e-8}}
    )
    gauge, grid, found = chain.model.gauge, chain.model.grid, []
    links = share_lines(grid, gauge.own)
    for field in links, transformed(links, np.random.default_rng(1)):
        gauge.assign(field[chain.state()["links"].region])
        found.append([gauge.action(), gauge.plaquette(), *chain.measure(0)["spectrum"]])
    assert_allclose(*found, rtol=1e-8)


@on_any_ranks
def test_each_force_is_the_slope_of_its_action(case, comm):
    """Along a move, the action changes by what the kicks take from the kinetic energy."""
    chain, step = chain_for(**case, comm=comm), 1e-4
    momenta, stream = chain.algorithm.momenta, chain.generator.stream("test", 0)
    for term in chain.algorithm.terms:
        term.refresh(stream)
        actions, energies = [], []
        for sign in 1, -1:
            momenta.draw(stream)
            momenta.move_links(sign * step)
            term.kick(0.0)  # which solves on these links
            actions.append(term.action())
            momenta.move_links(-sign * step)
            term.kick(sign * step)
            energies.append(momenta.energy())
        assert actions[0] - actions[1] == pytest.approx(energies[1] - energies[0], rel=1e-4)
        assert abs(actions[0] - actions[1]) > 1e-7


@on_any_ranks
def test_a_reflection_keeps_the_global_action(case, comm):
    """It keeps each link's local action, so this holds only if the two agree."""
    model = chain_for(**case, comm=comm).model
    before, links = model.gauge.action(), model.gauge.own.copy()
    model.sweep_links(None)
    assert model.gauge.action() == pytest.approx(before, rel=1e-11)
    assert abs(model.gauge.own - links).mean() > 0.1
