"""Polyakov loops: tr / 3 of the product of the links round one direction, averaged. Collective."""

import numpy as np

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import vectors_in
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.lattice import Complex
from lba_mpi.qcd.su3 import load_triple, row_times, store_triple

TAG = 103


@kernel
def _extend(product: Field, links: Field, mu: int) -> None:
    for site in range(vectors_in(product) // 9):
        for at in range(9 * site, 9 * site + 9, 3):
            store_triple(
                product, at, row_times(load_triple(product, at), links, 36 * site + 9 * mu)
            )


def polyakov_loops(gauge: Gauge) -> Complex:
    """The loop round time, and that round x₁."""
    return np.array([_loop(gauge, mu) for mu in range(2)])


def _loop(gauge: Gauge, mu: int) -> complex:
    """The products pass from rank to rank, so that they are rounded alike on any grid."""
    lattice, grid = gauge.lattice, gauge.lattice.grid
    rows, (below, above) = (
        np.moveaxis(lattice.own_rows.reshape(grid.local), mu, 0),
        grid.neighbours(mu),
    )
    products = lattice.tiling.zeros(len(rows[0]), 9)
    products.reshape(-1, 9, 2, lattice.tiling.lanes)[:, ::4, 0] = 1
    if grid.position[mu] > 0:
        grid.comm.Recv(products, below, TAG)
    for layer in rows:
        for product, row in zip(products, layer, strict=True):
            _extend(product, gauge.links[row], mu)
    loops = lattice.zeros(9)
    if grid.position[mu] < grid.ranks[mu] - 1:
        grid.comm.Send(products, above, TAG)
    else:
        loops[rows[-1]] = products
    return gauge.trace(loops) / (3 * grid.extents[1 - mu] * lattice.L**2)
