import numpy as np
import pytest
from numpy.testing import assert_allclose

from lba_mpi.algorithms.integrators import Level, Term, follow, plan
from lba_mpi.algorithms.solvers import SingleSolver
from lba_mpi.errors import SimulationError
from lba_mpi.parallel.random import Generator
from lba_mpi.parallel.simd import LANES
from tests import dense
from tests.chains import History, chain_for
from tests.models import on_any_ranks, plain_and_even_odd

HMC = {"name": "hmc", "steps": 8}


@on_any_ranks
@pytest.mark.parametrize("boundary", ["antiperiodic", "periodic"])
@plain_and_even_odd
def test_the_force_on_every_link_is_the_slope_of_the_dense_action(comm, boundary, even_odd):
    keys = {"L": 6, "comm": comm, "beta": 2.0, "boundary": boundary}
    chain = chain_for(HMC | {"tolerance": 1e-13, "even_odd": even_odd}, **keys)
    links, matrix = dense.random_links(6, 4), dense.q_hat_matrix if even_odd else dense.q_matrix
    lattice, (quarks, plaquettes) = chain.model.lattice, chain.algorithm.terms
    chain.start_from(links[lattice.times])
    drawn = quarks.refresh(chain.generator.stream("test", 0)) + plaquettes.action()
    eta = np.concatenate(comm.allgather(chain.model.quarks.tiling.unpack(quarks.eta[1:-1]))).ravel()
    eta = eta[dense.odd_sites(links)] if even_odd else eta

    def action(at=(0, 0, 0), angle=0.0):
        moved = links.copy()
        moved[at] *= np.exp(1j * angle)
        chi = np.linalg.solve(matrix(moved, 0.26, antiperiodic=boundary != "periodic"), eta)
        return dense.gauge_action(moved, 2.0) + np.vdot(chi, chi).real

    slopes = [(action(at, 1e-5) - action(at, -1e-5)) / 2e-5 for at in np.ndindex(links.shape)]
    quarks.kick(1.0)
    plaquettes.kick(1.0)
    expected = lattice.tiling.pack(np.reshape(slopes, links.shape)[lattice.times])[1:-1]
    momenta = chain.algorithm.momenta.values.reshape(-1, LANES)
    assert_allclose(-momenta, expected.reshape(-1, 2, LANES)[:, 0], atol=1e-7)
    assert_allclose([drawn, quarks.action() + plaquettes.action()], action(), rtol=1e-12)


def test_reversibility_is_exact_unless_start_vectors_are_extrapolated():
    keys = {"L": 8, "T": 8, "beta": 3.0, "kappa": 0.22, "thermalization": 10, "updates": 10}
    checked = HMC | {"steps": 20, "check_reversibility": 1, "tolerance": 1e-6}
    plain, guessing = (
        History(chain_for(checked | {"extrapolate": e}, **keys)) for e in (False, True)
    )
    assert np.median(plain["reversibility"]) < 1e-11 < np.median(guessing["reversibility"]) < 1e-4
    assert guessing["iterations"].sum() < 0.85 * plain["iterations"].sum()

    unchecked = History(chain_for(checked | {"check_reversibility": 0}, **keys))
    for name in "plaquette", "q_ops":
        assert list(unchecked[name]) == list(plain[name])


def test_operations_are_counted_as_published():
    record = chain_for(HMC).update(0)
    assert record["q_ops"] == 2 * record["iterations"] + 2 * 8


def test_thermalisation_leaves_a_cold_start_that_exact_steps_cannot():
    keys = {"L": 16, "T": 16, "beta": 5.0, "kappa": 0.2, "updates": 10}
    stuck, free = (History(chain_for(HMC, thermalization=t, **keys)) for t in (0, 20))
    assert not stuck["accepted"].any()
    assert free["plaquette"].mean() == pytest.approx(0.895, abs=0.03)


@pytest.mark.parametrize("algorithm", [HMC, {"name": "lba", "n": 2, "epsilon": 0.1}, "quenched"])
def test_a_nan_stops_the_chain(algorithm):
    chain, links = chain_for(algorithm, thermalization=0), dense.random_links(4, 4)
    links[1, 2, 1] = np.nan
    chain.start_from(links)
    with pytest.raises((SimulationError, FloatingPointError), match="not finite"):
        chain.update(0)


class Logged(Term):
    def __init__(self, name, log):
        self.name, self.log = name, log

    def kick(self, step):
        self.log.append((self.name, step))

    def action(self):
        return 0.0


@pytest.mark.parametrize(("scheme", "moves"), [("leapfrog", 1), ("omelyan", 2)])
def test_nested_integrators_are_symmetric_and_take_each_force_once(scheme, moves):
    log = []
    levels = [Level([Logged("outer", log)], 3, scheme), Level([Logged("inner", log)], 2, scheme)]
    follow(plan(levels, lambda step: log.append(("move", step)), 0.7))
    for name, count in (
        ("outer", 3 * moves + 1),
        ("inner", 6 * moves**2 + 1),
        ("move", 6 * moves**2),
    ):
        steps = [step for which, step in log if which == name]
        assert (len(steps), sum(steps)) == (count, pytest.approx(0.7))
        assert_allclose(steps, steps[::-1])


@pytest.mark.parametrize(("kappa", "is_coarse"), [(0.2, False), (0.24995, True)])
def test_single_precision_falls_back_near_a_zero_mode(kappa, is_coarse):
    """Free periodic quarks have one at κ = ¼."""
    model = chain_for({"name": "hmc", "steps": 1}, 8, 8, kappa=kappa, boundary="periodic").model
    quarks, solver = model.quarks, SingleSolver(model.quarks, 1e-4, 10_000)
    q, b = quarks.operator(model.gauge), quarks.gaussian_spinor(Generator(1).stream("test", 0))
    solver.solve(q, 0.0, b, x := quarks.space.zeros(), False)
    q.square(residual := quarks.space.zeros(), -1.0, 0.0, x, 1.0, b)
    assert quarks.space.dot(residual, residual) < 2e-4**2 * quarks.space.dot(b, b)
    assert (solver.fallback.cg.double.iterations > 0) == is_coarse
