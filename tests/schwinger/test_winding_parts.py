"""The determinant, the unit of flux and the bosons' global heatbath, against dense NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.shifted import ShiftedSolver
from lba_mpi.parallel.distributions import gaussians
from lba_mpi.parallel.random import Generator
from lba_mpi.schwinger.bosons import Bosons
from lba_mpi.schwinger.determinant import Determinant
from lba_mpi.schwinger.quarks import EvenOddQuarks, Quarks
from lba_mpi.schwinger.vortex import Vortex
from tests import dense
from tests.models import Model, on_any_ranks


def log_determinant(model):
    return Determinant(model.quarks).logarithm(model.gauge)


def test_the_determinant_of_the_fixed_field():
    assert log_determinant(Model(dense.fixed_field())) == pytest.approx(0.981206293193, abs=1e-10)


@on_any_ranks
@pytest.mark.parametrize(
    ("L", "T", "kappa", "spread", "antiperiodic"),
    [
        (4, 4, 0.26, np.pi, True),
        (6, 12, 1e-6, np.pi, True),
        (6, 20, 0.1, np.pi, False),
        (6, 28, 0.3, 1.0, False),
        (4, 36, 0.4, np.pi, True),
        (4, 36, 0.4, 0.3, False),
    ],
)
def test_the_determinant_is_the_dense_one_on_any_grid(comm, L, T, kappa, spread, antiperiodic):
    links, keys = (
        dense.random_links(L, T, 1, spread),
        {"kappa": kappa, "antiperiodic": antiperiodic},
    )
    found = log_determinant(Model(links, comm, **keys))
    exact = np.linalg.slogdet(dense.wilson_matrix(links, kappa, antiperiodic)).logabsdet
    assert found == pytest.approx(exact, abs=1e-8)
    assert found == log_determinant(Model(links, **keys))


@on_any_ranks
def test_every_number_of_blocks_gives_the_same_bits_on_any_grid(comm):
    for T in range(4, 72, 4):
        links = dense.random_links(4, T, T)
        found = log_determinant(Model(links, comm, kappa=0.01))  # two slices to a block
        exact = np.linalg.slogdet(dense.wilson_matrix(links, 0.01)).logabsdet
        assert found == pytest.approx(exact, abs=1e-9)
        assert found == log_determinant(Model(links, kappa=0.01))


@on_any_ranks
@pytest.mark.parametrize("mu", [0, 1])
def test_a_link_off_the_circle_gives_no_determinant_rather_than_a_wrong_one(comm, mu):
    links = dense.fixed_field()
    links[-1, 2, mu] *= 1 + 1e-7
    assert np.isnan(log_determinant(Model(links, comm)))


def test_the_determinant_is_stable_on_a_long_lattice():
    """A gauge copy of the free field, where the plain transfer matrix would reach 10⁴⁰⁰."""
    L, T, kappa = 8, 840, 0.249
    g = dense.random_links(L, T)[..., 0]
    links = np.stack([np.roll(g, -1, mu) * g.conj() for mu in (0, 1)], axis=-1)
    p = np.array(np.meshgrid(*(np.pi * (2 * np.arange(n) + 1) / n for n in (T, L))))
    modes = (1 - 2 * kappa * np.cos(p).sum(0)) ** 2 + 4 * kappa**2 * (np.sin(p) ** 2).sum(0)
    assert log_determinant(Model(links, kappa=kappa)) == pytest.approx(
        np.log(modes).sum(), abs=1e-8
    )


@on_any_ranks
def test_the_flux_is_uniform_and_in_landau_gauge(comm):
    model = Model(np.ones((12, 6, 2), complex), comm)
    vortex = Vortex(model.lattice)
    angles = model.whole(vortex.angles(7, 2))
    assert_allclose(dense.plaquettes(np.exp(1j * angles)), np.exp(2j * np.pi / 72), atol=1e-13)
    divergence = sum(angles[..., mu] - np.roll(angles[..., mu], 1, mu) for mu in (0, 1))
    assert_allclose(divergence, 0, atol=1e-13)
    assert (angles**2).sum() == pytest.approx(vortex.norm())
    assert_allclose(np.roll(angles, (-7, -2), (0, 1)), model.whole(vortex.angles(0, 0)))


def test_the_added_field_has_either_sign_and_uniform_polyakov_loops():
    model, draws = Model(np.ones((6, 4, 2), complex)), 1000
    vortex, streams = Vortex(model.lattice), (Generator(1).stream("", n) for n in range(draws))
    fields = [vortex.added_to(model.gauge, stream) for stream in streams]
    charges = np.array([np.angle(dense.plaquettes(u)).sum() / (2 * np.pi) for u in fields])
    assert_allclose(abs(charges), 1)
    assert abs(charges.mean()) < 4 / draws**0.5
    loops = np.array([[u[:, 0, 0].prod(), u[0, :, 1].prod()] for u in fields])
    for power in range(1, 7):  # the origin alone would leave the 4th and the 6th
        assert np.all(abs((loops**power).mean(axis=0)) < 4 / draws**0.5)


@on_any_ranks
@pytest.mark.parametrize("kind", [Quarks, EvenOddQuarks])
@pytest.mark.parametrize("L", [4, 6, 8, 16])
def test_the_global_heatbath_turns_the_action_into_that_of_its_noise(comm, kind, L):
    links = dense.random_links(L, 8, spread=1.0)
    model, generator = Model(links, comm), Generator(3)
    quarks = kind(model.lattice, 0.24, 1.02, True)
    bosons = Bosons(model.gauge, quarks, roots := Polynomial(6, 0.01).roots)
    bosons.redraw(ShiftedSolver(quarks.space, 1e-11, 1000), generator, 5)

    matrices = dense.boson_matrices(links, 0.24, roots, kind is EvenOddQuarks)
    draws, count = (12, L) if kind is EvenOddQuarks else (6, 2 * L)  # there, one for each half
    streams = [generator.stream("global bosons", 5, k) for k in range(draws)]
    noise = [gaussians(stream, range(8), count) for stream in streams]
    action = dense.boson_action(matrices, model.whole(bosons.own))
    assert action == pytest.approx(np.linalg.norm(noise) ** 2, rel=1e-9)


@pytest.mark.parametrize(("scale", "message"), [(1, "not converge in 3 "), (np.nan, "not finite")])
def test_the_shifted_solver_raises_when_it_fails(scale, message):
    model = Model(dense.fixed_field())
    with pytest.raises(SimulationError, match=message):
        ShiftedSolver(model.space, 1e-9, 3).solve(model.q, 0.1 + 0.1j, model.spinor([scale] * 64))
