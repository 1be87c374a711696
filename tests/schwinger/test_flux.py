import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from lba_mpi.parallel.random import Generator
from lba_mpi.schwinger import flux
from lba_mpi.schwinger.polyakov import polyakov_loops
from tests import dense
from tests.models import Model, on_any_ranks


@on_any_ranks
@pytest.mark.parametrize("charge", [0, 1, -4, 23])
def test_homogeneous_fields(comm, charge):
    model = Model(dense.random_links(6, 8), comm)
    flux.homogeneous(model.gauge, charge, Generator(1).stream("start", 0))
    assert_allclose(dense.plaquettes(model.links), np.exp(2j * np.pi * charge / 48), atol=1e-13)
    assert model.gauge.charge() == charge


@on_any_ranks
def test_polyakov_loops(comm):
    links = dense.random_links(6, 8)
    expected = [links[..., 0].prod(axis=0).mean(), links[..., 1].prod(axis=1).mean()]
    assert_allclose(polyakov_loops(Model(links, comm).gauge), expected)


def test_polyakov_loops_of_a_start_are_uniform_and_independent():
    model, angles = Model(dense.random_links(4, 4)), []
    for update in range(500):
        flux.homogeneous(model.gauge, 0, Generator(2).stream("start", update))
        temporal, spatial = polyakov_loops(model.gauge)
        angles.append(np.angle([temporal, spatial, temporal / spatial]))
    assert stats.kstest(angles, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue.min() > 1e-4


def test_a_hot_start_is_uniform():
    model = Model(np.ones((20, 30, 2), complex))
    flux.hot(model.gauge, Generator(3).stream("start", 0))
    angles = np.angle(model.links).ravel()
    assert len(np.unique(angles)) == angles.size
    assert stats.kstest(angles, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-4


def test_the_closing_plaquette_of_the_global_heatbath_is_like_the_others():
    model, angles = Model(dense.random_links(4, 4), beta=3.0), []
    heatbath = flux.Flux(model.gauge).global_heatbath
    for update in range(1500):
        heatbath(Generator(4), update)
        angles.append(np.angle(dense.plaquettes(model.links)).ravel())
    first, *_, last = np.transpose(angles)
    assert stats.ks_2samp(first, last).pvalue > 1e-4
