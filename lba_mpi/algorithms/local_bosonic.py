"""Lüscher's local bosonic algorithm.

    det Q² = det(1 − R) / det P(Q²)

Local sweeps over the links and n boson fields sample 1 / det P(Q²); a correction supplies the rest.
"""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from lba_mpi.algorithms.audits import Audit
from lba_mpi.algorithms.base import Algorithm, Record
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.job import Lba
from lba_mpi.job.precision import AUDIT_EVERY
from lba_mpi.model import Distributed, WithBosons
from lba_mpi.parallel.distributions import common_uniform
from lba_mpi.parallel.random import Generator, Stream

Sweep = tuple[Callable[[Stream | None, bool], None], str | None]
"""How to sweep, and the purpose of a heatbath's random numbers; a reflection has none."""


class LocalBosonic(Algorithm):
    def __init__(
        self,
        model: WithBosons,
        settings: Lba,
        correction: Correction,
        generator: Generator,
        audits: Sequence[Audit] = (),
    ) -> None:
        self.model, self.correction, self.generator = model, correction, generator
        self.bosons = bosons = model.bosons(correction.polynomial.roots)
        self.mirrored, self.audits = settings.trajectory == "mirrored", audits

        # The reflections stand between the heatbaths. At either end of the list they would meet
        # their own mirror image, of this trajectory or of the next, and be undone.
        self.sweeps: list[Sweep] = [
            (bosons.sweep, "bosons"),
            *[(bosons.sweep_links, None), (bosons.sweep, None)] * settings.reflections,
            (bosons.sweep_links, "links"),
        ]
        # Elser's count: 3.5 operations for each field and 4 for the links, in each pair of sweeps.
        self.q_ops_per_pass = (3.5 * bosons.n + 4) * (settings.reflections + 1)

    def update(self, number: int, exact: bool = True) -> Record:
        gauge, quarks = self.model.gauge, self.model.quarks
        old = quarks.operator(gauge)
        if self.correction.decides:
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
            return [self.sweeps], False
        backwards = common_uniform(self.generator.stream("direction", number)) < 0.5
        if self.mirrored:
            return [self.sweeps, self.sweeps[::-1]], backwards
        return [self.sweeps[::-1] if backwards else self.sweeps] * 2, backwards

    def fields(self) -> dict[str, Distributed]:
        return {"bosons": self.bosons}

    def numbers(self) -> dict[str, NDArray[Any]]:
        return self.correction.numbers()
