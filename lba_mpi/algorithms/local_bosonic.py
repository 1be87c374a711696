"""Lüscher's local bosonic algorithm.

    det Q² = det(1 − R) / det P(Q²)

Local sweeps over the links and n boson fields sample 1 / det P(Q²); a correction supplies the rest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.algorithms.base import Algorithm, Distributed, Record
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.job import Lba
from lba_mpi.parallel.distributions import common_uniform
from lba_mpi.parallel.random import Generator, Stream
from lba_mpi.schwinger.bosons import Bosons

Sweep = tuple[Callable[[Stream | None, bool], None], str | None]
"""How to sweep, and the purpose of a heatbath's random numbers; a reflection has none."""


class LocalBosonic(Algorithm):
    def __init__(
        self, bosons: Bosons, settings: Lba, correction: Correction, generator: Generator
    ) -> None:
        self.bosons, self.correction, self.generator = bosons, correction, generator
        self.mirrored = settings.trajectory == "mirrored"
        self._saved = np.empty_like(bosons.phi), np.empty_like(bosons.gauge.links)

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
        gauge, quarks = self.bosons.gauge, self.bosons.quarks
        old = quarks.operator(gauge)
        if self.correction.decides:
            self._saved[0][...], self._saved[1][...] = self.bosons.phi, gauge.links

        passes = self.passes(number)
        for count, backwards in enumerate(passes):
            for sweep, purpose in reversed(self.sweeps) if backwards else self.sweeps:
                sweep(
                    self.generator.stream(f"{purpose} {count}", number) if purpose else None,
                    backwards,
                )

        record = {"accepted": 1.0, "iterations": 0.0, "q_ops": 0.0}
        if exact:
            record |= self.correction(old, quarks.operator(gauge), number)
        if not record["accepted"]:
            self.bosons.phi[...], gauge.links[...] = self._saved
        record["q_ops"] += self.q_ops_per_pass * len(passes)
        return record

    def passes(self, number: int) -> tuple[bool, ...]:
        """For each pass through the sweeps, whether it goes backwards.

        An acceptance step needs a proposal with detailed balance. With S one pass and S* its exact
        reverse, both S*S and ½(SS + S*S*) have it.
        """
        if not self.correction.decides:
            return (False,)
        if self.mirrored:
            return False, True
        return (common_uniform(self.generator.stream("direction", number)) < 0.5,) * 2

    def fields(self) -> dict[str, Distributed]:
        return {"bosons": self.bosons}

    def numbers(self) -> dict[str, NDArray[Any]]:
        return self.correction.numbers()
