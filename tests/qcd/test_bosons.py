"""The SU(3) boson fields' local updates, against their action from sparse matrices."""

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose, assert_array_equal

from lba_mpi.algorithms.build import build_algorithm
from lba_mpi.parallel.random import Generator
from tests.dense import random_complex
from tests.dense_qcd import Theory, random_links
from tests.models import on_any_ranks
from tests.qcd.model import Model

CHEBYSHEV = {"name": "lba", "n": 2, "epsilon": 0.05}
FILTERED = {"name": "lba", "polynomial": "filtered", "n": 3, "filter": [1.0, 0.0]}
FILTERED |= {"coefficients": [1.0, 0.2, 0.6, 0.3]}
both = pytest.mark.parametrize("algorithm", [CHEBYSHEV, FILTERED], ids=["chebyshev", "filtered"])
STREAM = Generator(1).stream("test", 0)


class Case:
    def __init__(self, algorithm, comm=MPI.COMM_SELF, L=4, T=4, boundary="antiperiodic", grid=None):
        self.theory = Theory(boundary, beta=5.0, kappa=0.15, c_sw=0)
        self.model = Model(self.theory, random_links(L, T), comm, algorithm, grid)
        self.lba = build_algorithm(self.model, Generator(1))
        self.bosons, self.is_filtered = self.lba.bosons, "filter" in algorithm
        if self.is_filtered:
            self.lba.install()
        self.bosons.assign(random_complex((T, L, L, L, self.bosons.n, 4, 3))[self.model.region])

    def state(self):
        return self.model.links, self.model.whole(self.bosons.own)

    def residuals(self):
        """(√z − H)φ; or (γ₅(1 − H) − r/ĉ₀ on the odd sites)φ, with r² = z and Im r > 0."""
        links, phi = self.state()
        h, odd = self.theory.hopping(links), self.theory.sites(links, 1)[..., None, None]
        gamma5, c0 = np.array([1, 1, -1, -1])[:, None], 1 / (self.theory.c_M * (1 + 64 * 0.15**2))
        for v, z in zip(np.moveaxis(phi, 4, 0), self.lba.correction.polynomial.roots, strict=True):
            hopped, r = (h @ v.ravel()).reshape(v.shape), z**0.5 * np.sign(z.imag)
            yield (
                z**0.5 * v - hopped
                if self.is_filtered
                else gamma5 * (v - hopped) - odd * r / c0 * v
            )

    def action(self):
        bosons = sum(np.vdot(v, v).real for v in self.residuals())
        return bosons + self.theory.gauge_action(self.model.links)


@on_any_ranks
@pytest.mark.parametrize(
    ("algorithm", "L", "boundary"),
    [(CHEBYSHEV, 4, "antiperiodic"), (FILTERED, 6, "periodic"), (FILTERED, 8, "antiperiodic")],
    ids=["chebyshev-4", "filtered-6", "filtered-8"],
)
def test_reflections_keep_the_action_and_run_backwards(comm, algorithm, L, boundary):
    """Each keeps its local action, so the whole is kept only if the two agree."""
    case = Case(algorithm, comm, L, boundary=boundary)
    before, action = case.state(), case.action()
    sweeps = case.bosons.sweep, case.bosons.sweep_links
    for sweep in sweeps:
        sweep(None, False)
    assert case.action() == pytest.approx(action, rel=1e-12)
    assert all(abs(now - old).mean() > 0.1 for now, old in zip(case.state(), before, strict=True))
    for sweep in sweeps[::-1]:
        sweep(None, True)
    for now, old in zip(case.state(), before, strict=True):
        assert_allclose(now, old, atol=1e-7 if L > 4 else 1e-9)


@both
@pytest.mark.parametrize("L", [4, 6])
def test_fresh_and_heated_fields_have_unit_residuals(algorithm, L):
    """At L = 6 several lanes hold one site, and must get the same noise."""
    case = Case(algorithm, L=L)
    case.lba.redraw(0)
    for number in range(4):
        before = case.state()[1]
        for v in case.residuals():
            assert np.mean(abs(v) ** 2) == pytest.approx(1, abs=4 / v.size**0.5)
        case.bosons.sweep(Generator(1).stream("test", number), number % 2 == 1)
        assert abs(case.state()[1] - before).mean() > 0.1
    action = case.action()
    case.bosons.sweep_links(None, False)
    assert case.action() == pytest.approx(action, rel=1e-12)


def test_without_fields_the_links_are_quenched():
    case = Case(CHEBYSHEV | {"n": 0, "correction": "none"})
    before = case.theory.gauge_action(case.model.links)
    case.bosons.sweep_links(None, True)
    assert case.theory.gauge_action(case.model.links) == pytest.approx(before, rel=1e-12)
    assert case.lba.update(0)["q_ops"] == case.bosons.own.size == 0


def test_the_filter_shifts_beta_by_the_trace_of_k_squared():
    case, a2 = Case(FILTERED, L=6, T=6), 0.7
    case.bosons.set_polynomial(case.lba.correction.polynomial.roots, a2)

    def action():
        h = case.theory.hopping(case.model.links)
        square = h @ h  # which is K on either parity
        return case.action() + a2 * square.multiply(square.T).sum().real

    before, unfiltered = action(), case.action()
    case.bosons.sweep_links(None, False)
    assert action() == pytest.approx(before, rel=1e-12)
    assert abs(case.action() - unfiltered) > 0.01


def test_two_hops_and_the_dense_operator():
    case = Case(FILTERED)
    model, links = case.model, case.model.links
    odd = np.flatnonzero(np.repeat(case.theory.sites(links, 1).ravel(), 12))
    h, v, out = case.theory.hopping(links), random_complex(len(odd)), model.space.zeros()
    model.hopping(model.q).apply(out, model.spinor(v))
    assert_allclose(model.vector(out), (h @ h)[odd][:, odd] @ v, atol=1e-13)
    assert_allclose(model.quarks.matrix(model.q), case.theory.q_hat(links).toarray(), atol=1e-13)


@on_any_ranks
def test_a_rejection_restores_all_and_the_old_operator_outlasts_the_sweeps(comm):
    case, fresh = Case(CHEBYSHEV, comm), Case(CHEBYSHEV, comm)
    old, v = case.model.quarks.kept(case.model.q), case.model.quarks.gaussian_spinor(STREAM)
    case.bosons.save()
    case.bosons.sweep(STREAM, False)
    case.bosons.sweep_links(STREAM, False)
    images = [case.model.space.zeros() for _ in range(3)]
    for image, q in zip(images, (old, fresh.model.q, case.model.q), strict=True):
        q.apply(image, v)
    assert_array_equal(images[0], images[1])
    assert abs(images[0] - images[2]).max() > 0.01
    case.bosons.restore()
    for each in case, fresh:  # which needs the ghosts too
        each.bosons.sweep_links(None, False)
    for restored, untouched in zip(case.state(), fresh.state(), strict=True):
        assert_array_equal(restored, untouched)


@pytest.mark.mpi(min_size=2)
@both
def test_updates_have_the_same_bits_on_any_grid(algorithm):
    """With T = 6 on two ranks, the second starts on an odd slice."""
    size = MPI.COMM_WORLD.size
    grids = [(MPI.COMM_SELF, None), *((MPI.COMM_WORLD, g) for g in ([2, size // 2], [1, size]))]
    cases = [Case(algorithm, comm, T=6, grid=grid) for comm, grid in grids]
    records = [(c.lba.redraw(0), c.lba.update(1, exact=False), *c.state()) for c in cases]
    verdicts = [case.lba.update(2) for case in cases]
    for record, verdict in zip(records[1:], verdicts[1:], strict=True):
        np.testing.assert_equal([record, verdict], [records[0], verdicts[0]])
