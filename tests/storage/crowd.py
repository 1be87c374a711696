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

    def __init__(self, rank, letters, turns, failures):
        self.rank, self.size = rank, len(turns)
        self._letters, self._turns, self._failures = letters, turns, failures
        self._round, self._waited, self.bytes_received = 0, 0.0, 0

    def clock(self):
        """Seconds, which pass only while it is this rank's turn."""
        return time.perf_counter() - self._waited

    def wait(self):
        self._turns[self.rank].acquire()
        if self._failures:
            raise RuntimeError("another rank has failed")

    def hand_on(self):
        self._turns[(self.rank + 1) % self.size].release()

    def _exchange(self, value, senders):
        self._round += 1
        letters = self._letters[self._round % 2]
        letters[self.rank] = pickle.dumps(value)
        began = time.perf_counter()
        self.hand_on()
        self.wait()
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
    letters, failures = ([b""] * size, [b""] * size), []
    turns = [threading.Semaphore(number == 0) for number in range(size)]

    def run(number):
        local.rank = rank = Rank(number, letters, turns, failures)
        try:
            rank.wait()
            return action(rank)
        except BaseException as error:
            failures.append(error)
        finally:
            rank.hand_on()

    with ThreadPoolExecutor(size) as pool:
        results = list(pool.map(run, range(size)))
    if failures:
        raise failures[0]
    return results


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
