"""The local sweeps of one update of the local bosonic algorithm. They are collective.

An acceptance step needs a proposal with detailed balance: a trajectory must be as likely as its
reverse, which has the sweeps and their colours in the opposite order. A coin sees to that. Turning
the colours round in mid-trajectory would do too, but it retraces the way.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.job import Bosonic
from lba_mpi.model import Gauge, LocalBosons, Model, Quarks
from lba_mpi.parallel.distributions import common_uniform
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Generator, purpose_word
from lba_mpi.parallel.structs import Struct

BOSON_HEATBATH, LINK_REFLECTION, BOSON_REFLECTION, LINK_HEATBATH = range(4)
COIN = purpose_word("direction")


def _plan(settings: Bosonic, passes: int, backwards: bool) -> list[tuple[int, int]]:
    """Each sweep, and the purpose of its random numbers, for one side of the coin."""
    # The reflections stand between the heatbaths. At either end of the list they would meet their
    # own mirror image, of this trajectory or of the next, and be undone.
    forth = [
        BOSON_HEATBATH,
        *[LINK_REFLECTION, BOSON_REFLECTION] * settings.reflections,
        LINK_HEATBATH,
    ]
    plan = []
    for count in range(passes):
        # An even number of passes to and fro is its own mirror image.
        is_mirrored = settings.trajectory == "mirrored" and settings.scheme.decides
        is_reversed = (backwards * passes + count) % 2 if is_mirrored else backwards
        for sweep in forth[::-1] if is_reversed else forth:
            field = "bosons" if sweep == BOSON_HEATBATH else "links"
            plan.append((sweep, purpose_word(f"{field} {count}")))
    return plan


class Trajectory(Struct):
    gauge: Gauge
    quarks: Quarks
    bosons: LocalBosons
    generator: Generator
    is_tested: bool
    plans: NDArray[np.int64]  # forwards and backwards
    backwards: bool = False  # the last coin

    def __init__(
        self, model: Model, settings: Bosonic, bosons: LocalBosons, generator: Generator
    ) -> None:
        self.gauge, self.quarks, self.bosons = model.gauge, model.quarks, bosons
        self.generator, self.is_tested = generator, settings.scheme.decides
        passes = settings.passes or 1 + self.is_tested
        self.plans = np.array([_plan(settings, passes, backwards) for backwards in (False, True)])
        self.q_ops = bosons.q_ops * (settings.reflections + 1) * passes

    @kernel
    def propose(self, number: int) -> tuple[Any, Any]:
        """Returns the operators before and after. The first is kept only for a test.

        A closing heatbath of the bosons cannot change the verdict, so it waits for `conclude`.
        """
        old = self.quarks.operator(self.gauge)
        if self.is_tested:
            old = self.quarks.kept(old)
            self.bosons.save()
            self.backwards = common_uniform(self.generator.stream_for(COIN, number, 0)) < 0.5
        plan = self.plans[int(self.backwards)]
        for step in plan[:-1] if plan[-1, 0] == BOSON_HEATBATH else plan:
            self.sweep(step[0], step[1], number)
        return old, self.quarks.operator(self.gauge)

    @kernel
    def conclude(self, number: int, is_accepted: bool) -> None:
        sweep, purpose = self.plans[int(self.backwards), -1]
        if not is_accepted:
            self.bosons.restore()
        elif sweep == BOSON_HEATBATH:
            self.sweep(sweep, purpose, number)

    @kernel
    def sweep(self, sweep: int, purpose: int, number: int) -> None:
        bosons, stream = self.bosons, self.generator.stream_for(int(purpose), number, 0)
        if sweep == BOSON_HEATBATH:
            bosons.sweep(stream, self.backwards)
        elif sweep == LINK_REFLECTION:
            bosons.sweep_links(None, self.backwards)
        elif sweep == BOSON_REFLECTION:
            bosons.sweep(None, self.backwards)
        else:
            bosons.sweep_links(stream, self.backwards)
