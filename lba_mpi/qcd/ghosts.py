"""The ghosts of a spinor, of which only half travels. Every call is collective.

A ghost plane is read by one hop alone, which takes the half h = ψ↑ ∓ e_μψ↓ of it (see `hopping`).
So its owner sends h, and the ghost becomes the spinor (h, 0), whose half is h again. No hop reads a
corner, so the faces of both split directions travel at once.

No quark hops across a Schrödinger functional's boundary, so nothing travels there. The ghosts of
slice 0 stay zero, like that slice itself.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel import mailboxes
from lba_mpi.parallel.halo import ABOVE, AXIS, BELOW, describe_axis, end_exchange, receive, send
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.mailboxes import ELSEWHERE
from lba_mpi.parallel.mpi import Mpi, make_progress
from lba_mpi.parallel.simd import aligned_zeros, load, store, vectors_in, zero
from lba_mpi.parallel.simd.native import address_of, array_at
from lba_mpi.qcd.hopping import AHEAD, BEHIND, half
from lba_mpi.qcd.lattice import Lattice
from lba_mpi.qcd.su3 import store_triple

NOBODY = -1  # as a neighbour


class Ghosts(NamedTuple):
    axes: NDArray[Any]  # of `AXIS`, for the split directions, with offsets into `room`
    rows: NDArray[np.int64]  # of each axis in turn: [plane, face or ghost, side]
    room: Field  # rows of half spinors, for faces that go as messages
    mpi: Mpi

    @kernel
    def start(self, psi: Field) -> None:
        """Send the faces. No other exchange may start until `finish`."""
        mpi, room, like, first = self.mpi[0], address_of(self.room), self.room[0], 0
        for axis in self.axes:
            planes = axis.layer // like.nbytes
            for side in range(2):
                if axis.rank[side] == NOBODY:
                    continue
                letter = room + axis.face[side]
                if axis.mate[side] != ELSEWHERE:
                    letter = mailboxes.outbox(mpi, axis.topic, side)
                for i in range(planes):
                    out, row = array_at(letter + i * like.nbytes, like), self.rows[first + i, 0]
                    _pack(out, psi[row[side]], axis.topic - 1, AHEAD if side == BELOW else BEHIND)
                send(mpi, axis, side, room)
            first += planes

    @kernel
    def keep_moving(self) -> None:
        """To be called now and then between `start` and `finish`."""
        for axis in self.axes:
            if axis.mate[BELOW] == ELSEWHERE or axis.mate[ABOVE] == ELSEWHERE:
                make_progress(self.mpi[0])
                return

    @kernel
    def finish(self, psi: Field) -> None:
        """Fill the ghosts."""
        mpi, room, like, first = self.mpi[0], address_of(self.room), self.room[0], 0
        for axis in self.axes:
            planes = axis.layer // like.nbytes
            for side in range(2):
                if axis.rank[side] == NOBODY:
                    continue
                letter = receive(mpi, axis, side, room)
                for i in range(planes):
                    row = self.rows[first + i, 1, side]
                    _unpack(psi[row], array_at(letter + i * like.nbytes, like))
            end_exchange(mpi, axis)
            first += planes


@inline
def _pack(out: Field, psi: Field, mu: int, way: int) -> None:
    for site in range(vectors_in(out) // 6):
        store_triple(out, 6 * site, half(psi, site, mu, way, 0))
        store_triple(out, 6 * site + 3, half(psi, site, mu, way, 1))


@inline
def _unpack(psi: Field, halves: Field) -> None:
    for site in range(vectors_in(halves) // 6):
        for i in range(6):
            store(psi, 12 * site + i, load(halves, 6 * site + i))
            store(psi, 12 * site + 6 + i, zero(psi))


def ghosts_for(lattice: Lattice, half_row: Field, open_in_time: bool) -> Ghosts:
    """For spinors whose rows are twice as long as this one."""
    grid = lattice.grid
    axes, rows, used = [], [np.zeros((0, 2, 2), np.int64)], 0
    for mu in np.flatnonzero(np.greater(grid.ranks, 1)).tolist():
        across = np.moveaxis(lattice.rows, mu, 1)
        across = across[lattice.lines[across[:, 1]] >= 0]
        rows.append(across[:, [[1, -2], [0, -1]]])
        face = len(across) * half_row.nbytes
        a, b, c, d, used = range(used, used + 5 * face, face)
        axes.append(describe_axis(grid, mu, used, (1, face, face), (a, b), (c, d)))
    room = aligned_zeros((max(used // half_row.nbytes, 1), half_row.size), half_row.dtype)
    table = np.array(axes, AXIS)
    if open_in_time and grid.ranks[0] > 1:
        table["rank"][0, np.equal(grid.position[0], (0, grid.ranks[0] - 1))] = NOBODY
    return Ghosts(table, np.ascontiguousarray(np.concatenate(rows)), room, grid.mpi)
