"""Any number of ranks as threads that take turns, so that each one's own work can be measured."""

import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lba_mpi.storage import Series
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.manifest import Manifest
from lba_mpi.storage.writer import RunWriter

local = threading.local()
"""`local.rank` is the `Rank` of this thread."""


class Rank:
    """What storage needs of a communicator. Like mpi4py, it pickles what it sends."""

    def __init__(self, rank, letters, barrier, turn):
        self.rank, self.size = rank, barrier.parties
        self._letters, self._barrier, self._turn = letters, barrier, turn
        self._round, self._waited, self.bytes_received = 0, 0.0, 0

    def clock(self):
        """Seconds, which pass only while it is this rank's turn."""
        return time.perf_counter() - self._waited

    def _exchange(self, value, senders):
        self._round += 1
        letters = self._letters[self._round % 2]
        letters[self.rank] = pickle.dumps(value)
        began = time.perf_counter()
        self._turn.release()
        try:
            self._barrier.wait()
        finally:
            self._turn.acquire()
        self._waited += time.perf_counter() - began
        self.bytes_received += sum(map(len, letters[senders]))
        return [pickle.loads(letter) for letter in letters[senders]]

    def bcast(self, value):
        return self._exchange(value, slice(1))[0]

    def allgather(self, value):
        return self._exchange(value, slice(None))

    def gather(self, value):
        return self._exchange(value, slice(0 if self.rank else None)) or None

    def reduce(self, value):
        parts = self.gather(value)
        return parts and sum(parts)


def on_crowd(size, action):
    """The result of `action(rank)` on each of so many ranks."""
    barrier, turn = threading.Barrier(size), threading.Lock()
    shared = [[b""] * size, [b""] * size], barrier, turn

    def run(number):
        local.rank = Rank(number, *shared)
        with turn:
            try:
                return action(local.rank)
            except BaseException:
                barrier.abort()
                raise

    with ThreadPoolExecutor(size) as pool:
        outcomes = [pool.submit(run, number) for number in range(size)]
    outcomes_by_cause = sorted(
        outcomes, key=lambda outcome: isinstance(outcome.exception(), threading.BrokenBarrierError)
    )
    return [outcome.result() for outcome in outcomes_by_cause]


def own_links(ranks, slice_shape, done):
    """One time slice for each rank."""
    data = np.full((1, *slice_shape), np.exp(1j * (ranks.rank + done / 100)))
    return Block(data, (ranks.rank, *[0] * len(slice_shape)), (ranks.size, *slice_shape))


def checkpoints(folder, ranks, slice_shape, count):
    """Write a run of so many updates; yields the writer before each checkpoint, and at the end."""
    with RunWriter(folder, ranks) as writer:
        writer.begin(Manifest({"thermalization": 0, "updates": count}, 0), {})
        for number in range(count):
            row = Series(np.array([number]), np.ones(1))
            state = {"links": own_links(ranks, slice_shape, number + 1)}
            yield writer
            writer.commit(number + 1, {"seconds": row, "plaquette": row}, state, {})
        yield writer
