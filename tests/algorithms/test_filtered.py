"""The filtered polynomial: its parts against dense matrices, and the whole against exact values."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import lba_mpi
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.analysis.statistics.options import Options
from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import make_job
from lba_mpi.job.settings import with_settings
from lba_mpi.schwinger.filtered import FilteredBosons
from tests import dense
from tests.chains import REFERENCE, History, chain_for
from tests.models import on_any_ranks
from tests.simulation.test_chain import advance

FILTERED = {"name": "lba", "polynomial": "filtered", "n": 3}
MEASURE = ["plaquette", "charge", {"condensate": {"every": 4}}]
# 6×6 at β = 2 and κ = 0.25, from independent fields weighted by the dense determinant.
SIX = {"L": 6, "T": 6, "beta": 2.0, "kappa": 0.25}
SIX_REFERENCE = {"plaquette": (0.72502, 31e-5), "charge_squared": (0.4616, 28e-4)}


def thermalised(algorithm=FILTERED, **keys):
    chain = chain_for(algorithm, **{"beta": 2.0, "kappa": 0.24, "thermalization": 50} | keys)
    for number in range(50):
        record = chain.update(number)
    return chain, record


def hops(links, kappa=0.24):
    return np.eye(links.size) - dense.wilson_matrix(links, kappa)


def k_and_a(chain, links):
    """K, and A = (1 − K) P(K) exp F from the coefficients as they are reported."""
    polynomial, odd = chain.algorithm.correction.polynomial, dense.odd_sites(links)
    h = hops(links, chain.job.kappa)
    k, (a1, a2) = h[odd][:, ~odd] @ h[~odd][:, odd], polynomial.filter
    p = sum(c * np.linalg.matrix_power(k, j) for j, c in enumerate(polynomial.coefficients))
    return k, (np.eye(len(k)) - k) @ p @ expm(a1 * k + a2 * k @ k)


def on_odd_sites(chain, field):
    values = chain.model.quarks.tiling.unpack(field[1:-1])
    return values.ravel()[dense.odd_sites(values)]


def boson_matrices(chain, links):
    return [r * np.eye(links.size) - hops(links) for r in chain.algorithm.bosons.masses]


def local_action(chain):
    """What the sweeps are to sample."""
    bosons, links = chain.algorithm.bosons, chain.model.gauge.own
    pairs = zip(boson_matrices(chain, links), np.moveaxis(bosons.own, 2, 0), strict=True)
    of_bosons = sum(np.linalg.norm(m @ phi.ravel()) ** 2 for m, phi in pairs)
    return of_bosons + dense.gauge_action(links, bosons.links.beta)


@pytest.mark.parametrize(("L", "T"), [(6, 6), (4, 6), (6, 4)])
def test_bosons_shift_and_correction_make_up_the_determinant(L, T):
    chain, _ = thermalised(L=L, T=T)
    shift, rests = chain.algorithm.bosons.links.beta - chain.job.beta, []
    assert (shift > 0.02) if min(L, T) > 4 else (shift == 0)
    for seed in range(3):
        links = dense.random_links(L, T, seed, spread=1.0 + seed)
        logs = [np.linalg.slogdet(m)[1] for m in boson_matrices(chain, links)]
        ours = 2 * np.linalg.slogdet(k_and_a(chain, links)[1])[1] - 2 * sum(logs)
        ours -= dense.gauge_action(links, shift)
        rests.append(2 * np.linalg.slogdet(dense.wilson_matrix(links, 0.24))[1] - ours)
    assert np.ptp(rests) < 1e-10


@pytest.mark.parametrize("L", [4, 6, 8, 16])
def test_reflections_keep_the_action_and_run_backwards(L):
    chain, _ = thermalised(L=L, T=6)
    bosons, action = chain.algorithm.bosons, local_action(chain)
    for sweep, field in (bosons.sweep, bosons), (bosons.sweep_links, chain.model.gauge):
        before = field.own.copy()
        sweep(None, False)
        assert abs(field.own - before).mean() > 0.1
        assert local_action(chain) == pytest.approx(action, rel=1e-12)
        sweep(None, True)
        assert_allclose(field.own, before, atol=1e-10)


@pytest.mark.parametrize("z", [0.3 + 0.4j, 0.94j, -1.5 + 0j, 300j])
def test_the_heatbaths_solver_meets_its_tolerance_inside_and_outside_the_disc(z):
    chain, _ = thermalised(L=6, T=6)
    correction, gauge = chain.algorithm.correction, chain.model.gauge
    k, v = k_and_a(chain, gauge.own)[0], correction.noise(0)
    x, _ = correction.divide(chain.model.quarks.operator(gauge), z, v)
    x, v = on_odd_sites(chain, x), on_odd_sites(chain, v)
    assert np.linalg.norm(z * x - k @ x - v) <= 1e-6 * np.linalg.norm(v)


@pytest.mark.parametrize("draw", ["local", "global"])
def test_heatbaths_leave_white_noise(draw):
    chain, _ = thermalised(L=6, T=4)
    bosons, noise = chain.algorithm.bosons, []
    matrices = boson_matrices(chain, chain.model.gauge.own)
    for number in range(400):
        if draw == "local":
            bosons.sweep(chain.generator.stream("test", number), False)
        else:
            chain.algorithm.redraw(number)
        fields = np.moveaxis(bosons.own, 2, 0)
        noise.append(np.ravel([m @ phi.ravel() for m, phi in zip(matrices, fields, strict=True)]))
    covariance = np.conj(noise).T @ noise / len(noise)
    assert np.diag(covariance).real.mean() == pytest.approx(1, abs=0.02)
    assert abs(covariance - np.eye(len(covariance))).max() < 0.25


@pytest.mark.parametrize(("n", "kappa"), [(1, 0.1), (4, 0.24), (6, 0.28), (24, 0.245)])
def test_the_exponent_and_its_bounds_hold_against_dense_matrices(n, kappa):
    chain, _ = thermalised(FILTERED | {"n": n, "tolerance": 1e-9}, L=6, T=6, kappa=kappa)
    correction, quarks, gauge = chain.algorithm.correction, chain.model.quarks, chain.model.gauge
    series, matrices = [], []
    for links in gauge.own.copy(), dense.random_links(6, 6, spread=0.3):
        gauge.assign(links)
        q = quarks.operator(gauge)
        series.append(correction.a(q if series else quarks.kept(q)))
        matrices.append(k_and_a(chain, links)[1])
    chi, solver = correction.noise(0), correction.solver
    eta, rounding = matrices[0] @ on_odd_sites(chain, chi), 1e-4 if n > 20 else 1e-11
    for solver.tolerance in np.logspace(0, -9, 19):  # each stops the same solve a little later
        solver.start(series[1], series[0], chi, 0.01)
        solver.finish(series[1], series[0], chi)
        residual = eta - matrices[1] @ on_odd_sites(chain, solver.x)
        assert np.linalg.norm(residual - on_odd_sites(chain, solver.r)) <= solver.slack + rounding
    x = np.linalg.solve(matrices[1], eta)
    expected = quarks.space.dot(chi, chi) - np.vdot(x, x).real
    assert correction.exponent(*series[::-1], chi)[0] == pytest.approx(
        expected, abs=1e-6 + rounding
    )
    spread = np.linalg.norm(np.linalg.inv(matrices[1]) - np.eye(len(x)), 2)
    assert spread <= correction.polynomial.spread
    assert np.isinf(correction.polynomial.spread) or kappa < 0.25


def test_the_fit_is_good_frozen_and_reported():
    chain, record = thermalised(FILTERED | {"n": 6}, L=8, T=8, beta=4.0)
    k, a = k_and_a(chain, chain.model.gauge.own)
    rest = np.linalg.norm(a - np.eye(len(a))) ** 2
    assert rest < 0.02 * np.linalg.norm(np.linalg.matrix_power(k, 7)) ** 2
    assert abs(polyval(chain.algorithm.bosons.masses**2, record["coefficients"])).max() < 1e-10
    assert not any("filter" in chain.update(number) for number in range(50, 70))
    assert_array_equal(chain.algorithm.parameters, [*record["filter"], *record["coefficients"]])


def test_early_decisions_equal_full_ones():
    keys = {"L": 6, "T": 6, "beta": 2.0, "kappa": 0.24, "updates": 2000, "measure": ["plaquette"]}
    full, early = (
        chain_for(FILTERED | {"n": 2, "correction": name, "tolerance": 1e-8}, **keys)
        for name in ("accept1", "accept1-adapted")
    )
    early.generator.key = full.generator.key
    first, second = History(full), History(early)
    assert 0.3 < first["accepted"].mean() < 0.9
    assert_array_equal(first["accepted"], second["accepted"])
    assert second["iterations"].sum() < 0.4 * first["iterations"].sum()


@pytest.mark.parametrize(
    "keys",
    [
        {"winding": True, "passes": 1, "winding_every": 3},
        {"passes": 3, "trajectory": "mirrored", "reflections": 0},
        {"correction": "reweight", "n": 4, "noise_vectors": 1},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_exact_averages_on_four_by_four(keys):
    history = History(chain_for(FILTERED | keys, updates=4000, measure=MEASURE))
    reference = {name: x for name, x in REFERENCE[0.26].items() if name != "pion.1"}
    assert max(history.pulls(reference).values()) < 4


@pytest.mark.parametrize("shifted", [True, False])
def test_the_shift_of_beta_is_needed(shifted, monkeypatch):
    if not shifted:
        whole = FilteredBosons.set_polynomial
        monkeypatch.setattr(FilteredBosons, "set_polynomial", lambda b, z, a2: whole(b, z, 0.0))
    history = History(chain_for(FILTERED | {"n": 4}, **SIX, updates=5000))
    pulls = history.pulls(SIX_REFERENCE)
    assert max(pulls.values()) < 4 if shifted else pulls["plaquette"] > 6


def test_a_series_is_as_long_as_its_accuracy_needs_and_counts_in_full():
    keys = {"passes": 1, "reflections": 2, "correction": "accept1"}
    chain, _ = thermalised(FILTERED | keys, L=6, T=6)
    correction, q = chain.algorithm.correction, chain.model.quarks.operator(chain.model.gauge)
    out, chi = correction.space.zeros(), correction.noise(0)
    rough, fine = (correction.a(q).apply(out, chi, accuracy)[0] for accuracy in (1e-2, 1e-6))
    assert rough + 4 < fine < len(correction.polynomial.terms) - 4
    record = chain.update(50)
    assert record["q_ops"] >= (3.5 * 3 + 4) * 3 + 2 * fine + 4 * record["iterations"]


@pytest.mark.parametrize(
    ("algorithm", "keys", "cause"),
    [
        ({}, {"thermalization": 49}, "too few to fit"),
        ({"epsilon": 0.1}, {}, "only for `polynomial: chebyshev`"),
        ({"even_odd": False}, {}, "always even-odd"),
        ({"correction": "accept2"}, {}, "takes accept1, accept1-adapted, reweight"),
        ({"correction": "reweight", "winding": True}, {}, "corrections accept1, accept1-adapted"),
        ({"polynomial": "filter"}, {}, "did you mean 'filtered'"),
        ({"filter": [1, 0]}, {}, "4 numbers"),
        ({"coefficients": [1, 1, 1, 1]}, {}, r"\[a1, a2\]"),
        ({"filter": [1, 0], "coefficients": [1, 1, 1, 0]}, {}, "not 0"),
        ({"filter": [1, 0.5], "coefficients": [1, 1, 1, 1]}, {"T": 8}, "extent of 4"),
    ],
)
def test_what_is_not_built_is_refused(algorithm, keys, cause):
    with pytest.raises(InputError, match=cause):
        chain_for(FILTERED | algorithm, **keys)


@pytest.mark.parametrize(
    ("a1", "cause"), [(1e300, "unstable"), (40, "unstable"), (2.5, "unstable"), (1, "all rejected")]
)
def test_a_bad_filter_ends_the_run_before_any_measurement(a1, cause):
    given = FILTERED | {"filter": [a1, 0], "coefficients": [1, 1, 1, 1]}
    with pytest.raises(SimulationError, match=cause):
        thermalised(given, L=16, T=16)


@on_any_ranks
@pytest.mark.parametrize("rng", ["philox", "ranlux"])
def test_the_fit_keeps_its_bits_on_any_ranks_and_across_any_stop(comm, rng):
    algorithm = FILTERED | {"n": 2, "winding": True, "winding_every": 5, "tolerance": 1e-3}
    keys = {"L": 6, "T": 8, "kappa": 0.22, "thermalization": 50, "rng": rng}
    whole, split = chain_for(algorithm, **keys), chain_for(algorithm, **keys, comm=comm)
    for numbers in np.split(np.arange(53), [18, 25, 30, 37, 50]):
        assert advance(split, numbers.tolist()) == advance(whole, numbers.tolist())
        stored, split = whole.state(), chain_for(algorithm, **keys, comm=comm)
        split.restore({name: stored[name].data[b.region] for name, b in split.state().items()})


def test_replicas_report_their_polynomials_which_a_job_can_take(tmp_path):
    algorithm = FILTERED | {"n": 2, "correction": "reweight", "noise_vectors": 1}
    keys = {"lattice": {"L": 4, "T": 4}, "beta": 1.0, "kappa": 0.2, "algorithm": algorithm}
    job = make_job(keys | {"thermalization": 50, "updates": 100, "replicas": 2})
    lba_mpi.run_scan(job, tmp_path, quiet=True)
    (entry,) = lba_mpi.reduce(tmp_path, report=False)["runs"]
    first, second = entry["polynomials"]
    assert entry["exact"]
    assert first["coefficients"] != second["coefficients"]

    runs = [lba_mpi.read_run(path.parent) for path in sorted(tmp_path.rglob("manifest.json"))]
    weights = Ensemble(runs, Options()).log_weights
    assert [np.exp(w.values).mean() for w in weights.values()] == pytest.approx([1, 1])

    given = {key: second[key] for key in ("filter", "coefficients")}
    record = chain_for(algorithm | given, kappa=0.2, thermalization=0).update(0)
    assert {key: record[key].tolist() for key in given} == given


def test_a_setting_can_switch_the_polynomial():
    job = {"algorithm": {"name": "lba", "n": 4, "Epsilon": 0.1, "reflections": 2}}
    switched = with_settings(job, {"algorithm.polynomial": "filtered"})
    assert switched["algorithm"] == FILTERED | {"n": 4, "reflections": 2}
