import numpy as np
import pytest

from lba_mpi import InputError
from lba_mpi.algorithms.build import build_algorithm
from lba_mpi.job import make_job
from lba_mpi.production.records import Records
from lba_mpi.schwinger.analytic import hopping_plaquette, pure_gauge_plaquette
from tests import dense
from tests.chains import History, chain_for, mean
from tests.models import on_any_ranks

LBA = {"name": "lba", "n": 8, "epsilon": 0.04, "even_odd": True, "trajectory": "random-direction"}
HMC = {"name": "hmc", "steps": 4, "even_odd": True}

# 4×4 at β = 1, from independent fields weighted by the dense determinant, by flavours and κ.
NAMES = "plaquette", "charge_squared"
REFERENCE = {
    (1, 0.36): [(0.58733, 80e-5), (-0.1576, 23e-4)],
    (3, 0.26): [(0.55029, 90e-5), (0.3363, 19e-4)],
    (4, 0.26): [(0.5937, 15e-4), (0.2311, 22e-4)],
}


def worst_pull(history, reference, signs):
    logs = history["log_weight"]
    weights = signs * (np.exp(logs - logs.max()) if len(logs) else 1.0)
    found = zip((mean(history[name], weights) for name in NAMES), reference, strict=True)
    return max(abs(x.value - value) / np.hypot(x.dvalue, error) for x, (value, error) in found)


@pytest.mark.parametrize("more", [{"winding": True}, {"correction": "reweight"}], ids=str)
def test_one_flavour_beyond_kappa_c_needs_its_sign(more):
    chain = chain_for(LBA | {"noise_vectors": 1} | more, flavours=1, kappa=0.36, updates=1500)
    history, reference = History(chain), REFERENCE[1, 0.36]
    assert worst_pull(history, reference, history["sign"]) < 4
    assert worst_pull(history, reference, 1.0) > 8


@pytest.mark.parametrize(("flavours", "algorithm"), [(3, LBA), (4, HMC)])
def test_more_flavours_are_not_two(flavours, algorithm):
    history = History(chain_for(algorithm | {"winding": True}, flavours=flavours, updates=4000))
    assert worst_pull(history, REFERENCE[flavours, 0.26], 1.0) < 4
    assert worst_pull(history, [(0.50914, 0), (0.4513, 0)], 1.0) > 4


@pytest.mark.parametrize("flavours", [1, 4])
def test_the_noisy_weight_averages_to_the_dense_one(flavours):
    links, weights = dense.random_links(4, 4, spread=1.5), []
    for correction in "reweight", "reweight-exact":
        chain = chain_for(LBA | {"correction": correction, "noise_vectors": 1}, flavours=flavours)
        chain.start_from(links)
        q, judge = chain.model.quarks.operator(chain.model.gauge), chain.algorithm.correction
        weights.append(np.exp([judge(q, q, k)["log_weight"] for k in range(200)]))
    s, polynomial = np.linalg.eigvalsh(dense.q_hat_matrix(links, 0.26)) ** 2, judge.polynomial
    assert weights[1][0] == pytest.approx(np.prod(1 - polynomial.rest(s)), 1e-8)
    assert abs(weights[0].mean() - weights[1][0]) < 4 * weights[0].std() / 200**0.5


def test_the_noisy_winding_ratio_follows_the_flavours():
    chain = chain_for(HMC | {"winding": True}, flavours=6, kappa=0.2)
    links, new = dense.random_links(4, 4, spread=1.0), chain.model.spare_gauge()
    chain.start_from(links)
    new.assign(moved := links * dense.random_links(4, 4, seed=1, spread=0.3))
    ratio = build_algorithm(chain.model, chain.generator).ratio
    after, before = (np.linalg.slogdet(dense.wilson_matrix(u, 0.2))[1] for u in (moved, links))
    assert ratio(chain.model.gauge, new, 0)[0] == pytest.approx(6 * (after - before))
    noisy = np.exp([ratio.fallback(chain.model.gauge, new, k)[0] for k in range(150)])
    assert abs(noisy.mean() - np.exp(6 * (after - before))) < 4 * noisy.std() / 150**0.5


def test_a_determinant_out_of_reach_rejects_the_winding_step_and_the_run_goes_on(monkeypatch):
    chain = chain_for(LBA | {"winding": True}, flavours=1, kappa=0.36)
    monkeypatch.setattr("lba_mpi.schwinger.scattering.MOST_GAIN", 0)
    Records().add(0, record := chain.update(0))
    assert record["winding_accepted"] == 0


@on_any_ranks
def test_the_same_bits_and_the_dense_sign_on_any_ranks(comm):
    keys = {"flavours": 1, "kappa": 0.36, "thermalization": 0, "start": "hot"}
    alone, shared = chain_for(LBA, T=8, **keys), chain_for(LBA, T=8, comm=comm, **keys)
    signs = set()
    for number in range(40):
        record = alone.update(number)
        assert shared.update(number) == record
        sign, _ = np.linalg.slogdet(dense.wilson_matrix(alone.model.gauge.own, 0.36))
        signs.add((record["sign"], round(sign.real)))
    assert signs == {(1, 1), (-1, -1)}


def test_the_hopping_expansion():
    assert hopping_plaquette(1, 0.1, 16, 3) == pytest.approx(pure_gauge_plaquette(1.0024, 16))


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"algorithm": HMC}, "algorithm.name: lba"),
        ({"algorithm": LBA | {"correction": "accept2"}}, "take one of accept1, "),
        ({"algorithm": {"name": "lba", "polynomial": "filtered", "n": 2}}, "chebyshev"),
        ({"algorithm": LBA | {"winding": True}, "kappa": 0.45}, "even number of flavours"),
        ({"algorithm": HMC, "model": "qcd", "flavours": 4}, "model: schwinger"),
        ({"algorithm": LBA, "flavours": 9}, "8"),
    ],
)
def test_what_is_not_built_is_refused(keys, advice):
    job = {"lattice": {"L": 4, "T": 4}, "beta": 1, "kappa": 0.2, "updates": 1, "flavours": 3}
    with pytest.raises(InputError, match=advice):
        make_job(job | keys)
