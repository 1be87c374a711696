import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.parallel.random import Generator
from lba_mpi.schwinger.bosons import Bosons
from tests import dense
from tests.models import Model, on_any_ranks, plain_and_even_odd


class WithBosons(Model):
    def __init__(self, n=6, L=6, T=4, **options):
        super().__init__(dense.random_links(L, T), **options)
        self.roots = Polynomial(n, 0.05).roots
        self.bosons = Bosons(self.gauge, self.quarks, self.roots)
        self.bosons.assign(self.part(dense.random_complex((T, L, n, 2))))

    @property
    def fields(self):
        return self.whole(self.bosons.own)

    def matrices(self, links):
        return dense.boson_matrices(links, 0.24, self.roots, not self.acts_on.all())

    def action(self, links):
        bosonic = dense.boson_action(self.matrices(links), self.fields)
        return dense.gauge_action(links, self.gauge.beta) + bosonic


def dense_force(action, links, at):
    """F in −S = Re(F U) + constant, from the action at three values of one link."""

    def minus_action(value):
        changed = links.copy()
        changed[at] = value
        return -action(changed)

    plus, minus = minus_action(1), minus_action(-1)
    return (plus - minus) / 2 + 1j * ((plus + minus) / 2 - minus_action(1j))


def test_even_odd_bosons_have_the_determinant_of_the_polynomial():
    model = WithBosons(even_odd=True)
    spectrum = np.linalg.eigvalsh(dense.q_hat_matrix(model.links, 0.24)) ** 2
    even_sites = 6 * model.links.size * np.log(model.quarks.c0)
    assert np.linalg.slogdet(model.matrices(model.links)).logabsdet.sum() == pytest.approx(
        np.log(abs(spectrum[:, None] - model.roots)).sum() + even_sites
    )


@on_any_ranks
@plain_and_even_odd
def test_boson_reflection_is_the_dense_one_site_by_site(comm, even_odd):
    model = WithBosons(n=10, comm=comm, even_odd=even_odd)
    expected = model.fields
    matrices = model.matrices(model.links)
    for t, x in sorted(np.ndindex(4, 6), key=lambda site: (site[0] % 2, site[1] % 2)):
        for k, a in enumerate(matrices):
            rows = a.reshape(4, 6, 2, 4, 6, 2)[t, x]
            slope = np.einsum("atxb,txb->a", rows, expected[:, :, k])
            expected[t, x, k] -= 2 * np.linalg.solve(rows[:, t, x], slope)
    model.bosons.sweep()
    assert_allclose(model.fields, expected, atol=1e-12)


@on_any_ranks
@plain_and_even_odd
def test_link_reflection_is_the_dense_one_link_by_link(comm, even_odd):
    model = WithBosons(n=2, L=4, comm=comm, even_odd=even_odd)
    expected = model.links
    for at in sorted(np.ndindex(4, 4, 2), key=lambda at: (at[2], at[1 - at[2]] % 2)):
        force = dense_force(model.action, expected, at)
        expected[at] = (expected[at] * force**2).conj() / abs(force) ** 2
    model.bosons.sweep_links()
    assert_allclose(model.links, expected, atol=1e-10)


@on_any_ranks
@pytest.mark.parametrize(("n", "L"), [(0, 6), (2, 6), (18, 6), (6, 8), (6, 12), (2, 16), (2, 32)])
def test_reflections_keep_the_action_and_run_backwards(comm, n, L):
    model = WithBosons(n, L, T=8 if L == 6 else 4, comm=comm)
    links, fields, action = model.links, model.fields, model.action(model.links)
    sequence = [model.bosons.sweep_links, model.bosons.sweep] * 2
    for sweep in sequence:
        sweep()
    assert abs(model.links - links).mean() > 0.5
    assert model.action(model.links) == pytest.approx(action, rel=1e-12)
    for sweep in reversed(sequence):
        sweep(backwards=True)
    assert_allclose(model.links, links, atol=1e-9)
    assert_allclose(model.fields, fields, atol=1e-9)


@plain_and_even_odd
def test_boson_heatbath_has_the_right_covariance(even_odd):
    """The fields whitened by the dense action are unit Gaussians, also when swept backwards."""
    model, generator = WithBosons(n=6, L=4, even_odd=even_odd), Generator(1)
    matrices = model.matrices(model.links)
    whiten = np.linalg.cholesky(matrices).conj()
    samples = []
    for update in range(40_100):
        model.bosons.sweep(generator.stream("test", update), backwards=update % 2 == 1)
        if update >= 100 and update % 40 == 0:  # ten apart, the slowest field is still correlated
            samples.append(
                np.einsum("kij,ik->kj", whiten, model.bosons.own.swapaxes(2, 3).reshape(32, 6))
            )
    covariance = np.einsum("ski,skj->kij", samples, np.conj(samples)) / len(samples)
    assert abs(covariance - np.eye(32)).max() < 5 / len(samples) ** 0.5
    assert np.einsum("kii", covariance) / 32 == pytest.approx(1, abs=4 / (32 * len(samples)) ** 0.5)


def test_link_heatbath_draws_from_the_dense_action():
    """The links of the last colour stay in equilibrium with everything else."""
    model, generator, quantiles = WithBosons(n=2, L=4), Generator(2), []
    for update in range(60):
        backwards = update % 2 == 1
        model.bosons.sweep_links(generator.stream("test", update), backwards)
        links = model.links
        for j in range(4):
            at = (j, 2, 0) if backwards else (3, j, 1)
            force = dense_force(model.action, links, at)
            quantiles.append(stats.vonmises.cdf(np.angle(force * links[at]), abs(force)))
    assert stats.kstest(quantiles, "uniform").pvalue > 1e-4
