import pytest

from lba_mpi.bench.model import Model, Traffic
from lba_mpi.bench.network import Network
from lba_mpi.job.lattice import Lattice, Lattice4D

NETWORK = Network(ranks=2, latency_seconds=1e-6, gb_per_second=2.0, sum_seconds=3e-6)
TRAFFIC = Traffic(exchanges=10, bytes_per_face_site=500, sums=4)


def test_the_fit_reproduces_one_rank_and_finds_what_does_not_shrink():
    lattice = Lattice(L=16, T=40)
    whole, thin, tiny = (1e-4 + 2e-6 * sites for sites in (640, 64, 16))
    model = Model.fit(lattice, whole, thin, tiny, TRAFFIC)
    assert (model.fixed, model.per_face, model.per_site) == pytest.approx((1e-4, 0, 2e-6))

    whole, thin = (2e-6 * 16 * (slices + 1) for slices in (40, 4))
    model = Model.fit(lattice, whole, thin, 0, TRAFFIC)
    assert (model.fixed, model.per_face, model.per_site) == pytest.approx((0, 2e-6, 2e-6))
    assert model.seconds(lattice, (1,), NETWORK) == pytest.approx(whole)


def test_an_update_on_a_grid_of_4_by_2_worked_by_hand():
    model, lattice = Model(1e-3, 1e-6, 1e-5, TRAFFIC), Lattice4D(L=8, T=16)
    computing = 1e-3 + 256 * 1e-6 + 1024 * 1e-5
    faces = 2 * (10 * 1e-6 + 2 * 4 * 64 * 500 / 2e9)  # two axes, two sides, four planes
    sums = 4 * 3 * 3e-6
    assert model.seconds(lattice, (4, 2), NETWORK) == pytest.approx(computing + faces + sums)


def test_without_overheads_the_speedup_is_the_number_of_ranks_if_they_fit():
    model, lattice = Model(0, 0, 1e-6, Traffic(0, 0, 0)), Lattice(L=16, T=40)
    assert model.speedup(lattice, 8, NETWORK) == pytest.approx(8)
    assert model.speedup(lattice, 16, NETWORK) is None
