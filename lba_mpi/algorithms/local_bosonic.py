"""Lüscher's local bosonic algorithm.

    |det Q|^N = det(1 − R) / det P(Q²),    for N flavours

Local sweeps over the links and n boson fields sample 1 / det P(Q²); a correction supplies the rest.
"""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from lba_mpi.algorithms.audits import Audit, audits_for
from lba_mpi.algorithms.base import Algorithm, Record
from lba_mpi.algorithms.corrections.base import Correction, Judge, build_correction
from lba_mpi.algorithms.trajectory import Trajectory
from lba_mpi.job import Bosonic, Lba
from lba_mpi.job.precision import AUDIT_EVERY, heatbath_limits
from lba_mpi.model import Bosons, Distributed, LocalBosons, Model, WithBosons
from lba_mpi.numerics.shifted import ShiftedSolver
from lba_mpi.parallel.random import Generator


class LocalBosonic(Algorithm):
    """A trajectory and its correction, for any polynomial."""

    def __init__(
        self,
        model: Model,
        settings: Bosonic,
        bosons: LocalBosons,
        correction: Judge,
        generator: Generator,
        audits: Sequence[Audit] = (),
    ) -> None:
        self.model, self.correction, self.generator = model, correction, generator
        self.bosons, self.audits = bosons, audits
        self.trajectory = Trajectory(model, settings, bosons, generator)

    def update(self, number: int, exact: bool = True) -> Record:
        old, new = self.trajectory.propose(number)
        record = {"accepted": 1.0, "iterations": 0.0, "q_ops": 0.0}
        if exact:
            for audit in self.audits if number % AUDIT_EVERY == 0 else ():
                record |= audit(old, new, number)
            record |= self.correction(old, new, number)
        self.trajectory.conclude(number, record["accepted"] > 0)
        record["q_ops"] += self.trajectory.q_ops
        return record

    def fields(self) -> dict[str, Distributed]:
        return {"bosons": self.bosons}


class ChebyshevBosonic(LocalBosonic):
    bosons: Bosons
    correction: Correction

    def __init__(self, model: WithBosons, settings: Lba, generator: Generator) -> None:
        correction = build_correction(model.quarks, settings, generator, model.job.flavours)
        bosons = model.bosons(correction.polynomial.roots)
        audits = audits_for(model.job, correction)
        super().__init__(model, settings, bosons, correction, generator, audits)

    def redraw(self, number: int) -> int:
        self.correction.forget()
        settings = self.correction.settings
        limits = heatbath_limits(settings.tolerance, settings.max_iterations)
        solver = ShiftedSolver(self.correction.space, *limits)
        return self.bosons.redraw(solver, self.generator, number)

    def numbers(self) -> dict[str, NDArray[Any]]:
        return self.correction.numbers()
