"""The same updates on one rank and on several, and what the model makes of them. Collective.

A chain has the same bits on any process grid, so all of them do the same work. They take turns in
each round, so that a machine whose speed drifts is fair to all. Every rank holds the whole lattice
once, to run it by itself.
"""

import math
import statistics
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.bench.model import THIN, Model, Traffic
from lba_mpi.bench.network import Network
from lba_mpi.bench.settings import Setting
from lba_mpi.bench.timing import rest, schedule, seconds_per_call
from lba_mpi.job.lattice import Lattice
from lba_mpi.simulation.chain import Chain

Grid = tuple[int, ...]
State = dict[str, NDArray[Any]]

PREDICTED_RANKS = [2**k for k in range(1, 11)]
LARGER = {"schwinger": [(1024, 1024)], "qcd": [(16, 32), (32, 64)]}  # L and T


class Replay:
    """A chain, or None on a rank that sits out, and the state from which it always starts."""

    def __init__(self, comm: MPI.Intracomm, chain: Chain | None, state: State) -> None:
        self.comm, self.chain, self.state = comm, chain, state
        self.times: list[float] = []
        self.traffic = np.zeros(3)  # exchanges, bytes of faces, and sums: of one rank, per update

    @classmethod
    def alone(cls, comm: MPI.Intracomm, setting: Setting) -> "Replay":
        """Each rank has its own copy."""
        chain = setting.warm_chain(MPI.COMM_SELF)
        return cls(comm, chain, {name: block.data.copy() for name, block in chain.state().items()})

    def time(self, updates: int) -> float:
        chain, seconds = self.chain, 0.0
        if chain:
            blocks, grid = chain.state(), chain.model.grid
            chain.restore({name: self.state[name][block.region] for name, block in blocks.items()})
            numbers, before = iter(range(chain.job.thermalization, 1 << 30)), _counters(chain)
            seconds = seconds_per_call(grid.comm, lambda: chain.update(next(numbers)), updates)
            self.traffic = (_counters(chain) - before) / updates
        rest(self.comm)
        self.times.append(max(self.comm.allgather(seconds)))
        return self.times[-1]

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    def speed_over(self, other: "Replay") -> float:
        return float(np.median(np.divide(other.times, self.times)))


def _counters(chain: Chain) -> NDArray[np.int64]:
    return np.array(chain.model.grid.mpi[["exchanges", "face_bytes", "sums"]].item())


def grids_to_try(lattice: Lattice, most: int) -> list[Grid]:
    """Two ranks along t, the usual grid for 8, 32, … ranks, and all of the most ranks that fit."""
    grids = [grid for grid in lattice.process_grids() if 1 < math.prod(grid) <= most]
    first_choice = {math.prod(grid): grid for grid in reversed(grids)}
    largest = max(first_choice)
    fewer = [first_choice[count] for count in PREDICTED_RANKS[::2] if count in first_choice]
    along_t = (2, 1)[: len(grids[0])]
    return list(dict.fromkeys([along_t, *fewer, *(g for g in grids if math.prod(g) == largest)]))


def measure_scaling(
    comm: MPI.Intracomm, setting: Setting, networks: dict[str, Network], seconds: float
) -> dict[str, Any]:
    job = setting.job()
    lattice, copies = job.lattice, Replay.alone(comm, setting)
    one = Replay(comm, copies.chain if comm.rank == 0 else None, copies.state)
    thin, tiny = (Replay.alone(comm, setting.at(L, THIN)) for L in (lattice.L, THIN))
    groups, splits = [], {}
    for grid in grids_to_try(lattice, comm.size):
        group = comm.Split(0 if comm.rank < math.prod(grid) else MPI.UNDEFINED)
        groups += [group] if group else []
        split_job = setting.job(process_grid=list(grid)) if len(grid) > 1 else job
        chain = Chain(split_job, MPI.Intracomm(group)) if group else None
        splits[grid] = Replay(comm, chain, copies.state)

    rounds, updates = schedule(copies.time(1), seconds)
    copies.times.clear()
    for _ in range(rounds):
        for replay in (one, *splits.values(), copies, thin, tiny):
            replay.time(updates)
    for group in groups:
        group.Free()

    exchanges, face_bytes, sums = comm.bcast(next(iter(splits.values())).traffic)
    traffic = Traffic(exchanges, face_bytes / 2 * lattice.T / lattice.sites, sums)
    model = Model.fit(lattice, copies.seconds, thin.seconds, tiny.seconds, traffic)
    modelled = partial(model.seconds, lattice, network=networks["default"])
    sizes = [(lattice.L, lattice.T), *LARGER[job.model]]
    return {
        "one_rank_seconds": one.seconds,
        "copies_speedup": comm.size * copies.speed_over(one),
        "grids": [
            {
                "process_grid": grid,
                "seconds": split.seconds,
                "speedup": split.speed_over(one),
                "undisturbed_speedup": min(one.times) / min(split.times),
                "model_seconds": modelled(grid),
                "face_bytes": comm.bcast(split.traffic[1]),
            }
            for grid, split in splits.items()
        ],
        "best_process_grid": _best(splits, one),
        "model": {"fixed_seconds": model.fixed, **traffic._asdict()},
        "predicted_speedup": {
            other.label: {n: model.speedup(other, n, networks["messages"]) for n in PREDICTED_RANKS}
            for other in (type(lattice)(L=L, T=T) for L, T in sizes)
        },
    }


def _best(splits: dict[Grid, Replay], one: Replay) -> Grid:
    best = max(splits, key=lambda grid: splits[grid].speed_over(one))
    return best if splits[best].speed_over(one) > 1 else (1,) * len(best)
