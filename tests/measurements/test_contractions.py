import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose

from lba_mpi.job import Solved
from lba_mpi.measurements import contractions
from lba_mpi.measurements.propagator import Propagator
from lba_mpi.parallel.random import Generator
from tests import dense
from tests.chains import chain_for
from tests.models import on_any_ranks

NOISES = "gaussian", "z2", "z4"

# From dense matrices on the fixed field: Γ = 1, γ⁵, γ⁰, γ¹ by Δt = 0, 1, 2.
CONNECTED = [
    [1.7928948729, -0.0012797451, 0.1062328636],
    [2.6554789715, 0.6631671538, 0.3327251106],
    [2.4546215815, -0.0128186530, -0.0128328604],
    [1.6028605847, 0.2275979397, 0.1005518564],
]
DISCONNECTED = [
    [14.4784603616, 14.4331861748, 14.3662031398],
    [0.1692514574, 0.1421909545, 0.0829048447],
    [-0.0004029242, -0.0003994770, -0.0003949795],
    [-0.0701417423, -0.0351091279, -0.0014989734],
]
DENSITIES = [-0.947570795687, -0.073195093585]


def fixed_propagator(comm=MPI.COMM_SELF):
    chain = chain_for("external", T=8, kappa=0.24, comm=comm)
    chain.start_from(dense.fixed_field()[chain.state()["links"].region])
    return Propagator(chain.model, Solved(tolerance=1e-13))


def connected_part(propagator, *sources):
    return contractions.connected(
        propagator.gammas, contractions.from_sources(propagator, *sources)
    )


@on_any_ranks
def test_all_point_sources_give_the_reference_values(comm):
    propagator = fixed_propagator(comm)
    points = [propagator.slices.point_sources(site)[0] for site in range(32)]
    connected = [connected_part(propagator, j // 4, [p]) for j, p in enumerate(points)]
    loops = np.array([sum(contractions.loops(propagator, point) for point in points)] * 2)

    assert_allclose(np.mean(connected, axis=0)[:, :3], CONNECTED, rtol=0, atol=1e-10)
    assert_allclose(
        contractions.disconnected(propagator, loops)[:, :3], DISCONNECTED, rtol=0, atol=1e-10
    )
    assert_allclose(contractions.densities(propagator, loops)[:2], DENSITIES, rtol=0, atol=1e-10)


def pulls(samples, exact):
    return abs(np.mean(samples, axis=0) - exact) / np.std(samples, axis=0) * len(samples) ** 0.5


@pytest.mark.parametrize("noise", [None, *NOISES])
def test_random_sources_converge_to_the_connected_parts(noise):
    propagator, generator = fixed_propagator(), Generator(1)
    sources = (
        propagator.slices.random_sources(generator.stream("a", j), noise) for j in range(800)
    )
    samples = [connected_part(propagator, *source)[:, :3] for source in sources]
    assert pulls(samples, CONNECTED).max() < 4


@pytest.mark.parametrize("noise", NOISES)
def test_noise_converges_to_the_loops(noise):
    propagator, generator = fixed_propagator(), Generator(2)
    vectors = (propagator.slices.noise(noise, generator.stream("a", j)) for j in range(1200))
    pairs = np.reshape([contractions.loops(propagator, v) for v in vectors], (600, 2, 4, 8))

    assert (
        pulls([contractions.densities(propagator, p)[:2].real for p in pairs], DENSITIES).max() < 4
    )
    assert (
        pulls([contractions.disconnected(propagator, p)[:, :3] for p in pairs], DISCONNECTED).max()
        < 4
    )
    one_vector_twice = [contractions.disconnected(propagator, p[[0, 0]])[:, :3] for p in pairs]
    assert pulls(one_vector_twice, DISCONNECTED).max() > 8
