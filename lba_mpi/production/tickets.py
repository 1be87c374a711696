"""How the groups of a scan share out its runs with no rank as a manager.

The first rank of each group draws the next number from a counter by a one-sided atomic addition.
The counter lives on rank 0, which computes like all others.
"""

import time

import numpy as np
from mpi4py import MPI

CLOSED = 1 << 40
"""Added to the counter by a group that stops, so that it hands out no more runs."""


class Tickets:
    """The constructor and `close` are collective over `leaders`, the first rank of each group."""

    def __init__(self, leaders: MPI.Intracomm) -> None:
        self.leaders = leaders
        self.reason: str | None = None
        self._drawn = 0
        self._announced = self._heard = False
        self._notices: list[MPI.Request] = []
        self._counter = None
        if leaders.size > 1:
            self._counter = MPI.Win.Allocate(8, 8, comm=leaders)
            first_free = np.array([leaders.size], np.int64)
            self._counter.Lock(leaders.rank)
            self._counter.Put(first_free, leaders.rank)
            self._counter.Unlock(leaders.rank)
            leaders.Barrier()

    def draw(self) -> int:
        """A number that no group has had. Each group's first is its own."""
        self._drawn += 1
        if self._counter is None or self._drawn == 1:
            return self.leaders.rank + self._drawn - 1
        return self._add(1)

    def share(self, reason: str | None) -> str | None:
        """Tell the other groups our reason to stop, or learn theirs.

        Call it often: some MPI libraries serve the counter only while rank 0 is inside MPI.
        """
        if not self._heard and self.leaders.iprobe():
            self.reason, self._heard = self.leaders.recv(), True
        if reason and not self.reason:
            self.reason = reason
            self._announced = self._counter is not None and self._add(CLOSED) < CLOSED
            if self._announced:
                others = (rank for rank in range(self.leaders.size) if rank != self.leaders.rank)
                self._notices = [self.leaders.isend(reason, rank) for rank in others]
        return self.reason

    def close(self) -> None:
        """Wait for the other groups, without spinning on a core that they may need."""
        arrival = self.leaders.Ibarrier()
        while not arrival.Test():
            time.sleep(0.002)
        announced = any(self.leaders.allgather(self._announced))
        if self._announced:
            MPI.Request.waitall(self._notices)
        elif announced and not self._heard:
            self.leaders.recv()
        if self._counter is not None:
            self._counter.Free()

    def _add(self, amount: int) -> int:
        assert self._counter is not None
        term, before = np.array([amount], np.int64), np.zeros(1, np.int64)
        self._counter.Lock(0, MPI.LOCK_SHARED)
        self._counter.Fetch_and_op(term, before, 0)
        self._counter.Unlock(0)
        return int(before[0])
