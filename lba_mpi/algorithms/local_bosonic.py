"""Lüscher's local bosonic algorithm.

    |det Q|^N = det(1 − R) / det P(Q²),    for N flavours

Local sweeps over the links and n boson fields sample 1 / det P(Q²); a correction supplies the rest.
"""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from lba_mpi.algorithms.audits import Audit, audits_for
from lba_mpi.algorithms.base import Algorithm, Record
from lba_mpi.algorithms.corrections.base import Correction, Judge, build_correction
from lba_mpi.job import Bosonic, Lba
from lba_mpi.job.precision import AUDIT_EVERY, heatbath_limits
from lba_mpi.model import Bosons, Distributed, LocalBosons, Model, WithBosons
from lba_mpi.numerics.shifted import ShiftedSolver
from lba_mpi.parallel.distributions import common_uniform
from lba_mpi.parallel.random import Generator, Stream

Sweep = tuple[Callable[[Stream | None, bool], None], str | None]
"""How to sweep, and the purpose of a heatbath's random numbers; a reflection has none."""


class LocalBosonic(Algorithm):
    """The trajectory, for any polynomial."""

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
        self.bosons, self.passes = bosons, settings.passes or 1 + correction.decides
        self.mirrored, self.audits = settings.trajectory == "mirrored", audits

        # The reflections stand between the heatbaths. At either end of the list they would meet
        # their own mirror image, of this trajectory or of the next, and be undone.
        self.sweeps: list[Sweep] = [
            (bosons.sweep, "bosons"),
            *[(bosons.sweep_links, None), (bosons.sweep, None)] * settings.reflections,
            (bosons.sweep_links, "links"),
        ]
        self.q_ops_per_pass = bosons.q_ops * (settings.reflections + 1)

    def update(self, number: int, exact: bool = True) -> Record:
        gauge, quarks = self.model.gauge, self.model.quarks
        old = quarks.operator(gauge)
        if self.correction.decides:
            old = quarks.kept(old)
            self.bosons.save()

        passes, backwards = self.trajectory(number)
        for count, sweeps in enumerate(passes):
            for sweep, purpose in sweeps:
                stream = self.generator.stream(f"{purpose} {count}", number) if purpose else None
                sweep(stream, backwards)

        record = {"accepted": 1.0, "iterations": 0.0, "q_ops": 0.0}
        if exact:
            new = quarks.operator(gauge)
            for audit in self.audits if number % AUDIT_EVERY == 0 else ():
                record |= audit(old, new, number)
            record |= self.correction(old, new, number)
        if not record["accepted"]:
            self.bosons.restore()
        record["q_ops"] += self.q_ops_per_pass * len(passes)
        return record

    def trajectory(self, number: int) -> tuple[list[list[Sweep]], bool]:
        """The sweeps of each pass, and whether all of them take their colours backwards.

        An acceptance step needs a proposal with detailed balance: a trajectory must be as likely
        as its reverse, which has the sweeps and their colours in the opposite order. A coin sees to
        that. Turning the colours round in mid-trajectory would do too, but it retraces the way.
        """
        if not self.correction.decides:
            return [self.sweeps] * self.passes, False
        backwards = common_uniform(self.generator.stream("direction", number)) < 0.5
        both = [self.sweeps, self.sweeps[::-1]]
        if not self.mirrored:
            return [both[backwards]] * self.passes, backwards
        # An even number of passes to and fro is its own mirror image.
        first = backwards * self.passes
        return [both[(first + count) % 2] for count in range(self.passes)], backwards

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
