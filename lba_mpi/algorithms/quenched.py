"""Updates of the pure gauge theory, and fields that are laid down instead of updated."""

from collections.abc import Callable

from lba_mpi.algorithms.base import Algorithm, Record
from lba_mpi.parallel.random import Generator, Stream
from lba_mpi.schwinger.flux import global_heatbath
from lba_mpi.schwinger.gauge import Gauge

STAPLE_Q_OPS = 2.0
"""Elser's price for one sweep over the links without bosons."""


class LocalQuenched(Algorithm):
    """A heatbath, `sweep(stream)`, then some reflections, `sweep(None)`."""

    def __init__(
        self, sweep: Callable[[Stream | None], None], reflections: int, generator: Generator
    ) -> None:
        self.sweep, self.reflections, self.generator = sweep, reflections, generator

    def update(self, number: int, exact: bool = True) -> Record:
        self.sweep(self.generator.stream("links", number))
        for _ in range(self.reflections):
            self.sweep(None)
        return {"accepted": 1.0, "q_ops": STAPLE_Q_OPS * (1 + self.reflections)}


class GlobalQuenched(Algorithm):
    """Independent U(1) fields. Each attempt is priced as one sweep."""

    def __init__(self, gauge: Gauge, generator: Generator) -> None:
        self.gauge, self.generator = gauge, generator

    def update(self, number: int, exact: bool = True) -> Record:
        attempts = global_heatbath(self.gauge, self.generator, number)
        return {"accepted": 1.0, "q_ops": STAPLE_Q_OPS * attempts}


class External(Algorithm):
    """No Markov chain: `lay_down(number)` provides each field to be measured, and its weight."""

    def __init__(self, lay_down: Callable[[int], Record]) -> None:
        self.lay_down = lay_down

    def update(self, number: int, exact: bool = True) -> Record:
        return {"accepted": 1.0, "q_ops": 0.0} | self.lay_down(number)
