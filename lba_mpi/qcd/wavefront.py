"""The order in which Q̂ visits a rank's planes and exchanges ghosts. Nothing here is collective.

Q̂ hops from the odd sites to the even ones and back, and Q̂² does so twice. A plane gets each hop as
soon as the planes around it have had the one before, while the cache still holds the links and
blocks that they share. Work that needs no ghosts is done while they travel. The order has no effect
on the result.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from lba_mpi.qcd.lattice import EVEN, ODD, Lattice

PLANE, START, KEEP_MOVING, FINISH = range(4)
"""What a task does for one hop: compute a plane of it, or see to the exchange of what it reads."""

EARLY = 2
"""A hop is named by the parity that it computes, plus this in the first half of Q̂²."""

THERE, THERE_AND_BACK, TWICE = (EVEN,), (EVEN, ODD), (EARLY + EVEN, EARLY + ODD, EVEN, ODD)

PLANES_BETWEEN_CALLS = 8

STRIP = 2048
"""Sites of a time slice that are followed through all times, so that three slices fit a cache."""

Task = tuple[int, int, int]
"""What to do, the hop and the row."""

Tasks = NDArray[np.int64]


def wavefront(
    lattice: Lattice, rows: list[int], open_in_time: bool, hops: tuple[int, ...]
) -> Tasks:
    """These hops in turn, on these rows. The ghosts of the even sites are always filled."""
    around = {row: set(lattice.neighbours[row].flat) for row in rows}
    empty = open_in_time & (lattice.times == 0)  # nobody waits for a slice without quarks
    ghosts = set(np.flatnonzero((lattice.lines < 0) & ~empty))
    to_do = [set(rows) for _ in hops]
    tasks = []

    def advance(k: int, candidates: Iterable[int]) -> None:
        """Hop k, and those after it, wherever they need no ghosts and no planes yet to come."""
        for row in candidates:
            is_ready = k == 0 or to_do[k - 1].isdisjoint(around.get(row, ()))
            if row in to_do[k] and is_ready and ghosts.isdisjoint(around[row]):
                to_do[k].remove(row)
                tasks.append((PLANE, hops[k], row))
                if k + 1 < len(hops):
                    advance(k + 1, sorted(around[row]))

    width = max(STRIP // lattice.L**2, 4)
    in_strips = sorted(rows, key=lambda row: row % len(lattice.rows[0]) // width)
    for k, hop in enumerate(hops):
        tasks.append((START, hop, 0))
        advance(k, in_strips)
        tasks.append((FINISH, hop, 0))
        tasks += [(PLANE, hop, row) for row in rows if row in to_do[k]]
        to_do[k].clear()
    if hops[-1] == EVEN:
        tasks += [(START, ODD, 0), (FINISH, ODD, 0)]
    return np.array(list(_keeping_faces_moving(tasks)) if lattice.grid.comm.size > 1 else tasks)


def _keeping_faces_moving(tasks: list[Task]) -> Iterator[Task]:
    travelling = None  # for how many planes
    for task in tasks:
        if task[0] != PLANE:
            travelling = 0 if task[0] == START else None
        elif travelling is not None:
            travelling += 1
            if travelling % PLANES_BETWEEN_CALLS == 0:
                yield KEEP_MOVING, *task[1:]  # with the plane, which is fetched ahead meanwhile
        yield task
