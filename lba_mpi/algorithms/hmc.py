"""Hybrid Monte Carlo, for any model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import literal_unroll
from numpy.typing import NDArray

from lba_mpi.algorithms.base import Algorithm, Record, metropolis
from lba_mpi.algorithms.integrators import Level, Term, follow, plan
from lba_mpi.job.precision import AUDIT_EVERY
from lba_mpi.model import Momenta
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Generator, purpose_word
from lba_mpi.parallel.structs import Struct

MOMENTA, PSEUDOFERMIONS = purpose_word("momenta"), purpose_word("pseudofermions")


class Hamiltonian(Struct):
    momenta: Momenta
    terms: tuple[Term, ...]
    generator: Generator

    @kernel
    def refresh(self, number: int) -> float:
        """Draw the momenta and the terms' own fields, and return H."""
        self.momenta.draw(self.generator.stream_for(MOMENTA, number, 0))
        action, draw, terms = 0.0, 0, self.terms
        for term in literal_unroll(terms):
            action += term.refresh(self.generator.stream_for(PSEUDOFERMIONS, number, draw))
            draw += 1  # noqa: SIM113 (numba cannot enumerate unlike things)
        return self.momenta.energy() + action

    @kernel
    def final(self) -> tuple[float, int, float]:
        """H at the end of a trajectory, and its iterations and Q operations."""
        action, iterations, q_ops, terms = 0.0, 0, 0.0, self.terms
        for term in literal_unroll(terms):
            action += term.action()
            iterations, q_ops = iterations + term.iterations, q_ops + term.q_ops
        return self.momenta.energy() + action, iterations, q_ops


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
        self.hamiltonian = Hamiltonian(momenta, tuple(self.terms), generator)
        self.plan = plan(levels, momenta.move_links, length)

    def update(self, number: int, exact: bool = True) -> Record:
        start, before = self.gauge.own, self.hamiltonian.refresh(number)
        follow(self.plan)
        after, iterations, q_ops = self.hamiltonian.final()

        accepted = metropolis(before - after, self.generator, number, self.test) or not exact
        record = {
            "accepted": float(accepted),
            "delta_h": after - before,
            "iterations": iterations,
            "q_ops": q_ops,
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
