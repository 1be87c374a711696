import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from lba_mpi.parallel import elementary
from lba_mpi.parallel.simd import (
    BATCH,
    BITS,
    abs2,
    aligned_zeros,
    conj,
    fma,
    from_lanes,
    lane_orders,
    lane_sum,
    load,
    load_batch,
    permute,
    roll,
    select,
    store,
    times_i,
    to_lanes,
)
from tests.dense import random_complex


@njit
def formulae(out, given, scalar):
    x, y, z = load(given, 0), load(given, 1), load(given, 2)
    store(out, 0, x + y - 2.0)
    store(out, 1, conj(x) * y)
    store(out, 2, fma(-x, times_i(y), z))
    store(out, 3, fma(scalar, x, y.real))
    store(out, 4, x / abs2(y))
    store(out, 5, roll(x, 1) - roll(y, -1))
    store(out, 6, select(x.imag > y.imag, x, z))
    return lane_sum(x)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_vectors_compute_as_numpy_does(dtype):
    lanes = BITS // np.finfo(dtype).bits
    given = to_lanes(random_complex((3, lanes))).astype(dtype)
    x, y, z = from_lanes(given)
    out = aligned_zeros((7, 2, lanes), dtype)
    total = formulae(out, given, 0.5 - 2j)
    expected = [
        x + y - 2,
        x.conj() * y,
        z - 1j * x * y,
        (0.5 - 2j) * x + y.real,
        x / abs(y) ** 2,
        np.roll(x, 1) - np.roll(y, -1),
        np.where(x.imag > y.imag, x, z),
    ]
    assert_allclose(from_lanes(out), expected, rtol=50 * np.finfo(dtype).eps)
    assert_allclose(total, x.sum(), rtol=50 * np.finfo(dtype).eps)


def test_lanes_round_trip_bit_for_bit():
    values = np.array([complex(-0.0, 0.0), complex(0.0, -0.0), 1e-310 + 1j, np.pi])
    assert from_lanes(to_lanes(values)).tobytes() == values.tobytes()


def test_arrays_are_aligned():
    assert_array_equal([aligned_zeros((n,)).ctypes.data % 64 for n in range(1, 9)], 0)


def test_bounds_checks_cover_vectors():
    @njit(boundscheck=True)
    def read(array, index):
        return lane_sum(load(array, index))

    two_vectors = np.ones(4 * BITS // 64)
    assert read(two_vectors, 1) == (1 + 1j) * (BITS // 64)
    with pytest.raises(IndexError):
        read(two_vectors, 2)


@njit
def logs_and_phases(x, turns, out):
    for j in range(len(x) // BATCH):
        phase = elementary.phase(load_batch(turns, j))
        store(out[0], j, elementary.log(load_batch(x, j)))
        store(out[1], j, phase.real)
        store(out[2], j, phase.imag)


def test_logarithm_and_phase():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2000), np.linspace(0.5, 2, 2000)])
    turns, out = np.linspace(-0.5, 0.5, 4000), np.zeros((3, 4000))
    logs_and_phases(x, turns, out)
    assert_allclose(out[0], np.log(x), rtol=1e-14)
    assert_allclose(out[1] + 1j * out[2], np.exp(2j * np.pi * turns), rtol=1e-14)


@njit
def permuted(out, x, orders):
    for j in range(len(orders)):
        store(out, j, permute(load(x, 0), orders, j))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lanes_go_into_any_order(dtype):
    lanes, rng = BITS // 8 // np.dtype(dtype).itemsize, np.random.default_rng(1)
    x, orders = rng.normal(size=(2, lanes)).astype(dtype), rng.integers(lanes, size=(20, lanes))
    permuted(out := np.empty((20, 2, lanes), dtype), x, lane_orders(*orders))
    assert np.array_equal(out, x[:, orders].swapaxes(0, 1))
