"""Small models for the tests of kernels, on one rank or split over all."""

import numpy as np
import pytest
from mpi4py import MPI

from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import Lattice
from lba_mpi.schwinger.quarks import Quarks

on_any_ranks = pytest.mark.parametrize(
    "comm",
    [
        pytest.param(MPI.COMM_SELF, id="alone"),
        pytest.param(MPI.COMM_WORLD, id="split", marks=pytest.mark.mpi),
    ],
)


class Model:
    """The Schwinger model on given links, taking and giving arrays of the whole lattice."""

    def __init__(self, links, comm=MPI.COMM_SELF, beta=2.0, kappa=0.24, antiperiodic=True):
        T, L, _ = links.shape
        self.lattice = Lattice(comm, L, T)
        self.space = self.lattice.space
        self.gauge = Gauge(self.lattice, beta)
        self.gauge.assign(self.part(links))
        self.quarks = Quarks(self.lattice, kappa, 1.02, antiperiodic)

    @property
    def q(self):
        return self.quarks.operator(self.gauge)

    @property
    def links(self):
        return self.whole(self.gauge.own)

    def part(self, array):
        return array[self.lattice.times]

    def whole(self, own):
        return share_lines(self.lattice.grid, own)

    def spinor(self, vector):
        return self.lattice.spinor(self.part(np.reshape(vector, (self.lattice.T, -1, 2))))

    def vector(self, spinor):
        return self.whole(self.lattice.values(spinor[1:-1])).ravel()
