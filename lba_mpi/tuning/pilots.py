"""Short chains in memory, each starting on the field where the last one ended.

A `Pilots` belongs to one group of ranks, and its methods are collective over that group.
"""

import math
from time import monotonic, thread_time
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numba.core.event import TimingListener
from numpy.typing import NDArray

from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import Dynamical, FileStart, Hmc, Job, Phmc
from lba_mpi.simulation.chain import Chain
from lba_mpi.tuning.request import Request, Settings, changed

BLOCK = 4
"""Trajectories of the warm-up between two changes of their steps."""
FEWEST_BLOCKS, MOST_BLOCKS = 6, 24
MOST_STEPS = 2000
FEWEST_FIELDS, SAMPLED_SITES = 6, 100_000
"""Of the sample: on large lattices a few fields are enough, and many would fill the memory."""


class Clock(TimingListener):
    """Seconds since it was made, without those in which it has heard numba load or compile."""

    def __init__(self) -> None:
        super().__init__()
        self.began = monotonic()

    def __call__(self) -> float:
        return float(monotonic() - self.began - (self.duration if self.done else 0))


class Pilot(NamedTuple):
    updates: int
    accepted: float  # the share of updates; with weights, the effective share
    costs: dict[str, float]  # per update, by unit
    values: NDArray[np.float64]  # of the observable
    weights: NDArray[np.float64]  # of the values, with the mean 1


class Pilots:
    def __init__(self, request: Request, comm: MPI.Intracomm, group: int, clock: Clock) -> None:
        self.request, self.comm, self.group, self.clock = request, comm, group, clock
        measure = {request.measurement: request.job.measure[request.measurement].model_dump()}
        self.job = changed(request.job, {"updates": 1, "measure": measure})
        self.number, self.steps, self._warming = 0, 0, _warming_job(self.job)
        chain = Chain(self._warming, comm, group)
        if isinstance(self.job.start, FileStart):
            chain.start_from_file(self.job.start.file)
        self.links = chain.model.gauge.own.copy()
        self.fields: list[NDArray[Any]] = []
        """A sample of thermalised links."""

    def elapsed(self) -> float:
        """As a share of the budget, by the group's first rank."""
        return float(self.comm.bcast(self.clock())) / self.request.budget

    def chain(self, job: Job) -> Chain:
        """Each is another replica, or RANLUX would give every one the same numbers."""
        chain = Chain(job, self.comm, replica=self.group << 32 | self.number)
        chain.start_from(self.links)
        return chain

    def warm_up(self, until: float) -> None:
        """Thermalise by HMC, which needs no knowledge of the spectrum, and find its `steps`."""
        assert isinstance(self._warming.algorithm, Hmc)
        self.steps = min(self._warming.algorithm.steps, 10)
        blocks = 0
        while blocks < FEWEST_BLOCKS or (blocks < MOST_BLOCKS and self.elapsed() < until):
            if self.elapsed() > 0.6:
                raise SimulationError(
                    f"{self.request.budget:g} s is too short: over half of it went into "
                    f"{blocks * BLOCK} of the {FEWEST_BLOCKS * BLOCK} trajectories that thermalise "
                    "the field; raise --budget"
                )
            blocks += self._warm_block(exact=blocks >= FEWEST_BLOCKS // 2)
        self.fields = self.fields[len(self.fields) // 2 :]

    def _warm_block(self, exact: bool) -> bool:
        """Whether the integration was stable; if not, the block is thrown away."""
        chain = self.chain(changed(self._warming, {"algorithm.steps": self.steps}))
        errors, fields = [], []
        for _ in range(BLOCK):
            errors.append(abs(chain.algorithm.update(self._next(), exact)["delta_h"]))
            fields.append(chain.model.gauge.own.copy())
        error = float(np.median(errors))
        # Far from equilibrium ΔH grows with the volume even for a stable integration.
        stable = max(errors) < 10 + 0.1 * self.job.lattice.sites
        if stable:
            most = max(FEWEST_FIELDS, SAMPLED_SITES // self.job.lattice.sites)
            self.links, self.fields = fields[-1], (self.fields + fields[1::2])[-most:]
        factor = min(max((error / 0.5) ** 0.25, 0.7), 1.5) if stable else 1.5
        self.steps = min(math.ceil(self.steps * factor - 0.25), MOST_STEPS)
        return stable

    def run(self, settings: Settings, until: float) -> Pilot | None:
        """Up to that share of the budget. None if a solver or the root ordering fails."""
        try:
            job = changed(self.job, {**settings, "thermalization": 0})
            return self._run(self.chain(job), until)
        except (SimulationError, InputError):
            return None

    def _run(self, chain: Chain, until: float) -> Pilot:
        chain.refit(self._next())  # then the chain is in equilibrium at once
        values: list[float] = []
        records, logarithms = [], []
        while not values or self.elapsed() < until:
            number, began = self._next(), thread_time()
            records.append(chain.update(number) | {"seconds": thread_time() - began})
            if measured := chain.measure(number):
                values.append(self.request.value(measured))
                logarithms.append(records[-1].get("log_weight", 0.0))
        self.links = chain.model.gauge.own.copy()
        accepted, q_ops, seconds = (
            float(np.mean([record[name] for record in records]))
            for name in ("accepted", "q_ops", "seconds")
        )
        weights = np.exp(np.subtract(logarithms, max(logarithms)))
        weights /= weights.mean()
        costs = {"q_ops": q_ops, "seconds": self.comm.allreduce(seconds)}
        share = accepted / float(np.mean(weights**2))
        return Pilot(len(records), share, costs, np.array(values), weights)

    def _next(self) -> int:
        self.number += 1
        return self.number


def _warming_job(job: Job) -> Job:
    assert isinstance(job.algorithm, Dynamical)
    if isinstance(job.algorithm, Phmc):
        hmc = job.algorithm.model_dump(include={*Hmc.model_fields}) | {"name": "hmc"}
        return changed(
            job, {"algorithm": hmc | {"force_tolerance": hmc["force_tolerance"] or 1e-5}}
        )
    if isinstance(job.algorithm, Hmc):
        return job
    hmc = {"name": "hmc", "steps": 4, "integrator": "omelyan", "gauge_steps": 2, "tolerance": 1e-5}
    shared = job.algorithm.model_dump(include={"even_odd", "winding", "max_iterations"})
    flavours = job.flavours + job.flavours % 2  # the nearest that HMC has
    return changed(job, {"algorithm": hmc | shared, "flavours": flavours})
