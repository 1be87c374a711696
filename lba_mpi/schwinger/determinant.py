"""ln det M without noise, by the `scattering` of waves in blocks of time slices. Collective.

The blocks and the binary tree that joins them depend on T and κ alone, and a node belongs to the
rank that owns its first slice. A rank holds a few L × L matrices for each level of that tree.
"""

import math

import numpy as np
from mpi4py import MPI

from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import Pairs
from lba_mpi.schwinger.quarks import Quarks
from lba_mpi.schwinger.scattering import Stack

MOST_GROWTH = 1e5
"""Of a block's transfer matrix. It multiplies the rounding errors."""

MOST_KAPPA = 0.4
"""At κ = ½, there is no transfer matrix."""

HOPS, SCATTERING = 111, 112  # message tags


class Determinant:
    """For 0 < κ ≤ `MOST_KAPPA`."""

    def __init__(self, quarks: Quarks) -> None:
        self.quarks, self.lattice, kappa = quarks, quarks.lattice, quarks.kappa
        self.comm, L = self.lattice.grid.comm, self.lattice.L
        growth = max((1 + 2 * kappa) / (2 * kappa), 2 * kappa / (1 - 2 * kappa))  # of one slice
        self.block = max(1, int(math.log(MOST_GROWTH) / math.log(growth)))
        # In complex products: 20 L² for a slice, about 14 L³ for a block, and 6 per site for Q.
        self.q_ops = round((20 * L + 14 * L**2 / self.block) / 6)
        self._stack = Stack(L, self.lattice.T, kappa, self.block)
        self._sent: list[MPI.Request] = []

    def logarithm(self, gauge: Gauge) -> float:
        """ln |det M|; NaN if rounding would spoil it."""
        return self.with_phase(self.quarks.hops(gauge.links)).real

    def with_phase(self, own_hops: Pairs) -> complex:
        """ln det M, on any branch."""
        self._stack.height = 0  # an interrupt may have left some
        self._push(self._hops(own_hops), 0, self.lattice.T)
        while self._sent:
            self._sent.pop().wait()
        self.comm.Bcast(found := np.array([self._stack.close() if self.comm.rank == 0 else 0j]))
        return complex(found[0])

    def _owner(self, t: int) -> int:
        return t // self.lattice.slices

    def _hops(self, own: Pairs) -> Pairs:
        """Those of this rank's slices, and on to the end of the last block that begins here."""
        first, last = self.lattice.first, self.lattice.times[-1]
        more = []
        if begun := first % self.block:
            owner = self._owner(first - begun)
            self._sent.append(self.comm.isend(own[: self.block - begun], owner, HOPS))
        if (start := last - last % self.block) >= first:
            furthest = self._owner(min(start + self.block, self.lattice.T) - 1)
            more = [self.comm.recv(None, r + 1, HOPS) for r in range(self.comm.rank, furthest)]
        return np.concatenate([own, *more]) if more else own

    def _push(self, hops: Pairs, start: int, stop: int) -> None:
        """The slices from `start` up to `stop`, on the rank that owns the first of them."""
        rank, owner, first = self.comm.rank, self._owner(start), self.lattice.first
        later = (stop - start - 1) // self.block  # blocks, after the first
        if self._owner(start + later * self.block) == owner:
            if rank == owner:
                self._stack.push_slices(hops[start - first : stop - first])
            return
        middle = start + (self.block << (later.bit_length() - 1))
        self._push(hops, start, middle)
        self._push(hops, middle, stop)
        if rank == owner:
            if self._owner(middle) != rank:
                self._stack.push(self.comm.recv(None, self._owner(middle), SCATTERING))
            self._stack.join()
        elif rank == self._owner(middle):
            self._sent.append(self.comm.isend(self._stack.pop(), owner, SCATTERING))
