"""Small models for the tests of kernels, on one rank or split over all."""

import numpy as np
import pytest
from mpi4py import MPI

from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import Lattice
from lba_mpi.schwinger.quarks import EvenOddQuarks, Quarks
from tests.dense import odd_sites

on_any_ranks = pytest.mark.parametrize(
    "comm",
    [
        pytest.param(MPI.COMM_SELF, id="alone"),
        pytest.param(MPI.COMM_WORLD, id="split", marks=pytest.mark.mpi),
    ],
)
plain_and_even_odd = pytest.mark.parametrize("even_odd", [False, True], ids=["plain", "even-odd"])


class Model:
    """The Schwinger model on given links, taking and giving arrays of the whole lattice."""

    def __init__(
        self, links, comm=MPI.COMM_SELF, beta=2.0, kappa=0.24, antiperiodic=True, even_odd=False
    ):
        T, L, _ = links.shape
        self.lattice = Lattice(comm, L, T)
        self.gauge = Gauge(self.lattice, beta)
        self.gauge.assign(self.part(links))
        self.quarks = (EvenOddQuarks if even_odd else Quarks)(
            self.lattice, kappa, 1.02, antiperiodic
        )
        self.space, self.acts_on = self.quarks.space, odd_sites(links) | (not even_odd)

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
        values = np.zeros(len(self.acts_on), complex)
        values[self.acts_on] = np.ravel(vector)
        return self.quarks.tiling.pack(self.part(values.reshape(self.lattice.T, -1, 2)))

    def vector(self, spinor):
        return self.whole(self.quarks.tiling.unpack(spinor[1:-1])).ravel()[self.acts_on]
