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
def _fill_words(stream: Stream, start: int, words: NDArray[np.uint64]) -> None:
    for row in range(len(words)):
        for j in range(words.shape[1] // (2 * BATCH)):
            first, second = next_words(stream, start + row, j)
            store(words[row], 2 * j, first)
            store(words[row], 2 * j + 1, second)


def words_of_lines(stream: Stream, start: int, lines: int, count: int) -> NDArray[np.uint64]:
    """The first `count` random words of each of so many lines, from line `start` on."""
    drawn = np.empty((lines, count + -count % (2 * BATCH)), np.uint64)
    _fill_words(stream, start, drawn)
    return drawn[:, :count]


def words(stream: Stream, line: int, count: int) -> NDArray[np.uint64]:
    """The first `count` random words of a line."""
    return words_of_lines(stream, line, 1, count).ravel()


@cache
def _purpose_word(purpose: str) -> int:
    return int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:8], "little")


class Generator:
    """The source of all streams of one chain, or of its measurements."""

    def __init__(self, key: int, name: str = "philox", lines: int = 0) -> None:
        self.key = key
        self.states = np.zeros((0, ranlux.STATE_SIZE), np.int64)
        self._buffer = np.zeros(2 * BATCH, np.uint64)
        if name == "ranlux":
            seeding = self.stream("ranlux seeds", 0)
            self.states = np.zeros((lines + 1, ranlux.STATE_SIZE), np.int64)
            for line in range(COMMON, lines):
                self.states[line, : ranlux.BORROW] = words(seeding, line, ranlux.BORROW) >> 40

    def stream(self, purpose: str, update: int, draw: int = 0) -> Stream:
        """`update` and `draw` lie below 2³²."""
        key = (self.key ^ _purpose_word(purpose)) - 2**63  # kernels take signed integers
        return Stream(key, update, draw, self.states, self._buffer)
