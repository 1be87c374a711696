"""The order in which Q̂ visits a rank's planes and exchanges ghosts. Nothing here is collective.

Q̂ hops from the odd sites to the even ones, and back. A plane's odd sites are done as soon as the
even sites around them are, while the cache still holds the links, which both hops use. Work that
needs no ghosts is done while they travel. The order has no effect on the result.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lba_mpi.qcd.lattice import EVEN, ODD, Lattice

PLANE, START, KEEP_MOVING, FINISH = range(4)
"""What a task does with one parity: compute a plane of it, or see to its exchange."""

PLANES_BETWEEN_CALLS = 8

STRIP = 2048
"""Sites of a time slice that are followed through all times, so that three slices fit a cache."""

Task = tuple[int, int, int]
"""What to do, the parity and the row."""

Tasks = NDArray[np.int64]


def wavefront(lattice: Lattice, rows: list[int], open_in_time: bool, back: bool) -> Tasks:
    """The hop to the even sites of these rows, and if asked, `back` to their odd sites."""
    around = {row: set(lattice.neighbours[row].flat) for row in rows}
    empty = open_in_time & (lattice.times == 0)  # nobody waits for a slice without quarks
    ghosts = set(np.flatnonzero((lattice.lines < 0) & ~empty))
    unknown = ghosts | set(rows)  # rows whose even sites are still to come
    waiting = set(rows if back else ())
    tasks = []

    def hop_back(candidates: set[int]) -> None:
        for row in sorted(candidates & waiting):
            if unknown.isdisjoint(around[row]):
                waiting.remove(row)
                tasks.append((PLANE, ODD, row))

    inside = [row for row in rows if ghosts.isdisjoint(around[row])]
    inside.sort(key=lambda row: row % len(lattice.rows[0]) // max(STRIP // lattice.L**2, 4))
    tasks.append((START, ODD, 0))
    for row in inside:
        tasks.append((PLANE, EVEN, row))
        unknown.remove(row)
        hop_back(around[row])
    tasks.append((FINISH, ODD, 0))
    tasks += [(PLANE, EVEN, row) for row in rows if row in unknown]
    unknown.intersection_update(ghosts)
    tasks.append((START, EVEN, 0))
    hop_back(waiting)
    tasks.append((FINISH, EVEN, 0))
    unknown.clear()
    hop_back(waiting)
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
