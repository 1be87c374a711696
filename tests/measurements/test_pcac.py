import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose

from lba_mpi.job import make_job
from lba_mpi.schwinger.analytic import free_condensate
from tests import dense
from tests.chains import chain_for
from tests.models import on_any_ranks


def on_the_fixed_field(measure, comm=MPI.COMM_SELF, **keys):
    chain = chain_for("external", 4, 8, comm, kappa=0.24, thermalization=0, measure=measure, **keys)
    chain.start_from(dense.fixed_field()[chain.state()["links"].region])
    return chain


@on_any_ranks
@pytest.mark.parametrize("boundary", dense.FROM_THE_ORIGIN)
def test_the_fixed_field_from_the_origin(comm, boundary):
    options = {"source": "origin", "tolerance": 1e-13}
    chain = on_the_fixed_field({"pion": options, "pcac": options}, comm, boundary=boundary)
    logarithm, pion, axial = dense.FROM_THE_ORIGIN[boundary]
    for series in map(chain.measure, range(2)):
        assert_allclose([series["pion"][:4], series["pcac.pion"][:4]], [pion] * 2, atol=1e-10)
        assert_allclose(series["axial"], [0, *axial, 0], rtol=0, atol=1e-10)
    assert chain.model.determinant().logarithm(chain.model.gauge) == pytest.approx(logarithm, 1e-10)


@pytest.mark.parametrize("source", ["point", "slice"])
def test_moving_sources_converge_to_the_mean_over_all_sites(source):
    g = np.linalg.inv(dense.wilson_matrix(dense.fixed_field(), 0.24)).reshape(8, 4, 2, 8, 4, 2)
    between = np.einsum("txasyb,a->ts", abs(g) ** 2, -dense.GAMMA[0].diagonal().real) / 32
    axial = np.array([np.trace(np.roll(between, -t, 0)) for t in range(8)])
    chain = on_the_fixed_field({"pcac": {"source": source}})
    samples = np.array([chain.measure(number)["axial"][1:4] for number in range(400)])
    miss = samples.mean(axis=0) - (axial[1:4] - axial[:4:-1]) / 2
    assert (abs(miss) < 4 * samples.std(axis=0) / 20).all()


def test_the_free_condensate_with_periodic_space():
    links = np.ones((6, 4, 2))
    links[:, -1, 1] = -1  # undoes the sign in space
    exact = -np.trace(np.linalg.inv(dense.wilson_matrix(links, 0.24))).real / 48
    assert free_condensate(4, 6, 0.24, "antiperiodic-time") == pytest.approx(exact, 1e-12)


def test_in_four_dimensions_both_names_are_one_boundary():
    job = {"model": "qcd", "lattice": {"L": 4, "T": 4}, "beta": 6, "algorithm": "quenched"}
    job["updates"] = 1
    assert make_job(job | {"boundary": "antiperiodic-time"}).resolved() == make_job(job).resolved()
