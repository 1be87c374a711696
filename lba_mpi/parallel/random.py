"""Random numbers that do not depend on how the lattice is split.

Numbers are drawn for a *line*: a fixed part of the lattice that one rank owns whole, such as a time
slice, known by its global number. With Philox they are a pure function of the key, the purpose, the
update, the draw (which tells sweeps apart), the line and the position in it, so there is no state.
With RANLUX every line has its own sequence, whose state belongs in the checkpoint. No call here is
collective.
"""

import hashlib
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel import ranlux
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.philox import philox
from lba_mpi.parallel.simd import BATCH, Vector, lane_numbers, load_batch, store
from lba_mpi.parallel.structs import Struct

COMMON = -1
"""The line that every rank draws alike, for decisions that all must share."""


class Stream(NamedTuple):
    """The random numbers of one purpose, update and draw."""

    key: int
    update: int
    draw: int
    states: NDArray[np.int64]  # RANLUX's, by line, the common one last; none for Philox
    buffer: NDArray[np.uint64]


@inline
def later_draw(stream: Stream, later: int) -> Stream:
    return Stream(stream.key, stream.update, stream.draw + later, stream.states, stream.buffer)


@inline
def next_words(stream: Stream, line: int, position: int) -> tuple[Vector, Vector]:
    """Two batches of random words. A caller uses each position once."""
    if len(stream.states):
        ranlux.fill_words(stream.states[line], stream.buffer)
        return load_batch(stream.buffer, 0), load_batch(stream.buffer, 1)
    nothing = lane_numbers() & 0
    counter = lane_numbers() + position * BATCH
    return philox(
        stream.key, counter, nothing + line, nothing + stream.draw, nothing + stream.update
    )


@kernel
def _fill_words(stream: Stream, line: int, words: NDArray[np.uint64]) -> None:
    for j in range(len(words) // (2 * BATCH)):
        first, second = next_words(stream, line, j)
        store(words, 2 * j, first)
        store(words, 2 * j + 1, second)


def words(stream: Stream, line: int, count: int) -> NDArray[np.uint64]:
    """The first `count` random words of a line."""
    drawn = np.empty(count + -count % (2 * BATCH), np.uint64)
    _fill_words(stream, line, drawn)
    return drawn[:count]


@cache
def purpose_word(purpose: str) -> int:
    return int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:8], "little", signed=True)


class Generator(Struct):
    """The source of all streams of one chain, or of its measurements."""

    word: int  # the key; kernels take signed integers
    states: NDArray[np.int64]
    buffer: NDArray[np.uint64]

    def __init__(self, key: int, name: str = "philox", lines: int = 0) -> None:
        self.key = key
        self.states = np.zeros((0, ranlux.STATE_SIZE), np.int64)
        self.buffer = np.zeros(2 * BATCH, np.uint64)
        if name == "ranlux":
            seeding = Generator(key).stream("ranlux seeds", 0)
            self.states = np.zeros((lines + 1, ranlux.STATE_SIZE), np.int64)
            for line in range(COMMON, lines):
                self.states[line, : ranlux.BORROW] = words(seeding, line, ranlux.BORROW) >> 40

    @property
    def key(self) -> int:
        return self.word + 2**63

    @key.setter
    def key(self, key: int) -> None:
        self.word = key - 2**63

    def stream(self, purpose: str, update: int, draw: int = 0) -> Stream:
        """`update` and `draw` lie below 2³²."""
        return self.stream_for(purpose_word(purpose), update, draw)

    @inline
    def stream_for(self, purpose: int, update: int, draw: int) -> Stream:
        """The same by the `purpose_word`, for kernels."""
        return Stream(self.word ^ purpose, update, draw, self.states, self.buffer)


NO_NUMBERS = Generator(0).stream("none", 0)
"""For a kernel that takes a stream, in a call that draws nothing."""
