"""A Metropolis step that changes the topological charge by one, around any algorithm.

It proposes to add or take away a unit of uniform flux, and accepts with the weight e^−S |det Q|^N
of the links alone. The other algorithm must sample links with that weight too.
"""

import math
from typing import Any

from numpy.typing import NDArray

from lba_mpi.algorithms.base import Algorithm, Record
from lba_mpi.algorithms.determinant_ratios import Ratio
from lba_mpi.algorithms.local_bosonic import LocalBosonic
from lba_mpi.model import Distributed, WithWinding
from lba_mpi.parallel.distributions import common_uniform
from lba_mpi.parallel.random import Generator


class Winding(Algorithm):
    """Around an algorithm that keeps nothing but the links from one update to the next."""

    def __init__(
        self, inner: Algorithm, model: WithWinding, ratio: Ratio, every: int, generator: Generator
    ) -> None:
        self.inner, self.gauge, self.ratio = inner, model.gauge, ratio
        self.every, self.generator = every, generator
        self.vortex, self.proposal = model.vortex(), model.spare_gauge()

    def update(self, number: int, exact: bool = True) -> Record:
        if number % self.every:
            return self.inner.update(number, exact)
        step = self.step(number)
        step["winding_q_ops"] += self.follow(number, exact, moved=bool(step["winding_accepted"]))
        record = self.inner.update(number, exact) | step
        record["q_ops"] += step["winding_q_ops"]
        return record

    def step(self, number: int) -> Record:
        gauge, proposal = self.gauge, self.proposal
        proposal.assign(self.vortex.added_to(gauge, self.generator.stream("winding", number)))
        quarks, q_ops = self.ratio(gauge, proposal, number)
        log_ratio = quarks + gauge.action() - proposal.action()
        # Not `metropolis`: its random number belongs to the other algorithm's test.
        accepted = log_ratio >= math.log(
            common_uniform(self.generator.stream("winding test", number))
        )
        if accepted:
            gauge.assign(proposal.own)
        record = {"winding_accepted": float(accepted), "winding_q_ops": q_ops}
        # A step that was rejected for want of a ratio has none to record.
        return record | ({} if quarks == -math.inf else {"winding_log_ratio": log_ratio})

    def follow(self, number: int, exact: bool, moved: bool) -> float:
        """Bring the other algorithm's state in line with the links; returns the Q operations."""
        return 0.0

    def fields(self) -> dict[str, Distributed]:
        return self.inner.fields()

    def numbers(self) -> dict[str, NDArray[Any]]:
        return self.inner.numbers()


class BosonicWinding(Winding):
    """Around the LBA. The step ignores the bosons, so after a rejection they still fit the links.

    After an acceptance they are drawn afresh. So they are after every step of early
    thermalisation, which spares the local sweeps building up their slow modes.
    """

    inner: LocalBosonic

    def follow(self, number: int, exact: bool, moved: bool) -> float:
        return self.inner.redraw(number) if moved or number == 0 or not exact else 0
