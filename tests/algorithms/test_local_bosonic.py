from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lba_mpi import Simulation, make_job
from lba_mpi.algorithms.corrections import build_correction
from lba_mpi.algorithms.trajectory import Trajectory
from lba_mpi.errors import SimulationError
from tests import dense
from tests.chains import History, chain_for, mean

LBA = {"name": "lba", "n": 6, "epsilon": 0.05}


def sweeps_of(chain, number):
    """What one update does, as (which sweep, heatbath, backwards)."""
    bosons = Mock(q_ops=0)
    trajectory = Trajectory(chain.model, chain.job.algorithm, bosons, chain.generator)
    trajectory.propose(number)
    trajectory.conclude(number, True)
    sweeps = (call for call in bosons.mock_calls if call.args)
    return tuple((name, stream is not None, backwards) for name, (stream, backwards), _ in sweeps)


def reverse(sweeps):
    return tuple((name, heatbath, not backwards) for name, heatbath, backwards in reversed(sweeps))


def test_a_mirrored_trajectory_turns_its_sweeps_round_but_not_their_colours():
    sweeps = sweeps_of(chain_for(LBA | {"reflections": 2}), 0)
    assert len(sweeps) == 2 * 2 * 3
    assert sweeps == sweeps[::-1]
    assert len({backwards for _, _, backwards in sweeps}) == 1


def test_the_default_trajectory_decorrelates_as_published():
    """A trajectory that retraces its way has τ_int = 8 here."""
    keys = {"L": 8, "T": 20, "beta": 3.0, "kappa": 0.24, "updates": 4000}
    history = History(chain_for(LBA | {"n": 18, "epsilon": 0.02, "reflections": 2}, **keys))
    plaquette = history.average("plaquette")
    assert history["q_ops"].sum() * (plaquette.dvalue / plaquette.value) ** 2 < 3.5


@pytest.mark.parametrize("trajectory", ["mirrored", "random-direction"])
@pytest.mark.parametrize("passes", [None, 1, 3, 4])
def test_a_trajectory_is_as_likely_as_its_reverse(trajectory, passes):
    chain = chain_for(LBA | {"trajectory": trajectory, "passes": passes}, thermalization=1000)
    drawn = [sweeps_of(chain, number) for number in range(400)]
    assert len(drawn[0]) == 4 * (passes or 2)
    assert set(drawn) == {drawn[0], reverse(drawn[0])}
    assert drawn.count(drawn[0]) == pytest.approx(200, abs=40)


def test_reflections_are_not_undone_by_their_mirror_image():
    with_them, without = chain_for(LBA), chain_for(LBA | {"reflections": 0})
    without.generator.key = with_them.generator.key
    for chain in with_them, without:
        chain.update(0)
    assert abs(with_them.model.gauge.own - without.model.gauge.own).mean() > 0.1


def test_a_rejection_restores_links_and_bosons():
    chain, seen = chain_for(LBA | {"n": 2}, thermalization=20), set()
    for number in range(60):
        before = {name: block.data.copy() for name, block in chain.state().items()}
        accepted = chain.update(number)["accepted"]
        seen.add(accepted)
        for name, block in chain.state().items():
            assert np.array_equal(block.data, before[name]) != accepted
    assert seen == {0, 1}


@pytest.mark.parametrize(("correction", "passes"), [("accept1", 2), ("reweight", 1), ("none", 1)])
def test_operations_are_counted_as_published(correction, passes):
    record = chain_for(LBA | {"correction": correction, "reflections": 3}, thermalization=0).update(
        0
    )
    assert record["q_ops"] == (3.5 * 6 + 4) * passes * 4 + 2 * 7 * record["iterations"]
    assert (record["iterations"] > 0) == (correction != "none")


@pytest.mark.parametrize("start", ["cold", "hot"])
def test_thermalisation_gets_going_where_nothing_is_accepted(start):
    keys = {"L": 8, "T": 20, "beta": 3.0, "kappa": 0.24, "start": start, "updates": 20}
    history = History(chain_for(LBA | {"n": 2, "epsilon": 0.1}, **keys))
    assert history["accepted"].mean() < 0.2
    assert history["plaquette"].mean() == pytest.approx(0.82, abs=0.08)


@pytest.mark.parametrize(("kappa", "saving"), [(0.22, 0.4), (0.26, 0.85)])
def test_adapted_precision_decides_as_full_precision(kappa, saving):
    full, adapted = (
        chain_for(LBA | {"correction": c}, kappa=kappa) for c in ("accept1", "accept1-adapted")
    )
    adapted.generator.key = full.generator.key
    first, second = History(full), History(adapted)
    assert 0.1 < first["accepted"].mean() < 0.95
    assert_array_equal(first["accepted"], second["accepted"])
    assert_array_equal(full.model.gauge.own, adapted.model.gauge.own)
    assert second["iterations"].sum() < saving * first["iterations"].sum()


def test_noisy_and_exact_determinants_agree_on_the_fixed_field():
    chain = chain_for({"name": "lba", "n": 12, "epsilon": 0.04}, T=8, kappa=0.24)
    chain.start_from(dense.fixed_field())
    quarks, q = chain.model.quarks, chain.model.quarks.operator(chain.model.gauge)
    exact, noisy, lowest = (
        build_correction(
            quarks, chain.job.algorithm.model_copy(update={"correction": name}), chain.generator
        )
        for name in ("reweight-exact", "reweight", "accept-low-modes")
    )
    assert exact(q, q, 0)["log_weight"] == pytest.approx(-2.029857580587, abs=1e-10)
    weight = mean(np.exp([noisy(q, q, number)["log_weight"] for number in range(1000)]))
    assert weight.value == pytest.approx(np.exp(-2.029857580587), abs=4 * weight.dvalue)
    assert weight.dvalue < 0.04 * weight.value

    spectrum = np.sort(np.linalg.eigvalsh(dense.q_matrix(dense.fixed_field(), 0.24)) ** 2)
    expected = np.log(dense.one_minus_rest(spectrum[:8], 12, 0.04)).sum()
    assert_allclose(lowest.log_determinant(q)[0], expected, atol=1e-5)


def test_method_one_is_right_or_stops_when_the_spectrum_passes_one():
    def log_ratio_of_no_change(n):
        chain = chain_for({"name": "lba", "n": n, "epsilon": 0.01}, T=8, kappa=0.24, c_M=0.934)
        chain.start_from(dense.fixed_field())  # λ_max = 1.1
        q = chain.model.quarks.operator(chain.model.gauge)
        return chain.algorithm.correction(q, q, 0)["log_ratio"]

    assert log_ratio_of_no_change(36) == pytest.approx(0, abs=1e-8)
    with pytest.raises(SimulationError, match="raise c_M"):
        log_ratio_of_no_change(100)


@pytest.mark.parametrize(
    "algorithm",
    [{"n": 8, "epsilon": 0.05}, {"polynomial": "filtered", "n": 4}],
    ids=["chebyshev", "filtered"],
)
def test_a_start_file_gets_bosons_that_fit_it(algorithm, tmp_path):
    """With zero fields or an unfitted polynomial, thermalised links would leave equilibrium."""
    keys = {"lattice": {"L": 8, "T": 8}, "beta": 3, "kappa": 0.24, "updates": 1}
    quenched = Simulation(make_job(keys | {"algorithm": {"name": "quenched", "update": "global"}}))
    quenched.update()
    quenched.field.save(tmp_path / "start.h5")
    keys |= {"start": {"file": str(tmp_path / "start.h5")}, "thermalization": 100}
    chain = Simulation(make_job(keys | {"algorithm": {"name": "lba"} | algorithm}))._chain
    assert chain.refit(0) > 0 == chain.refit(0)
    assert np.mean(abs(chain.algorithm.bosons.own) ** 2) > 0.3
    assert "polynomial" not in algorithm or chain.algorithm.parameters[0] > 0.5
