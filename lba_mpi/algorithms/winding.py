"""A Metropolis step that changes the topological charge by one, around any algorithm.

It proposes to add or take away a unit of uniform flux, and accepts with the weight e^−S |det Q|^N
of the links alone. The other algorithm must sample links with that weight too.
"""

import math
from typing import Any

from numpy.typing import NDArray

from lba_mpi.algorithms.base import Algorithm, Record, threshold
from lba_mpi.algorithms.determinant_ratios import Ratio
from lba_mpi.model import Distributed, WithWinding
from lba_mpi.parallel.random import Generator


class Winding(Algorithm):
    """The step ignores the LBA's bosons, so after a rejection they still fit the links.

    After an acceptance they are drawn afresh. So they are after every step of early
    thermalisation, which spares the local sweeps building up their slow modes.
    """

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
        if step["winding_accepted"] or number == 0 or not exact:
            step["winding_q_ops"] += self.redraw(number)
        record = self.inner.update(number, exact) | step
        record["q_ops"] += step["winding_q_ops"]
        return record

    def step(self, number: int) -> Record:
        gauge, proposal = self.gauge, self.proposal
        proposal.assign(self.vortex.added_to(gauge, self.generator.stream("winding", number)))
        quarks, q_ops = self.ratio(gauge, proposal, number)
        log_ratio = quarks + gauge.action() - proposal.action()
        accepted = log_ratio >= threshold(self.generator, number, "winding test")
        if accepted:
            gauge.assign(proposal.own)
        record = {"winding_accepted": float(accepted), "winding_q_ops": q_ops}
        # A step that was rejected for want of a ratio has none to record.
        return record | ({} if quarks == -math.inf else {"winding_log_ratio": log_ratio})

    def redraw(self, number: int) -> int:
        return self.inner.redraw(number)

    def fields(self) -> dict[str, Distributed]:
        return self.inner.fields()

    def numbers(self) -> dict[str, NDArray[Any]]:
        return self.inner.numbers()
