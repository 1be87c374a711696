import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose, assert_array_equal

from lba_mpi.measurements.root_orderings import rounding_errors
from lba_mpi.numerics.lanczos import spectrum_ends
from lba_mpi.numerics.orderings import ORDERINGS
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.space import square
from lba_mpi.parallel import mailboxes
from lba_mpi.parallel.random import Generator
from lba_mpi.qcd import wavefront
from tests.dense import random_complex
from tests.dense_qcd import (
    GAMMA,
    GAMMA5,
    Theory,
    dagger,
    exp,
    random_algebra,
    random_links,
    shifted,
)
from tests.models import on_any_ranks
from tests.qcd.model import Model

WORLD = MPI.COMM_WORLD


def applied(model, vector):
    out = model.space.zeros()
    model.q.apply(out, model.spinor(vector))
    return model.vector(out)


def squared(model, vector):
    out, v = model.space.zeros(), model.spinor(vector)
    model.q.square(out, 1.0, 0.0, v, 0.0, v)
    return model.vector(out)


@on_any_ranks
@pytest.mark.parametrize(
    ("theory", "L", "T"),
    [
        (Theory("sf", theta=0.7), 4, 6),
        (Theory("antiperiodic"), 6, 4),
        (Theory("periodic", c_sw=0), 4, 4),
        (Theory("sf", c_sw=0), 4, 4),
    ],
    ids=["sf", "antiperiodic", "periodic", "sf-wilson"],
)
def test_operator_and_actions_match_the_plain_ones(comm, theory, L, T):
    links = random_links(L, T, theory.boundary == "sf")
    model, q = Model(theory, links, comm), theory.q_hat(links)
    v, w = random_complex((2, q.shape[0]))
    assert_allclose(applied(model, v), q @ v, atol=1e-13)

    quarks, out, expected = model.quarks, model.spinor(w), 2 * (q @ (q @ v)) - v / 2 + w / 4
    single = quarks.to_single(out)
    model.q.square(out, 2.0, -0.5, model.spinor(v), 0.25, out)
    assert_allclose(model.vector(out), expected, atol=1e-13)
    quarks.in_single(model.q).square(
        single, 2.0, -0.5, quarks.to_single(model.spinor(v)), 0.25, single
    )
    assert single.dtype == np.float32
    assert_allclose(model.vector(quarks.to_double(single)), expected, atol=5e-6)

    assert model.space.dot(model.spinor(v), model.spinor(w)) == pytest.approx(np.vdot(v, w).real)
    assert quarks.log_determinant(model.gauge) == pytest.approx(
        theory.log_determinant(links), abs=1e-9
    )
    assert model.gauge.action() == pytest.approx(theory.gauge_action(links), rel=1e-13)
    assert model.gauge.plaquette() == pytest.approx(theory.traces(links)[0].mean(), rel=1e-13)


def test_sheared_lanes_give_the_operator_of_double_precision():
    """At L = 12 the rectangles of single precision are three sites high."""
    model = Model(Theory("antiperiodic"), random_links(12, 4))
    quarks, v = model.quarks, model.quarks.gaussian_spinor(Generator(1).stream("test", 0))
    exact, rough = model.space.zeros(), quarks.single_space.zeros()
    model.q.apply(exact, v)
    quarks.in_single(model.q).apply(rough, quarks.to_single(v))
    assert_allclose(quarks.to_double(rough), exact, atol=5e-6)


def test_hermiticity_and_gauge_covariance():
    """At L = 8, where the rectangles in the lanes have an inside."""
    theory, links, g = (
        Theory("antiperiodic"),
        random_links(8, 4),
        exp(random_algebra((4, 8, 8, 8), 1)),
    )
    moved = np.stack([g @ links[..., mu, :, :] @ dagger(shifted(g, mu)) for mu in range(4)], axis=4)
    model, (v, w) = Model(theory, links), random_complex((2, 12 * 1024))

    def turned(vector):
        return np.einsum(
            "xab,xsb->xsa", g[theory.sites(links, 1)], vector.reshape(-1, 4, 3)
        ).ravel()

    assert np.vdot(w, applied(model, v)) == pytest.approx(np.vdot(applied(model, w), v), rel=1e-12)
    assert_allclose(applied(Model(theory, moved), turned(v)), turned(applied(model, v)), atol=1e-13)


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("boundary", ["sf", "antiperiodic"])
def test_work_done_while_ghosts_travel_gives_the_same_bits(boundary):
    """On blocks so thick that some planes need no ghosts for any hop."""
    theory, links = Theory(boundary), random_links(4, 12 * WORLD.size, boundary == "sf")
    v = random_complex(12 * theory.sites(links, 1).sum())
    alone, split = Model(theory, links), Model(theory, links, WORLD, grid=[WORLD.size, 1])
    assert_array_equal(applied(split, v), applied(alone, v))
    assert_array_equal(squared(split, v), applied(alone, applied(alone, v)))


@on_any_ranks
def test_the_square_in_strips_gives_the_bits_of_two_applications(comm, monkeypatch):
    monkeypatch.setattr(wavefront, "STRIP", 0)
    theory, links = Theory("sf"), random_links(12, 8, sf=True)
    v = random_complex(12 * theory.sites(links, 1).sum())
    model = Model(theory, links, comm)
    monkeypatch.undo()
    plain = Model(theory, links)
    assert_array_equal(squared(model, v), applied(plain, applied(plain, v)))


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("by_messages", [[], [0], range(WORLD.size)], ids=["none", "one", "all"])
def test_half_spinors_travel_and_give_the_same_bits(monkeypatch, by_messages):
    monkeypatch.setenv(mailboxes.SWITCH, "0" if WORLD.rank in by_messages else "1")
    theory, links = Theory("antiperiodic"), random_links(8, 12)
    v = random_complex(12 * theory.sites(links, 1).sum())
    expected = applied(Model(theory, links), v)
    for along_t in (n for n in (1, 2, 4) if n <= WORLD.size):
        model = Model(theory, links, WORLD, grid=[along_t, WORLD.size // along_t])
        grid, before = model.grid, model.grid.mpi["face_bytes"].copy()
        assert_array_equal(applied(model, v), expected)
        planes = sum(2 * grid.local[1 - mu] for mu in range(2) if grid.ranks[mu] > 1)
        sites = 2 * planes * 8 * 8 // 2  # two hops, each from one parity
        assert grid.mpi["face_bytes"] - before == sites * 6 * 16


@pytest.mark.mpi(min_size=2)
def test_nothing_travels_across_the_functionals_boundary():
    """On four ranks, the first has only the slice without quarks."""
    theory, links = Theory("sf"), random_links(8, 4, sf=True)
    v = random_complex(12 * theory.sites(links, 1).sum())
    model = Model(theory, links, WORLD, grid=[WORLD.size, 1])
    before = model.grid.mpi["face_bytes"].copy()
    assert_array_equal(applied(model, v), applied(Model(theory, links), v))
    sides = 1 if WORLD.rank in (0, WORLD.size - 1) else 2
    assert model.grid.mpi["face_bytes"] - before == sides * 8**3 * 6 * 16


def test_plane_waves():
    theory, links = Theory("antiperiodic"), np.tile(np.eye(3), (4, 8, 8, 8, 4, 1, 1))
    p, spinor = 2 * np.pi * np.array([1.5 / 4, 1 / 8, 2 / 8, 5 / 8]), random_complex((4, 3))
    wave = np.exp(1j * np.argwhere(theory.sites(links, 1)) @ p)[:, None, None]
    h = (
        2
        * theory.kappa
        * sum(np.cos(k) * np.eye(4) - 1j * np.sin(k) * g for k, g in zip(p, GAMMA, strict=True))
    )
    model = Model(theory, links)
    expected = wave * (model.quarks.c0 * GAMMA5 @ (np.eye(4) - h @ h) @ spinor)
    assert_allclose(applied(model, wave * spinor), expected.ravel(), atol=1e-13)


@on_any_ranks
def test_spectrum_on_the_classical_background(comm):
    """The reference comes from a dense operator that agrees with openQCD's."""
    theory = Theory("sf")
    model = Model(theory, random_links(4, 4, sf=True), comm)
    model.gauge.assign(model.gauge.classical())
    start = model.quarks.gaussian_spinor(Generator(1).stream("start", 0))
    assert_allclose(
        spectrum_ends(square(model.q), start, 1e-9), [0.0039041138, 0.6400267296], atol=1e-10
    )


def test_rounding_errors_tell_the_orderings_apart():
    model = Model(Theory("sf"), random_links(4, 4, sf=True))
    noise = model.quarks.gaussian_spinor(Generator(1).stream("noise", 0))

    def errors(n):
        rows = rounding_errors(model.quarks, model.q, noise, Polynomial(n, 0.0022), list(ORDERINGS))
        return dict(zip(ORDERINGS, rows, strict=True))

    assert all(
        1e-16 < relative < 1e-10 and not overflow for _, relative, overflow in errors(4).values()
    )
    high = errors(200)
    assert list(high["naive"]) == [0, 0, 1]
    assert high["montvay"][1] < high["bitreversal"][1] < 1e-4 < high["pairing"][1]
