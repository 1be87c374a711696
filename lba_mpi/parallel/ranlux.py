"""RANLUX (Lüscher, Comput. Phys. Commun. 79 (1994) 100), as C++ defines `std::ranlux24`.

It subtracts with borrow, x_n = x_{n−10} − x_{n−24} − borrow mod 2²⁴, and delivers the first 23 of
every 223 numbers. A state is the last 24 numbers in a ring, then the borrow, the ring's position,
and how many numbers of the current 23 are used.
"""

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.jit import inline, kernel

BORROW, POSITION, USED, STATE_SIZE = 24, 25, 26, 27
DELIVERED, DISCARDED = 23, 200


@inline
def _step(state: NDArray[np.int64]) -> int:
    oldest = state[POSITION]
    x = state[oldest + 14 if oldest < 10 else oldest - 10] - state[oldest] - state[BORROW]
    state[oldest] = x & 0xFFFFFF
    state[BORROW] = x < 0
    state[POSITION] = oldest + 1 if oldest < 23 else 0
    return x & 0xFFFFFF  # type: ignore[no-any-return, unused-ignore]


@kernel
def next_number(state: NDArray[np.int64]) -> int:
    """The next 24 bits."""
    if state[USED] == DELIVERED:
        for _ in range(DISCARDED):
            _step(state)
        state[USED] = 0
    state[USED] += 1
    return _step(state)


@kernel
def fill_words(state: NDArray[np.int64], words: NDArray[np.uint64]) -> None:
    """Make each 64-bit word from three numbers."""
    for j in range(words.size):
        words[j] = next_number(state) << 40 | next_number(state) << 16 | next_number(state) >> 8
