import itertools
import math

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_array_equal

from lba_mpi.errors import InputError
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import halo_for
from lba_mpi.parallel.sums import global_sum, share_lines
from tests.models import on_any_ranks


def every_grid(comm, extents):
    for ranks in itertools.product(range(1, comm.size + 1), repeat=len(extents)):
        if math.prod(ranks) == comm.size and not np.remainder(extents, ranks).any():
            yield ProcessGrid(comm, extents, ranks)


def padded_block(grid, whole):
    return whole[np.ix_(*(grid.coordinates(axis) for axis in range(len(grid.extents))))]


@on_any_ranks
@pytest.mark.parametrize("extents", [(4,), (8, 4), (4, 2, 6, 4)])
def test_ghosts_and_corners_come_from_the_neighbours(comm, extents):
    whole = np.random.default_rng(0).random((*extents, 3), np.float32)
    grids = list(every_grid(comm, extents))
    assert grids
    for grid in grids:
        expected = padded_block(grid, whole)
        field = np.zeros_like(expected)
        field[grid.interior] = expected[grid.interior]
        halo_for(grid, field).fill(field)
        assert_array_equal(field, expected)


@on_any_ranks
def test_sums_have_the_bits_of_a_serial_sum(comm):
    rng = np.random.default_rng(0)
    pieces = rng.normal(size=(8, 4)) * 10.0 ** rng.integers(-8, 8, (8, 4))
    for grid in every_grid(comm, (8, 4)):
        sums, lines = global_sum(grid), grid.lines()[grid.interior]
        sums.pieces[lines] = own = padded_block(grid, pieces)[grid.interior]
        assert sums.total() == sums.total() == np.cumsum(pieces)[-1]
        assert_array_equal(share_lines(grid, own), pieces)


def test_wrong_shapes_are_refused():
    with pytest.raises(InputError, match="cannot split"):
        ProcessGrid(MPI.COMM_SELF, (4,), (2,))
    grid = ProcessGrid(MPI.COMM_SELF, (4,), (1,))
    with pytest.raises(ValueError, match="begin with the axes"):
        halo_for(grid, np.zeros((4, 3)))
    with pytest.raises(ValueError, match="shape"):
        halo_for(grid, np.zeros((6, 3))).fill(np.zeros((6, 2)))
