"""ln det M with its sign, by both of its methods, against dense matrices."""

import numpy as np
import pytest

from lba_mpi.schwinger import matrix
from tests import dense
from tests.chains import chain_for
from tests.models import on_any_ranks


def log_determinant(links, comm, **keys):
    chain = chain_for("external", links.shape[1], len(links), comm, **keys)
    chain.start_from(links[chain.state()["links"].region])
    return chain.model.matrix(1e-8, 100).log_determinant()


@on_any_ranks
@pytest.mark.parametrize("kappa", [0, 1e-9, 0.24, 0.36, 0.4, 0.5, 0.7])
def test_it_has_the_sign_at_any_kappa(comm, kappa, monkeypatch):
    factorised, by_factorising = [], matrix._by_factorising
    monkeypatch.setattr(
        matrix, "_by_factorising", lambda hops: factorised.append(1) or by_factorising(hops)
    )
    signs = set()
    for seed in range(12):
        links, antiperiodic = dense.random_links(6, 12, seed, spread=1.6), seed % 2
        sign, modulus = np.linalg.slogdet(dense.wilson_matrix(links, kappa, antiperiodic))
        boundary = "antiperiodic" if antiperiodic else "periodic"
        found = log_determinant(links, comm, kappa=kappa, boundary=boundary)
        assert found.real == pytest.approx(modulus, abs=1e-9)
        assert found.imag == (np.pi if sign.real < 0 else 0)
        signs.add(found.imag)
    assert len(signs) == 2 or kappa < 0.3
    assert len(factorised) == (0 if 0 < kappa <= 0.4 else 12)


@on_any_ranks
def test_a_smooth_field_beyond_the_critical_kappa_has_one_too(comm):
    """There a wave grows too much for the transfer matrices, and for NumPy's slogdet as well."""
    links = dense.random_links(4, 64, spread=1e-6)
    modulus = np.log(np.linalg.svdvals(dense.wilson_matrix(links, 0.35, antiperiodic=False))).sum()
    found = log_determinant(links, comm, kappa=0.35, boundary="periodic")
    assert found == pytest.approx(modulus, abs=1e-9)


@on_any_ranks
def test_the_fixed_field(comm):
    found = log_determinant(dense.fixed_field(), comm, kappa=0.24)
    assert found == pytest.approx(0.981206293193, abs=1e-11)


@pytest.mark.parametrize(("L", "T"), [(256, 4), (8, 128)])
def test_free_quarks_on_which_the_first_order_of_elimination_fails(L, T):
    p = np.meshgrid((2 * np.pi * np.arange(T) + 0.1) / T, (2 * np.pi * np.arange(L) + 0.2) / L)
    exact = np.log((1 - 0.6 * np.cos(p).sum(axis=0)) ** 2 + 0.36 * (np.sin(p) ** 2).sum(axis=0))
    hops = np.ones((T, L, 1)) * np.exp([0.1j / T, 0.2j / L]) * [0.6, 0.3]
    assert matrix._by_factorising(hops).real == pytest.approx(exact.sum(), abs=1e-8)
