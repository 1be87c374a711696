"""Settings that bias real chains are named by the reduction, and their sound neighbours are not."""

from collections import defaultdict

import numpy as np
import pytest
from mpi4py import MPI

from lba_mpi.analysis.output.exports import warning_kinds
from lba_mpi.job import make_job
from lba_mpi.simulation.chain import Chain
from lba_mpi.storage import Series
from tests.analysis.synthetic import reduced

SMALL = {"lattice": {"L": 4, "T": 4}, "beta": 1.0, "kappa": 0.26, "thermalization": 100}
LBA = {"name": "lba", "n": 6, "epsilon": 0.1}


def recorded(job, replica):
    chain, rows = Chain(job, MPI.COMM_SELF, replica), defaultdict(dict)
    for number in range(job.thermalization + job.updates):
        for name, value in (chain.update(number) | chain.measure(number)).items():
            rows[name][number] = value
    return {k: Series(np.array([*v]), np.array([*v.values()], float)) for k, v in rows.items()}


def entry_of(algorithm, updates=200, **keys):
    keys = SMALL | {"algorithm": algorithm, "updates": updates} | keys
    job = make_job(keys)
    return reduced(*(recorded(job, replica) for replica in range(job.replicas)), keys=keys)


@pytest.mark.parametrize(
    ("algorithm", "loose", "tight"),
    [
        (LBA, 0.3, 1e-3),
        (LBA | {"correction": "accept1-adapted"}, 0.1, 1e-3),
        (LBA | {"correction": "accept2"}, 0.1, 1e-4),
        (LBA | {"correction": "reweight"}, 0.1, 1e-3),
        ({"name": "hmc", "steps": 5}, 0.05, 1e-4),
        ({"name": "hmc", "steps": 5, "hasenbusch": 0.2, "force_tolerance": 0.1}, 0.1, 1e-4),
    ],
)
def test_a_loose_tolerance_is_not_exact(algorithm, loose, tight):
    entry = entry_of(algorithm | {"tolerance": loose})
    assert not entry["exact"]
    assert "loose tolerance" in warning_kinds(entry)
    assert entry_of(algorithm | {"tolerance": tight})["exact"]


def test_the_solver_error_of_hmc_is_what_a_precise_solver_finds():
    job = make_job(
        SMALL | {"algorithm": {"name": "hmc", "steps": 5, "tolerance": 0.02}, "updates": 1}
    )
    chain = Chain(job, MPI.COMM_SELF)
    error, quarks = chain.update(0)["solver_error"], chain.algorithm.terms[0]
    rough = quarks.action()
    quarks.solvers.force.cg.tolerance = 1e-10
    quarks.kick(0.0)
    assert error == pytest.approx(quarks.action() - rough, rel=0.02)


@pytest.mark.parametrize("rng", ["philox", "ranlux"])
def test_audits_leave_the_chain_alone(rng):
    algorithm = LBA | {"correction": "accept2", "tolerance": 0.01}
    job = make_job(SMALL | {"algorithm": algorithm, "c_M": 0.99, "rng": rng, "updates": 1})
    audited, plain = Chain(job, MPI.COMM_SELF), Chain(job, MPI.COMM_SELF)
    plain.algorithm.audits = []
    for number in range(62, 68):
        extra = audited.update(number).keys() - plain.update(number).keys()
        assert extra == ({"solver_error", "spectrum_top"} if number == 64 else set())
    assert np.array_equal(audited.model.gauge.own, plain.model.gauge.own)


@pytest.mark.parametrize("correction", ["accept1", "reweight"])
def test_a_spectrum_that_presses_against_one_is_named_unasked(correction):
    steep = {"name": "lba", "n": 96, "epsilon": 0.002, "correction": correction, "noise_vectors": 1}
    entry = entry_of(steep, 1000, c_M=0.92)
    assert not entry["exact"]
    assert "spectrum above 1" in warning_kinds(entry)


def test_a_chain_that_is_held_just_below_one_is_named_too():
    """These are the figures of one whose plaquette was 0.68, not 0.51."""
    keys = SMALL | {"algorithm": {"name": "lba", "n": 96, "epsilon": 0.002}, "c_M": 0.92}
    keys["thermalization"] = 0
    entry = reduced({"spectrum_top": np.random.default_rng(1).normal(0.97, 0.006, 33)}, keys=keys)
    assert not entry["exact"]


def test_a_small_c_m_that_leaves_room_is_not():
    entry = entry_of(LBA, 1000, c_M=0.98)
    assert entry["exact"]
    assert "spectrum above 1" not in warning_kinds(entry)


def test_many_short_replicas_from_a_cold_start():
    keys = {"lattice": {"L": 16, "T": 16}, "beta": 7.0, "replicas": 40}
    entry = entry_of({"name": "quenched"}, 400, **keys)
    assert entry["observables"]["charge_squared"]["value"] < 0.5  # the true value is 1.0064
    assert {"frozen charge", "run too short", "short thermalization"} <= {*warning_kinds(entry)}


def test_a_correlator_that_falls_below_the_tolerance():
    def pion(**options):
        keys = {"lattice": {"L": 8, "T": 64}, "beta": 3.0, "kappa": 0.15}
        return entry_of({"name": "quenched"}, 30, measure={"pion": options}, **keys)

    (warning,) = (text for text in pion()["warnings"] if text.startswith("loose measurement"))
    assert "measure.pion.tolerance" in warning
    entry = pion(tolerance=1e-15)
    mass = entry["observables"]["pion_effective_mass.24"]
    assert mass["value"] == pytest.approx(1.987, abs=4 * mass["error"])


def test_an_unstable_integrator():
    algorithm = {"name": "hmc", "even_odd": True, "integrator": "omelyan", "steps": 8}
    keys = {"lattice": {"L": 16, "T": 16}, "beta": 2.0, "kappa": 0.276, "thermalization": 20}
    entry = entry_of(algorithm | {"winding": True}, 80, **keys)
    assert "unstable integrator" in warning_kinds(entry)
