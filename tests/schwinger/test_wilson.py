import numpy as np
import pytest
from numpy.testing import assert_allclose

from lba_mpi.numerics.polynomial import Polynomial
from tests import dense
from tests.chains import chain_for
from tests.models import Model, on_any_ranks, plain_and_even_odd


def columns(model):
    """Q as the production kernel applies it."""
    q, out, result = model.q, model.space.zeros(), []
    for unit in np.eye(2 * model.lattice.volume):
        q.apply(out, model.spinor(unit))
        result.append(model.vector(out))
    return np.transpose(result)


@on_any_ranks
def test_reference_values_on_the_fixed_field(comm):
    model = Model(dense.fixed_field(), comm)
    q, gamma5 = columns(model), np.kron(np.eye(32), dense.GAMMA5)
    m, spectrum = gamma5 @ q / model.quarks.c0, np.linalg.eigvalsh(q) ** 2
    found = [
        model.gauge.plaquette(),
        model.gauge.charge(),
        np.linalg.slogdet(m).logabsdet,
        spectrum.min(),
        spectrum.max(),
        Polynomial(12, 0.04).log_correction(spectrum),
        -np.trace(np.linalg.inv(m)) / 64,
        -np.trace(gamma5 @ np.linalg.inv(m)) / 64,
    ]
    reference = [0.831240825948, 1, 0.981206293193, 0.003489605369, 0.922515556138]
    reference += [-2.029857580587, -0.947570795687, -0.073195093585]
    assert_allclose(found, reference, rtol=0, atol=1e-10)


@on_any_ranks
@pytest.mark.parametrize("antiperiodic", [True, False])
@pytest.mark.parametrize(("L", "T"), [(4, 4), (4, 28), (6, 8), (10, 4), (12, 4), (16, 12), (32, 4)])
@plain_and_even_odd
def test_operator_matches_the_dense_one(comm, L, T, antiperiodic, even_odd):
    links = dense.random_links(L, T)
    model = Model(links, comm, antiperiodic=antiperiodic, even_odd=even_odd)
    q = (dense.q_hat_matrix if even_odd else dense.q_matrix)(links, 0.24, antiperiodic=antiperiodic)
    (v, w), out = dense.random_complex((2, len(q))), model.space.zeros()

    model.q.apply(out, model.spinor(v))
    assert_allclose(model.vector(out), q @ v, atol=1e-14)
    out = model.spinor(w)
    model.q.square(out, 2.0, -0.5, model.spinor(v), 0.25, out)
    assert_allclose(model.vector(out), 2 * q @ q @ v - v / 2 + w / 4, atol=1e-14)
    assert_allclose(model.quarks.matrix(model.q), q, atol=1e-15)

    quarks = model.quarks
    out = quarks.to_single(model.spinor(w))
    quarks.in_single(model.q).square(out, 2.0, -0.5, quarks.to_single(model.spinor(v)), 0.25, out)
    assert (
        1e-9
        < abs(model.vector(quarks.to_double(out)) - (2 * q @ q @ v - v / 2 + w / 4)).max()
        < 2e-6
    )

    x, y = model.spinor(v), model.spinor(w)
    assert_allclose(model.space.dot(x, y) + 1j * model.space.imaginary_dot(x, y), v.conj() @ w)


def test_preconditioning_keeps_the_determinant_and_the_bounds():
    model = Model(dense.fixed_field(), even_odd=True)
    q, quarks = model.quarks.matrix(model.q), model.quarks
    assert np.linalg.slogdet(q / quarks.c0).logabsdet == pytest.approx(0.981206293193, abs=1e-10)
    assert (
        quarks.lowest
        < min(np.linalg.eigvalsh(q) ** 2)
        < max(np.linalg.eigvalsh(q) ** 2)
        < quarks.highest
    )

    periodic = Model(np.ones((6, 4, 2), complex), kappa=0.2, antiperiodic=False, even_odd=True)
    spectrum = np.linalg.eigvalsh(periodic.quarks.matrix(periodic.q)) ** 2
    assert spectrum.min() == pytest.approx(periodic.quarks.lowest)


def test_hermiticity_and_gauge_covariance():
    links, g = dense.random_links(4, 6), dense.random_links(4, 6, seed=1)[..., 0]
    moved = np.stack([np.roll(g, -1, mu) * links[..., mu] * g.conj() for mu in (0, 1)], axis=-1)
    q, rotation = columns(Model(links)), np.repeat(g.ravel(), 2)
    assert_allclose(q, q.conj().T, atol=1e-15)
    assert_allclose(columns(Model(moved)), rotation[:, None] * q * rotation.conj(), atol=1e-15)


def test_free_spectrum_and_its_bounds():
    model = Model(np.ones((6, 4, 2), complex), kappa=0.2)
    p = np.array(np.meshgrid(*(2 * np.pi * (np.arange(n) + 0.5) / n for n in (6, 4))))
    free = (1 - 0.4 * np.cos(p).sum(axis=0)) ** 2 + 0.16 * (np.sin(p) ** 2).sum(axis=0)
    spectrum = np.sort(np.linalg.eigvalsh(columns(model)) ** 2)
    assert_allclose(spectrum, np.sort(np.repeat(free.ravel(), 2)) * model.quarks.c0**2)

    periodic = Model(np.ones((6, 4, 2), complex), kappa=0.2, antiperiodic=False)
    spectrum = np.linalg.eigvalsh(columns(periodic)) ** 2
    assert_allclose([spectrum.min(), spectrum.max()], [model.quarks.lowest, model.quarks.highest])


@on_any_ranks
@pytest.mark.parametrize("L", [4, 6, 8, 12, 16, 32])
def test_plaquette_and_charge_of_rough_fields(comm, L):
    for seed in range(5):
        model = Model(links := dense.random_links(L, 8, seed), comm)
        plaquettes = dense.plaquettes(links)
        assert model.gauge.plaquette() == pytest.approx(plaquettes.real.mean(), abs=1e-15)
        assert model.gauge.charge() == round(np.angle(plaquettes).sum() / (2 * np.pi))


@on_any_ranks
@pytest.mark.parametrize("L", [4, 6, 8, 16, 32])
def test_two_spins_solved_together_each_meet_the_tolerance(comm, L):
    links, spins = dense.random_links(L, 4), np.array([[0.6, 0.8j], [1.0, 0.0]])
    chain, source = chain_for("external", L, 4, comm, kappa=0.2), dense.random_complex((4, L))
    chain.start_from(links[own := chain.model.lattice.times])
    solved = chain.model.matrix(1e-9, 1000).solve_spins(source[own], spins)
    solved = np.concatenate(comm.allgather(solved)).reshape(-1, 2)
    b = (source[..., None, None] * spins.T).reshape(-1, 2)
    misses = np.linalg.norm(dense.wilson_matrix(links, 0.2) @ solved - b, axis=0)
    assert all(misses < 1e-9 * np.linalg.norm(b, axis=0))


def test_a_vector_of_another_space_is_refused():
    space = Model(dense.fixed_field()).space
    with pytest.raises(ValueError, match="not of this space"):
        space.dot(space.zeros(), np.zeros((len(space.lines), 1)))
