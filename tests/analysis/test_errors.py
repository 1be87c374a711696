"""The quoted errors cover the truth at the right rate."""

import numpy as np
import pytest

from lba_mpi.analysis.statistics import ensemble as ensembles
from lba_mpi.analysis.statistics.estimates import WINDOW_FACTOR, Obs, estimate, with_error
from tests.analysis.synthetic import (
    assert_covered,
    autoregressive,
    correlator,
    ensemble,
    every,
    pull,
    reduced,
)


def plaquette(*replicas, **options):
    return estimate(ensemble(*replicas, **options).expectation("plaquette"))


def test_a_plain_chain_gives_what_pyerrors_gives():
    values = 0.8 + autoregressive(np.random.default_rng(0), 5000, 4)
    obs = Obs([values], ["chain"])
    obs.gamma_method(S=WINDOW_FACTOR)
    result = plaquette({"plaquette": values})
    expected = (obs.value, obs.dvalue, obs.e_tauint["chain"])
    assert (result.value, result.error, result.tau_int) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("replicas", "bin_size"), [(1, None), (4, None), (2, 30)])
def test_errors_cover_the_mean_and_tau_int_is_found(replicas, bin_size):
    rng, shape = np.random.default_rng(1), (replicas, 4000 // replicas)
    results = [
        plaquette(
            *({"plaquette": c} for c in autoregressive(rng, shape[::-1], 5).T), bin_size=bin_size
        )
        for _ in range(300)
    ]
    assert_covered([result.value / result.error for result in results])
    assert np.mean([result.tau_int for result in results]) == pytest.approx(5, rel=0.1)


def test_reweighted_errors_cover_the_shifted_mean():
    """Weights e^{0.7x}, here with noise and a factor that overflows, move a normal by 0.7."""
    rng, pulls = np.random.default_rng(2), []
    for _ in range(300):
        x = autoregressive(rng, 6000, 3)
        log_weight = 5000 + 0.7 * x + 0.5 * rng.normal(size=len(x))
        result = plaquette({"plaquette": every(2, x[1::2]), "log_weight": log_weight})
        pulls.append((result.value - 0.7) / result.error)
    assert_covered(pulls)


def test_reweighting_agrees_with_a_ratio_of_pyerrors_objects():
    x = autoregressive(np.random.default_rng(3), 3000, 3)
    ratio = Obs([x * np.exp(x / 2)], ["chain"]) / Obs([np.exp(x / 2)], ["chain"])
    ratio.gamma_method(S=WINDOW_FACTOR)
    result = plaquette({"plaquette": x, "log_weight": x / 2 - 900})
    assert (result.value, result.error) == pytest.approx((ratio.value, ratio.dvalue), rel=1e-9)


def test_weights_reach_every_observable_but_not_the_algorithms_own():
    rng = np.random.default_rng(4)
    good = rng.random(4000) < 0.5
    pion = np.where(good[:, None], correlator(rng, 4000, 0.6, excited=0), correlator(rng, 4000, 1))
    series = {"pion": pion, "charge": 3.0 * ~good, "accepted": good}
    entry = reduced(series | {"log_weight": np.where(good, 0, -np.inf)})
    assert abs(pull(entry["observables"]["pion_mass"], 0.6)) < 3
    assert entry["observables"]["pion.3"]["value"] == pytest.approx(pion[good, 3].mean())
    assert entry["observables"]["charge_squared"]["value"] == 0
    assert entry["acceptance"] == pytest.approx(good.mean())
    assert entry["reweighted"]


def test_replicas_that_disagree_widen_the_error():
    noise = 0.01 * np.random.default_rng(5).normal(size=(2, 1000))
    assert plaquette({"plaquette": noise[0] + 1}, {"plaquette": noise[1] - 1}).error > 0.3


def test_tau_int_counts_updates_whatever_the_interval():
    x = autoregressive(np.random.default_rng(6), 100_000, 20)
    assert plaquette({"plaquette": every(5, x[4::5])}).tau_int == pytest.approx(20, rel=0.15)


def test_long_runs_are_binned_without_changing_the_results(monkeypatch):
    monkeypatch.setattr(ensembles, "MOST_BINS", 5000)
    series = {"pion": correlator(np.random.default_rng(7), 45_001, 0.6, excited=0)}
    binned, plain = reduced(series), reduced(series, bin_size=1)
    assert binned["analysis"]["bin_size"] == 10
    for name in ("pion.3", "pion_effective_mass.4"):
        ours, theirs = binned["observables"][name], plain["observables"][name]
        assert ours["value"] == pytest.approx(theirs["value"], rel=1e-12)
        assert ours["error"] == pytest.approx(theirs["error"], rel=0.06)
        assert ours["tau_int"] == pytest.approx(theirs["tau_int"], rel=0.12)


def test_sectors_project_on_the_size_of_the_charge():
    rng = np.random.default_rng(8)
    charge = np.rint(1.5 * autoregressive(rng, 6000, 3))
    values = (abs(charge) + rng.normal(size=6000))[2::3]
    series = {"charge": every(2, charge[1::2]), "plaquette": every(3, values)}
    fields = reduced(series, sector=1)["observables"]["plaquette"]
    assert fields["value"] == pytest.approx(values[1::2][abs(charge[5::6]) == 1].mean())
    assert fields["error"] == pytest.approx(np.sum(abs(charge[5::6]) == 1) ** -0.5, rel=0.2)


def test_topology_and_costs():
    rng = np.random.default_rng(9)
    charge = rng.integers(0, 3, 2100).astype(float)
    series = {"charge": charge, "q_ops": np.full(2100, 7.0), "seconds": np.full(2100, 0.5)}
    entry = reduced(series, series, keys={"thermalization": 60}, discard=40)
    observables, used = entry["observables"], charge[100:]
    assert (entry["updates"], entry["q_ops"], entry["seconds"]) == (4000, 28_000, 2000)
    assert observables["susceptibility"]["value"] == pytest.approx(used.var() / 160)
    assert observables["tunnelling_probability"]["value"] == pytest.approx(
        np.mean(np.diff(used) != 0)
    )
    fields = observables["charge_squared"]
    assert fields["cost_q_ops"] == pytest.approx(28_000 * (fields["error"] / fields["value"]) ** 2)
    assert fields["cost_seconds"] == pytest.approx(fields["cost_q_ops"] / 14)
    assert "tunnelling_probability" not in reduced({"charge": every(2, charge)})["observables"]


def test_the_error_of_a_cost_matches_its_scatter():
    rng = np.random.default_rng(10)
    runs = (
        {"plaquette": 9 + autoregressive(rng, 3000, 3), "q_ops": np.ones(3000)} for _ in range(150)
    )
    fields = [reduced(run)["observables"]["plaquette"] for run in runs]
    scatter = np.std([f["cost_q_ops"] for f in fields])
    assert np.mean([f["cost_q_ops_error"] for f in fields]) == pytest.approx(scatter, rel=0.25)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.82001, 0.0001, "0.82001(10)"),
        (-0.91, 0.0996, "-0.91(10)"),
        (12.34, 1.21, "12.3(1.2)"),
        (1234.5, 56, "1234(56)"),
        (81608, 45804, "8.2(4.6)e4"),
        (2.52e-6, 3.4e-7, "2.52(34)e-6"),
        (16.0, 0.0, "16"),
    ],
)
def test_errors_are_written_with_two_digits(value, error, text):
    assert with_error(value, error) == text
