"""Hybrid Monte Carlo, for any model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.algorithms.base import Algorithm, Record, metropolis
from lba_mpi.algorithms.integrators import Level, Term, follow, plan
from lba_mpi.job.precision import AUDIT_EVERY
from lba_mpi.model import Momenta
from lba_mpi.parallel.random import Generator


class Hmc(Algorithm):
    """The action is the sum of the terms on all `levels`, which go from coarse steps to fine."""

    def __init__(
        self,
        momenta: Momenta,
        levels: Sequence[Level],
        length: float,
        generator: Generator,
        check_every: int = 0,
        audited: bool = False,
        test: str = "metropolis",
    ) -> None:
        self.momenta, self.gauge, self.levels, self.length = momenta, momenta.gauge, levels, length
        self.generator, self.check_every, self.audited = generator, check_every, audited
        self.test = test
        self.terms: list[Term] = [term for level in levels for term in level.terms]
        self.plan = plan(levels, momenta.move_links, length)

    def update(self, number: int, exact: bool = True) -> Record:
        start = self.gauge.own
        self.momenta.draw(self.generator.stream("momenta", number))
        before = self.momenta.energy() + sum(
            term.refresh(self.generator.stream("pseudofermions", number, draw))
            for draw, term in enumerate(self.terms)
        )
        follow(self.plan)
        delta_h = self.momenta.energy() + sum(term.action() for term in self.terms) - before

        accepted = metropolis(-delta_h, self.generator, number, self.test) or not exact
        record = {
            "accepted": float(accepted),
            "delta_h": delta_h,
            "iterations": sum(term.iterations for term in self.terms),
            "q_ops": sum(term.q_ops for term in self.terms),
        }
        if self.audited and number % AUDIT_EVERY == 0:
            record["solver_error"] = sum(term.solver_error() for term in self.terms)
        if self.check_every and number % self.check_every == 0:
            record["reversibility"] = self._way_back(start)
        if not accepted:
            self.gauge.assign(start)
        return record

    def _way_back(self, start: NDArray[Any]) -> float:
        """Integrate backwards, and return how far the worst link misses its start."""
        end = self.gauge.own
        for term in self.terms:
            term.forget()
        follow(plan(self.levels, self.momenta.move_links, -self.length))
        miss = float(np.abs(self.gauge.own - start).max())
        self.gauge.assign(end)
        return max(self.momenta.grid.comm.allgather(miss))
