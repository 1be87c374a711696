"""`lba tune`, on a clock that counts updates, so that no result depends on the machine's speed."""

import json
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from scipy.signal import lfilter
from scipy.special import erfc

from lba_mpi.errors import SimulationError
from lba_mpi.job import load_job, make_job
from lba_mpi.simulation.chain import Chain
from lba_mpi.tuning import pilots
from lba_mpi.tuning.candidates import hmc_candidates
from lba_mpi.tuning.forecast import Forecast
from lba_mpi.tuning.output import write_new
from lba_mpi.tuning.request import Request
from lba_mpi.tuning.search import tune
from lba_mpi.tuning.spectrum import measure_spectrum
from tests import dense
from tests.chains import History

JOB = """\
lattice: {L: 4, T: 4}
beta: 2.0
kappa: 0.24
c_M: 3
algorithm: {name: lba, n: 60, epsilon: 0.5, even_odd: true, trajectory: random-direction}
thermalization: 100
updates: 4000
"""
HMC = {"lattice": {"L": 4, "T": 4}, "beta": 2.0, "kappa": 0.02, "updates": 1}
HMC["algorithm"] = {"name": "hmc", "steps": 200, "tolerance": 1e-3}


@pytest.fixture(autouse=True)
def _clock(monkeypatch):
    """A millisecond for each look at it, which a pilot takes once per update."""

    def tick(clock):
        clock.looks = getattr(clock, "looks", 0) + 1
        return clock.looks / 1000

    monkeypatch.setattr(pilots.Clock, "__call__", tick)


def test_a_hopeless_job_is_tuned_and_runs_as_predicted(lba):
    Path("job.yaml").write_text(JOB)
    status, out, _ = lba("tune", "job.yaml", "--budget", "2s", "--cost", "q_ops", "--json")
    result, tuned = json.loads(out), load_job("job-tuned.yaml")
    assert status == 0
    assert 1800 < sum(pilot["updates"] for pilot in result["pilots"]) < 2000
    assert (tuned.c_M < 1, tuned.algorithm.n <= 8, tuned.algorithm.even_odd) == (True,) * 3
    assert (tuned.thermalization, tuned.updates) == (100, 4000)

    history, predicted = History(Chain(tuned, MPI.COMM_SELF)), result["predicted"]
    assert f"#   acceptance: {predicted['acceptance']:.3g}\n" in Path(result["file"]).read_text()
    assert history["accepted"].mean() == pytest.approx(predicted["acceptance"], abs=0.1)
    plaquette = history.average("plaquette")
    cost = history["q_ops"].sum() * (plaquette.dvalue / plaquette.value) ** 2
    assert 0.5 < cost / predicted["cost_q_ops"] < 2


def test_the_filtered_polynomial_is_tuned_and_compared(lba):
    Path("job.yaml").write_text(JOB.replace("4, T: 4", "6, T: 6"))
    options = "--budget", "2s", "--cost", "q_ops", "--json", "--both-polynomials"
    status, out, _ = lba("tune", "job.yaml", *options, "--set", "c_M=1.02")
    result, tuned = json.loads(out), load_job("job-tuned.yaml").algorithm
    costs = result["polynomials"]
    assert status == 0
    assert tuned.polynomial == min(costs, key=costs.get)
    assert 0.1 < costs["filtered"] / costs["chebyshev"] < 3


@pytest.mark.parametrize(
    ("algorithm", "tuned_keys"),
    [
        ("{name: phmc, n: 60, epsilon: 0.5, steps: 30}", {"n", "epsilon", "steps"}),
        ("{name: lba, n: 60, epsilon: 0.5, passes: 1}", {"n", "epsilon", "reflections"}),
    ],
    ids=["phmc", "lba"],
)
def test_qcd_is_tuned(lba, algorithm, tuned_keys):
    Path("job.yaml").write_text(JOB.replace("2.0\nkappa: 0.24", "5.0\nkappa: 0.12\nmodel: qcd"))
    options = "--budget", "0.06s", "--cost", "q_ops", "--json", "--set", f"algorithm={algorithm}"
    status, out, _ = lba("tune", "job.yaml", *options, "--set", "start=hot")
    result, tuned = json.loads(out), load_job("job-tuned.yaml")
    assert (status, tuned.c_M < 0.8, tuned.algorithm.n <= 16) == (0, True, True)
    assert result["settings"].keys() == {"c_M", *(f"algorithm.{key}" for key in tuned_keys)}
    assert result["predicted"]["acceptance"] > 0.3


def test_a_given_polynomial_is_dropped_for_the_tuned_degree(lba):
    given = "polynomial: filtered, n: 1, filter: [1, 0], coefficients: [1, 0.5]"
    Path("job.yaml").write_text(JOB.replace("n: 60, epsilon: 0.5", given))
    assert lba("tune", "job.yaml", "--set", "thermalization=10")[0] == 2
    status, out, _ = lba("tune", "job.yaml", "--budget", "0.5s", "--cost", "q_ops", "--json")
    result, tuned = json.loads(out), load_job("job-tuned.yaml")
    assert (status, tuned.algorithm.filter) == (0, None)
    history = History(Chain(tuned.model_copy(update={"updates": 500}), MPI.COMM_SELF))
    assert history["accepted"].mean() == pytest.approx(result["predicted"]["acceptance"], abs=0.15)


@pytest.mark.mpi
@pytest.mark.parametrize("ranks_per_run", [1, 2])
def test_pilots_are_spread_evenly_although_the_clocks_differ(ranks_per_run, monkeypatch):
    monkeypatch.setattr(pilots.Clock, "looks", -10 * MPI.COMM_WORLD.rank, raising=False)
    world, request = MPI.COMM_WORLD, Request(make_job(HMC), "plaquette", "q_ops", 0.06)
    result = tune(request, world, ranks_per_run, lambda line: None)
    updates = [pilot["updates"] for pilot in result["pilots"]]
    rounds = np.reshape(updates, (-1, world.size // ranks_per_run))
    assert len(rounds) > 1  # how many depends on when the budget runs out
    assert rounds[0].min() > 1
    assert np.ptp(rounds, axis=1).max() <= 1
    assert result["settings"]["algorithm.steps"] < 20
    assert "raise --budget" in result["warnings"][0]
    assert world.allgather(result) == [result] * world.size


def test_the_fits_find_the_minimum_of_known_laws():
    """Pilots from an autoregressive process whose τ_int + ½ is 2 / acceptance."""

    candidates, rng = hmc_candidates(20), np.random.default_rng(1)
    steps = np.array([settings["algorithm.steps"] for settings in candidates.settings])
    acceptance = erfc((12 / steps) ** 2.2)
    tau, flown = 2 / np.maximum(acceptance, 1e-9) - 0.5, []
    for at in np.searchsorted(steps, [14, 17, 20, 28, 40]):
        rho = (2 * tau[at] - 1) / (2 * tau[at] + 1)
        values = 10 + lfilter([(1 - rho**2) ** 0.5], [1, -rho], rng.normal(size=20_000))
        costs = {"q_ops": 5.0 * steps[at]}
        flown.append((at, pilots.Pilot(20_000, acceptance[at], costs, values, np.ones(20_000))))
    forecast = Forecast(Request(make_job(HMC), "plaquette", "q_ops", 1), candidates, flown)
    cost, best = 5 * steps * 2 * tau / 10**2, forecast.choice()
    assert cost[best] < 1.05 * cost.min()
    assert forecast.predict().cost[best] == pytest.approx(cost[best], rel=0.15)


def test_the_spectrum_gives_the_trace_of_the_squared_rest():
    job = make_job(HMC, ["lattice.T=8", "kappa=0.24", "algorithm={name: lba, n: 2, epsilon: 0.1}"])
    sample = pilots.Pilots(Request(job, "plaquette", "q_ops", 1), MPI.COMM_SELF, 0, pilots.Clock())
    sample.fields = [dense.fixed_field()] * 100
    spectrum = measure_spectrum(sample, MPI.COMM_SELF)
    exact = np.linalg.eigvalsh(dense.q_matrix(dense.fixed_field(), 0.24, spectrum.c_M)) ** 2
    assert (spectrum.lowest, spectrum.highest) == pytest.approx((min(exact), max(exact)), rel=0.01)
    assert 0.9 < max(exact) < 0.94
    for n, epsilon in (4, 0.1), (12, 0.04), (spectrum.degree, 0.003):
        squares = (1 - dense.one_minus_rest(exact, n, epsilon)) ** 2
        error = np.linalg.norm(squares) / 100**0.5
        assert spectrum.roughness(n, epsilon) == pytest.approx(squares.sum(), abs=4 * error)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "job.yaml"], "exists, and is never overwritten"),
        (["--out", "nowhere/job.yaml"], "folder is missing"),
        (["--budget", "soon"], "expected a time"),
        (["--observable", "pion.3"], "pion.0 to pion.2"),
        (["--observable", "condensate"], "needs `condensate` in `measure`"),
        (["--set", "algorithm=quenched"], "not quenched"),
        (["--set", "algorithm.correction=none"], "is approximate"),
        (["--set", "scan.beta=[1, 2]"], "a single point"),
        (["--set", "start.file=absent.h5"], "does not exist"),
        (["--ranks-per-run", "2"], "cannot form groups of 2"),
    ],
)
def test_refusals(lba, arguments, message):
    Path("job.yaml").write_text(JOB)
    status, _, error = lba("tune", "job.yaml", *arguments)
    assert (status, message in error) == (2, True), error
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("job.yaml", JOB)]


def test_too_short_a_budget_is_named(lba):
    Path("job.yaml").write_text(JOB)
    status, _, error = lba("tune", "job.yaml", "--budget", "0.004s")
    assert (status, "raise --budget" in error) == (1, True)


def test_a_file_that_appears_meanwhile_is_kept_and_the_result_shown(tmp_path):
    (path := tmp_path / "job.yaml").write_text("theirs")
    with pytest.raises(SimulationError, match="It would hold:\nours"):
        write_new(path, "ours")
    assert path.read_text() == "theirs"
