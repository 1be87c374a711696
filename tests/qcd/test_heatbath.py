import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from lba_mpi.parallel.distributions import von_mises_fisher
from lba_mpi.parallel.random import Generator
from lba_mpi.qcd.heatbath import sweep_links
from tests.chains import History, chain_for
from tests.dense_qcd import Theory, dagger, random_links
from tests.models import on_any_ranks
from tests.qcd.model import Model


@pytest.mark.parametrize("k", [0, 0.5, 20, 300])
def test_points_on_the_sphere(k):
    x = np.full((4, 40_000), float(k))
    von_mises_fisher(Generator(1).stream("test", 0), 0, x)
    assert_allclose((x**2).sum(axis=0), 1, atol=1e-13)
    angles = np.linspace(0, np.pi, 20_001)
    cdf = integrate.cumulative_trapezoid(
        np.sin(angles) ** 2 * np.exp(k * (np.cos(angles) - 1)), initial=0
    )
    quantiles = [np.interp(np.arccos(x[0]), angles, cdf / cdf[-1])]
    quantiles += list((1 + x[1:] / np.sqrt(1 - x[0] ** 2)) / 2)  # Archimedes: these are flat
    assert stats.kstest(quantiles, "uniform", axis=1).pvalue.min() > 1e-4


@on_any_ranks
@pytest.mark.parametrize(("boundary", "L"), [("sf", 4), ("periodic", 6)])
def test_sweeps_stay_in_the_group_and_reflections_keep_the_action(comm, boundary, L):
    theory, links = Theory(boundary), random_links(L, 4, boundary == "sf")
    model = Model(theory, links, comm)
    sweep_links(model.gauge)
    assert abs(model.links - links).mean() > 0.1
    assert theory.gauge_action(model.links) == pytest.approx(theory.gauge_action(links), rel=1e-12)

    for change in sweep_links, type(model.gauge).make_hot:
        change(model.gauge, Generator(1).stream("test", 0))
        after = model.links
        assert_allclose(after @ dagger(after), np.broadcast_to(np.eye(3), after.shape), atol=1e-14)
        assert_allclose(np.linalg.det(after), 1, atol=1e-14)
        # This holds only if all lanes with the same site still agree.
        assert model.gauge.action() == pytest.approx(theory.gauge_action(after), rel=1e-12)
        if boundary == "sf":
            assert_array_equal(after[0, ..., 1:, :, :], links[0, ..., 1:, :, :])


def test_plaquette_at_strong_coupling():
    """At β = 1 it is a single plaquette's mean, up to 4u⁵ = 3e-6."""
    a, b = np.meshgrid(*[np.linspace(0, 2 * np.pi, 64, endpoint=False)] * 2)
    trace = (np.cos(a) + np.cos(b) + np.cos(a + b)) / 3
    haar = (np.sin((a - b) / 2) * np.sin((2 * a + b) / 2) * np.sin((a + 2 * b) / 2)) ** 2
    exact = np.average(trace, weights=haar * np.exp(trace))

    algorithm = {"name": "quenched", "reflections": 0}
    keys = {"model": "qcd", "start": "hot", "thermalization": 10, "updates": 300}
    plaquette = History(chain_for(algorithm, **keys)).average("plaquette")
    assert plaquette.dvalue < 5e-4
    assert plaquette.value == pytest.approx(exact, abs=4 * plaquette.dvalue)
