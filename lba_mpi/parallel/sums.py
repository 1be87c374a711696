"""Global sums whose bits do not depend on the process grid, in messages of a fixed size.

Every line of the lattice contributes one piece. Pieces are written in base 2³², with signed digits
at fixed places, and each place is summed exactly, so the order does not matter. Only the leading
place of the largest piece and the two below are kept: a piece is rounded by at most 2⁻⁶⁴ of the
largest. This is the binned summation of Demmel and Nguyen (IEEE Trans. Comput. 64 (2015) 2060).

Place p has the unit 2^(32p − 1022). A rank's *partial sum* is the unit of its leading place, and
the sums of its digits in that place and in the two below.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import InputError
from lba_mpi.parallel import mailboxes
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.mpi import PLACES, Mpi, call
from lba_mpi.parallel.simd import (
    LANES,
    Vector,
    aligned_zeros,
    as_reals,
    as_words,
    fma,
    lane_max,
    lane_sum,
    load_real,
    select,
    zero,
)
from lba_mpi.parallel.simd.native import address_of, array_at
from lba_mpi.parallel.structs import Struct

SUMS = 0  # the topic
MOST_LINES = 1 << 21  # so many digits, of at most 2³¹ in size, add up exactly in a double
BASE = 2.0**32
ROUND = 1.5 * 2.0**52  # adding this, and taking it off again, rounds to a whole number
PLACE_BITS = 0x7E0 << 52  # of a double: the upper six of its exponent

Partial = tuple[float, float, float, float]


class GlobalSum(Struct):
    pieces: NDArray[np.float64]  # by global line: a rank sets all its own, and no others
    own: NDArray[np.float64]  # the whole vectors of `pieces` that hold this rank's
    mpi: Mpi

    @kernel
    def total(self) -> float:
        """Collective. Infinities and NaNs come through as in any sum."""
        unit, first, second, third = _partial_sum(self.mpi[0], self.own)
        if self.mpi[0].ranks > 1:
            unit, first, second, third = _over_ranks(self.mpi[0], (unit, first, second, third))
        if not math.isfinite(first):
            return first
        return unit * (first + second / BASE + third / BASE**2)


@inline
def _digit(x: Vector, scale: float) -> tuple[Vector, Vector]:
    """The whole number nearest to x times a power of two, and the rest."""
    digit = fma(x, scale, ROUND) - ROUND
    return digit, fma(x, scale, -digit)


@inline
def _place(x: float) -> int:
    """The leading one of a positive number; that of a sum of units is the highest of theirs."""
    return int(np.float64(x).view(np.int64)) >> 57


@inline
def _power_of_two(exponent: int) -> float:
    return np.int64((exponent + 1023) << 52).view(np.float64)


@inline
def _digit_sums(pieces: NDArray[np.float64], place: int) -> tuple[int, Partial]:
    """The pieces' leading place, and their partial sum if that is `place`."""
    largest = first = second = third = zero(pieces).real
    unit, inverse = _power_of_two(32 * place - 1022), _power_of_two(1022 - 32 * place)
    for i in range(len(pieces) // LANES):
        size = as_reals(as_words(load_real(pieces, i)) & PLACE_BITS)  # finite, even for a NaN
        largest = select(largest > size, largest, size)
        digit, rest = _digit(load_real(pieces, i), inverse)
        first += digit
        digit, rest = _digit(rest, BASE)
        second += digit
        third += _digit(rest, BASE)[0]
    return _place(lane_max(largest)), (unit, lane_sum(first), lane_sum(second), lane_sum(third))


@inline
def _partial_sum(mpi: Any, pieces: NDArray[np.float64]) -> Partial:
    """Guessing that the leading place is as in the last sum saves a pass over the pieces."""
    place, partial = _digit_sums(pieces, mpi.place)
    if place == mpi.place:
        return partial
    mpi.place = place
    return _digit_sums(pieces, place)[1]


@inline
def _enter(places: NDArray[np.float64], partial: Any) -> None:
    """`places` begins with the two below place 0, and ends with the sum of the units."""
    places[PLACES - 1] += partial[0]
    for k in range(3):
        places[_place(partial[0]) + 2 - k] += partial[1 + k]


@kernel
def _over_ranks(mpi: Any, partial: Partial) -> Partial:
    places = mpi.places
    for k in range(PLACES):
        places[k] = 0.0
    _enter(places, partial)
    mpi.sums += 1
    if mpi.one_node:
        letter = array_at(mailboxes.outbox(mpi, SUMS, 0), places[:4])
        letter[0], letter[1], letter[2], letter[3] = partial
        mailboxes.post(mpi, SUMS, 0)
        for rank in range(mpi.ranks):
            if rank != mpi.rank:
                _enter(places, array_at(mailboxes.collect(mpi, rank, SUMS, 0), letter))
        mailboxes.end_round(mpi, SUMS)
    else:
        add_over_ranks(mpi, places)
    top = _place(places[PLACES - 1])
    return _power_of_two(32 * top - 1022), places[top + 2], places[top + 1], places[top]


def global_sum(grid: ProcessGrid) -> GlobalSum:
    count, lines = math.prod(grid.extents), grid.own_lines
    if count > MOST_LINES:
        raise InputError(f"a lattice can have {MOST_LINES} slices or planes, but not {count}")
    pieces = aligned_zeros((count + -count % LANES,))
    own = pieces[lines.min() // LANES * LANES : (lines.max() // LANES + 1) * LANES]
    return GlobalSum(pieces[:count], own, grid.mpi)


@kernel
def add_over_ranks(mpi: Any, values: NDArray[Any]) -> None:
    """In place, for doubles whose sum is exact, so that the order does not matter. Collective."""
    if mpi.ranks > 1:
        start, count = address_of(values), values.nbytes // 8
        call(mpi.Allreduce, (mpi.in_place, start, count, mpi.double, mpi.add, mpi.comm))


def share_lines(grid: ProcessGrid, values: NDArray[Any]) -> NDArray[Any]:
    """Give every rank the `values` of all lines; leading axes go from local to global. Collective.

    This is for a few numbers per line, such as the slice sums of a correlator.
    """
    own = np.zeros(grid.extents + values.shape[len(grid.local) :], values.dtype)
    own[tuple(slice(o, o + n) for o, n in zip(grid.offset, grid.local, strict=True))] = values
    shared = np.empty_like(own)
    grid.comm.Allreduce(own, shared)
    return shared
