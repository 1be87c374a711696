"""Polyakov loops: the product of the links round one direction, averaged over the other."""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME, Pairs

TAG = 103


@kernel
def _extend(u: Pairs, temporal: NDArray[np.complex128], spatial: NDArray[np.complex128]) -> None:
    for t in range(len(u)):
        for x in range(u.shape[1]):
            temporal[x] *= u[t, x, TIME]
            spatial[t] *= u[t, x, SPACE]


def polyakov_loops(gauge: Gauge) -> NDArray[np.complex128]:
    """The temporal loop and the spatial one. Collective.

    The temporal products pass from rank to rank, so that they are rounded alike on any grid.
    """
    lattice, comm = gauge.lattice, gauge.lattice.grid.comm
    temporal, spatial = np.ones(lattice.L, complex), np.ones(lattice.slices, complex)
    if comm.rank > 0:
        comm.Recv(temporal, comm.rank - 1, TAG)
    _extend(gauge.own, temporal, spatial)
    if comm.rank < comm.size - 1:
        comm.Send(temporal, comm.rank + 1, TAG)
    comm.Bcast(temporal, comm.size - 1)
    return np.array([temporal.mean(), share_lines(lattice.grid, spatial).mean()])
