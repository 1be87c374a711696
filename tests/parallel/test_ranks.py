import errno
import gc
import itertools
import math
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_array_equal

from lba_mpi.errors import InputError
from lba_mpi.parallel import mailboxes
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.halo import halo_for
from lba_mpi.parallel.sums import global_sum, share_lines

WORLD = MPI.COMM_WORLD
BY_MESSAGES = {"mailboxes": [], "messages": range(WORLD.size), "mixed": [0]}


@pytest.fixture(
    params=["alone", *(pytest.param(way, marks=pytest.mark.mpi) for way in BY_MESSAGES)]
)
def comm(request, monkeypatch):
    """A rank with the switch off is as one on a node of its own."""
    apart = WORLD.rank in BY_MESSAGES.get(request.param, [])
    monkeypatch.setenv(mailboxes.SWITCH, "0" if apart else "1")
    comm = MPI.COMM_SELF if request.param == "alone" else WORLD
    mates = 0 if apart else comm.size - len(BY_MESSAGES.get(request.param, []))
    assert count_mates(ProcessGrid(comm, (comm.size,), (comm.size,))) == (mates if mates > 1 else 0)
    return comm


def count_mates(grid):
    return np.count_nonzero(grid.mates != mailboxes.ELSEWHERE)


def every_grid(comm, extents):
    for ranks in itertools.product(range(1, comm.size + 1), repeat=len(extents)):
        if math.prod(ranks) == comm.size and not np.remainder(extents, ranks).any():
            yield ProcessGrid(comm, extents, ranks)


def padded_block(grid, whole):
    return whole[np.ix_(*(grid.coordinates(axis) for axis in range(len(grid.extents))))]


def check_exchange(grid, whole):
    expected = padded_block(grid, whole)
    field = np.zeros_like(expected)
    field[grid.interior] = expected[grid.interior]
    halo_for(grid, field).fill(field)
    assert_array_equal(field, expected)


@pytest.mark.parametrize("extents", [(4,), (8, 4), (4, 2, 6, 4)])
def test_ghosts_and_corners_come_from_the_neighbours(comm, extents):
    rng, grids = np.random.default_rng(0), list(every_grid(comm, extents))
    assert grids
    for grid in grids:
        check_exchange(grid, rng.random((*extents, 3)))


def test_both_faces_are_counted_and_no_corner_travels_needlessly(comm):
    for grid in every_grid(comm, (8, 4)):
        check_exchange(grid, np.ones((8, 4, 3)))
        (t, x), (split_t, split_x) = grid.local, np.greater(grid.ranks, 1)
        lines = split_t * x + split_x * (t + 2 * split_t)
        assert grid.mpi["face_bytes"] == 2 * lines * 3 * 8


def test_no_letter_is_lost_when_grids_and_sizes_alternate_and_a_rank_lags(comm):
    rng, grids = np.random.default_rng(0), list(every_grid(comm, (4, 4)))
    fitting = mailboxes.CAPACITY // 8 // 4  # a face of four lines then fills a box
    for _ in range(40):
        grid, numbers = rng.choice(grids), rng.choice([1, 1, fitting, fitting + 1, 2 * fitting])
        if rng.integers(2 * comm.size) == comm.rank:
            time.sleep(0.002)
        check_exchange(grid, rng.random((4, 4, numbers)))


def total_on(grid, pieces):
    sums = global_sum(grid)
    sums.pieces[grid.lines()[grid.interior]] = padded_block(grid, pieces)[grid.interior]
    return sums.total()


@pytest.mark.parametrize("extents", [(4,), (20,), (12, 4), (5000, 4)])
def test_sums_have_the_same_bits_in_any_order_on_any_grid_and_are_precise(comm, extents):
    rng, alone = np.random.default_rng(0), ProcessGrid(MPI.COMM_SELF, extents, (1,) * len(extents))
    grids = list(every_grid(comm, extents))
    for middle, spread in itertools.product((-1040, -900, -30, 0, 2, 33, 900), (1, 40, 100)):
        exponents = middle + rng.integers(-spread, spread, extents)
        pieces = np.ldexp(rng.normal(size=extents), exponents)
        if rng.integers(2):  # the leading place cancels, within a rank or between two
            pieces.flat[[0, rng.choice([1, -1])]] = np.array([9, -9]) * abs(pieces).max()
        expected, exact = total_on(alone, rng.permuted(pieces)), math.fsum(pieces.flat)
        allowed = pieces.size * (abs(pieces).max() * 2.0**-64) + 2 * math.ulp(exact)
        assert abs(expected - exact) <= allowed
        assert [total_on(grid, pieces) for grid in grids] == [expected] * len(grids)


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        ((0, 0, 0, 0), 0),
        ((5e-324, 0, 5e-324, 0), 1e-323),
        ((1e16, 1, -1e16, 1), 2),
        ((1.5e308, 1.5e308, -1.5e308, 0), 1.5e308),
        ((1.5e308, 1.5e308, 0, 0), math.inf),
        ((-math.inf, 1, 1e300, 0), -math.inf),
        ((math.inf, 1, -math.inf, 0), math.nan),
        ((math.nan, 1, 1e300, 0), math.nan),
        ((math.nan, math.inf, 0, 0), math.nan),
    ],
)
def test_sums_at_the_ends_of_the_numbers(comm, pieces, expected):
    grid = ProcessGrid(comm, (4,), (comm.size,))
    for order in itertools.permutations(pieces):
        assert_array_equal(total_on(grid, np.array(order, float)), expected)


def test_lines_are_shared(comm):
    whole = np.random.default_rng(0).random((8, 4, 3))
    for grid in every_grid(comm, (8, 4)):
        assert_array_equal(share_lines(grid, padded_block(grid, whole)[grid.interior]), whole)


@pytest.mark.mpi
def test_mailboxes_last_as_long_as_their_last_user_and_leave_no_file(monkeypatch, tmp_path):
    folder = WORLD.bcast(tmp_path)
    monkeypatch.setattr(mailboxes, "SHARED_FOLDER", folder)
    sums = global_sum(ProcessGrid(WORLD, (WORLD.size,), (WORLD.size,)))
    assert not any(folder.iterdir())
    sums.pieces[WORLD.rank] = 1
    assert sums.total() == WORLD.size
    assert str(folder) in Path("/proc/self/maps").read_text()
    del sums
    gc.collect()  # compiling leaves cycles that hold the arguments
    assert str(folder) not in Path("/proc/self/maps").read_text()


@pytest.mark.mpi
@pytest.mark.parametrize("failing", [0, 1])
@pytest.mark.parametrize("trouble", ["no room", "no folder"])
def test_if_one_rank_gets_no_shared_memory_all_use_messages(monkeypatch, failing, trouble):
    if WORLD.rank == failing and trouble == "no room":
        monkeypatch.setattr("os.posix_fallocate", Mock(side_effect=OSError(errno.ENOSPC, "full")))
    elif WORLD.rank == failing:
        monkeypatch.setattr(Path, "open" if failing else "touch", Mock(side_effect=OSError))
    grid = ProcessGrid(WORLD, (4,), (WORLD.size,))
    monkeypatch.undo()
    assert count_mates(grid) == 0
    check_exchange(grid, np.arange(8.0).reshape(4, 2))


def test_wrong_shapes_are_refused():
    with pytest.raises(InputError, match="cannot split"):
        ProcessGrid(MPI.COMM_SELF, (4,), (2,))
    with pytest.raises(InputError, match="slices or planes"):
        global_sum(ProcessGrid(MPI.COMM_SELF, (2048, 1025), (1, 1)))
    grid = ProcessGrid(MPI.COMM_SELF, (4,), (1,))
    with pytest.raises(ValueError, match="begin with the axes"):
        halo_for(grid, np.zeros((4, 3)))
    with pytest.raises(ValueError, match="shape"):
        halo_for(grid, np.zeros((6, 3))).fill(np.zeros((6, 2)))
