"""Each warning comes when it should, and none comes for a healthy run."""

import json

import numpy as np
import pytest

from lba_mpi.analysis.output.exports import warning_kinds
from tests.analysis.synthetic import LBA, autoregressive, every, full_run, reduced

N = 3000
HMC = {"name": "hmc", "steps": 10}


def noise(tau_int=2, seed=0, size=N):
    return autoregressive(np.random.default_rng(seed), size, tau_int)


CASES = {
    "frozen charge": {"charge": np.full(N, 2.0)},
    "run too short": {"plaquette": noise(tau_int=100, size=90)},
    "drift": {"plaquette": noise() + 8 * np.exp(-np.arange(N) / 40)},
    "low acceptance": {"accepted": noise() > 1},
    "dominant weights": {"log_weight": 4 * noise()},
    "spectrum above 1": {"spectrum": [0.01, 0.97] + noise()[:, None] * [0.001, 0.01]},
    "exp(-delta_h) is not 1": {"delta_h": 0.3 + 0.1 * noise()},
    "unstable integrator": {"delta_h": np.append(0.005 + 0.1 * noise(), 1e9)},
    "not reversible": {"reversibility": np.full(N, 0.1)},
    "not finite": {"plaquette": np.append(noise(), np.nan), "delta_h": np.full(N, -1e3)},
}


@pytest.mark.parametrize("kind", CASES)
def test_each_trouble_is_named(kind):
    assert warning_kinds(reduced(CASES[kind])) == [kind]


def test_healthy_runs_raise_no_alarm():
    rng = np.random.default_rng(1)
    for _ in range(100):
        x = autoregressive(rng, (1500, 2), 3).T
        replicas = (
            {"plaquette": chain, "charge": np.rint(chain), "log_weight": 0.5 * chain} for chain in x
        )
        assert reduced(*replicas)["warnings"] == []


def test_each_replica_must_be_long_enough():
    replicas = [{"plaquette": noise(tau_int=20, seed=k, size=300)} for k in range(40)]
    entry = reduced(*replicas, keys={"thermalization": 100})
    assert warning_kinds(entry) == ["run too short"]
    assert "each replica" in entry["warnings"][0]
    just_begun = {"plaquette": noise(seed=1, size=10)}
    assert warning_kinds(reduced({"plaquette": noise()}, just_begun)) == ["unfinished"]


def test_a_replica_with_frozen_charge_among_moving_ones():
    moving = [{"charge": np.rint(noise(seed=k))} for k in range(3)]
    assert warning_kinds(reduced(*moving)) == []
    assert "frozen charge" in warning_kinds(reduced(*moving, {"charge": np.zeros(N)}))


def test_many_replicas_need_more_thermalization_than_one():
    replicas = [{"plaquette": noise(tau_int=5, seed=k, size=300)} for k in range(100)]
    assert warning_kinds(reduced(*replicas)) == ["short thermalization"]
    assert warning_kinds(reduced(*replicas, discard=25)) == []


def test_a_charge_that_could_freeze_must_be_measured():
    keys = {"beta": 6.0, "measure": ["plaquette"]}
    assert warning_kinds(reduced({"plaquette": noise()}, keys=keys)) == ["charge not measured"]
    keys["algorithm"] = LBA | {"winding": True}
    assert warning_kinds(reduced({"plaquette": noise()}, keys=keys)) == []
    keys["algorithm"] = {"name": "external", "fields": ["/stored.h5"]}
    assert "charge not measured" in warning_kinds(reduced({"plaquette": noise()}, keys=keys))


@pytest.mark.parametrize(("tolerance", "exact"), [(1e-4, True), (1e-2, False)])
def test_a_run_that_did_not_measure_its_solver_is_judged_by_its_tolerance(tolerance, exact):
    keys = {"algorithm": LBA | {"tolerance": tolerance}}
    assert reduced({"plaquette": noise()}, keys=keys)["exact"] == exact


def test_discarding_cures_the_drift():
    assert reduced(CASES["drift"], discard=300)["warnings"] == []


def test_replicas_that_disagree():
    entry = reduced({"plaquette": noise()}, {"plaquette": noise(seed=1) + 0.4})
    assert "replicas disagree" in warning_kinds(entry)


@pytest.mark.parametrize(
    ("algorithm", "exact"),
    [
        (LBA, True),
        (LBA | {"correction": "reweight"}, True),
        (LBA | {"correction": "none"}, False),
        (LBA | {"correction": "accept-low-modes"}, False),
        (HMC, True),
        (HMC | {"extrapolate": True}, False),
    ],
)
def test_approximate_algorithms_say_so(algorithm, exact):
    entry = reduced({"plaquette": noise()}, keys={"algorithm": algorithm})
    assert entry["exact"] == exact
    assert warning_kinds(entry) == ["approximate algorithm"] * (not exact)


def test_an_external_field_is_constant_and_not_frozen():
    series = {"plaquette": 0.1 + 1e-16 * noise(size=100), "charge": np.full(100, 4 + 1e-15)}
    entry = reduced(series, keys={"algorithm": {"name": "external"}})
    fields = entry["observables"]["plaquette"]
    assert (fields["value"], fields["error"], fields["tau_int"]) == (pytest.approx(0.1), 0, None)
    assert fields["cost_seconds"] is None
    assert entry["observables"]["charge_squared"]["value"] == 16
    assert entry["warnings"] == []


@pytest.mark.parametrize("updates", [2, 4, 5, 12, 40])
def test_very_short_runs_give_values_and_a_warning(updates):
    series = full_run(np.random.default_rng(2), updates)
    entry = reduced(series, {"plaquette": every(1, [0.8])})
    json.dumps(entry, allow_nan=False)
    assert "run too short" in warning_kinds(entry)
    assert (entry["observables"]["plaquette"]["error"] is None) == (updates < 5)


def test_masses_that_cannot_be_had():
    assert warning_kinds(reduced({"plaquette": noise()}, fit_ranges={"a0": (2, 8)})) == [
        "no a0 mass"
    ]
    series = full_run(np.random.default_rng(3), 40)
    entry = reduced(series, keys={"algorithm": {"name": "quenched"}})
    assert "quenched singlets" in warning_kinds(entry)


def test_runs_without_data():
    series = {"plaquette": noise(), "charge": np.rint(noise())}
    for entry in (reduced(series, keys={"thermalization": 2 * N}), reduced(series, discard=N)):
        assert (entry["updates"], entry["observables"]) == (0, {})
        assert warning_kinds(entry) == ["no data"]
    assert warning_kinds(reduced(series, keys={"updates": 2 * N})) == ["unfinished"]
    entry = reduced(series, sector=30)
    assert "plaquette" not in entry["observables"]
    assert entry["warnings"] == ["rare sector: 0 fields have |Q| = 30"]
