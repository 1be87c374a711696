"""The winding step against exact averages on 4×4, and proof that these tests can fail."""

import numpy as np
import pytest

from lba_mpi.algorithms.determinant_ratios import ExactRatio, NoisyRatio
from lba_mpi.parallel.random import Generator
from lba_mpi.schwinger.determinant import Determinant
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.quarks import EvenOddQuarks
from lba_mpi.schwinger.vortex import Vortex
from tests import dense
from tests.chains import REFERENCE, History, chain_for, mean
from tests.models import Model

# Short updates, which mend little of what a wrong step would do.
LBA = {"name": "lba", "n": 8, "epsilon": 0.02, "reflections": 0, "winding": True}
HMC = {"name": "hmc", "steps": 1, "length": 0.3, "winding": True}
EXACT = {name: REFERENCE[0.26][name] for name in ("plaquette", "charge_squared")}
SIGMAS = 4


def run(algorithm):
    return History(chain_for(algorithm, thermalization=40, updates=2500))


@pytest.mark.parametrize(
    "algorithm", [LBA | {"even_odd": True, "epsilon": 0.04}, HMC], ids=["lba", "hmc"]
)
def test_averages(algorithm):
    history = run(algorithm)
    assert max(history.pulls(EXACT).values()) < SIGMAS
    assert history.average("charge_squared").dvalue < 0.2 / SIGMAS  # quenched, it is 0.2 higher
    assert 0.2 < history["winding_accepted"].mean() < 0.8


def test_a_step_that_ignores_the_quarks_fails(monkeypatch):
    monkeypatch.setattr(ExactRatio, "__call__", lambda *_: (0.0, 0))
    assert max(run(HMC).pulls(EXACT).values()) > SIGMAS


@pytest.mark.parametrize("redrawn", [True, False])
def test_after_a_step_the_bosons_fit_the_links_only_if_they_are_redrawn(redrawn):
    """In equilibrium each complex component adds 1 to the mean and the variance of their action."""
    chain, actions, components = chain_for(LBA, thermalization=0), [], 2 * 16 * LBA["n"]
    winding, lba = chain.algorithm, chain.algorithm.inner
    for number in range(200):
        moved = winding.step(number)["winding_accepted"]
        if number == 0 or (moved and redrawn):
            winding.redraw(number)
        if moved:
            links, roots = chain.model.gauge.own, lba.correction.polynomial.roots
            matrices = dense.boson_matrices(links, 0.26, roots)
            actions.append(dense.boson_action(matrices, lba.bosons.own))
        lba.update(number)
    pull = (np.mean(actions) - components) / (components / len(actions)) ** 0.5
    assert (abs(pull) < SIGMAS) == redrawn


def test_the_noisy_ratio_has_detailed_balance():
    """The two ways are accepted in the ratio of the determinants, which here is far from 1."""
    there, back = (Model(dense.random_links(4, 4, spread=0.5)) for _ in range(2))
    back.gauge.assign(there.links * np.exp(-1j * Vortex(there.lattice).angles(1, 2)))
    noisy = NoisyRatio(
        EvenOddQuarks(there.lattice, 0.24, 1.02, True),
        Gauge(there.lattice, 0.0),
        3,
        1000,
        Generator(1),
    )
    exact, _ = ExactRatio(Determinant(there.quarks), noisy)(there.gauge, back.gauge, 0)
    forwards, backwards = (
        mean(np.exp([min(noisy(old.gauge, new.gauge, n)[0], 0) for n in range(first, first + 600)]))
        for old, new, first in ((there, back, 0), (back, there, 600))
    )
    found = np.log(forwards.value / backwards.value)
    error = np.hypot(forwards.dvalue / forwards.value, backwards.dvalue / backwards.value)
    assert found == pytest.approx(exact, abs=SIGMAS * error)
    assert abs(exact) > 2 * SIGMAS * error


def test_noise_takes_over_both_ways_where_a_field_amplifies_waves():
    """On the cold periodic field at κ = 0.4, a wave at rest grows fourfold in each slice."""
    keys = {"kappa": 0.4, "antiperiodic": False}
    cold, hot = (Model(dense.random_links(4, 40, 0, spread), **keys) for spread in (0, np.pi))
    ratio = ExactRatio(Determinant(cold.quarks), fallback=lambda *_: (7.0, 0))
    pairs = (cold, hot), (hot, cold), (hot, hot)
    assert [ratio(old.gauge, new.gauge, 0)[0] for old, new in pairs] == [7, 7, 0]


def test_a_correction_does_not_keep_the_determinant_of_the_field_before_the_step():
    chain = chain_for(LBA | {"correction": "accept-exact", "n": 0}, thermalization=0)
    correction, seen = chain.algorithm.inner.correction, set()
    for number in range(60):
        record = chain.update(number)
        seen.add((record["winding_accepted"], record["accepted"]))
        now, _ = correction.log_determinant(correction.quarks.operator(chain.model.gauge))
        assert chain.state()["log_determinant"].data[0] == now
    assert (1, 0) in seen


def test_the_step_comes_at_its_interval_and_its_operations_are_counted():
    chain = chain_for(LBA | {"winding_every": 3}, thermalization=0)
    records = [chain.update(number) for number in range(7)]
    assert ["winding_accepted" in record for record in records] == [1, 0, 0, 1, 0, 0, 1]
    for record in records:
        own = (3.5 * 8 + 4) * 2 + 18 * record["iterations"]
        assert record["q_ops"] == own + record.get("winding_q_ops", 0)


def test_the_charge_leaves_a_sector_that_holds_the_plain_algorithm():
    keys = {"L": 8, "T": 12, "beta": 12.0, "kappa": 0.2, "start": {"charge": 2}, "updates": 30}
    frozen, free = (
        History(chain_for(HMC | {"steps": 5, "winding": on}, thermalization=20, **keys))["charge"]
        for on in (False, True)
    )
    assert set(frozen) == {2}
    assert abs(free).mean() < 1
