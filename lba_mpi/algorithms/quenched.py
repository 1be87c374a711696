"""Updates of the pure gauge theory, and fields that are laid down instead of updated."""

from collections.abc import Callable

from lba_mpi.algorithms.base import Algorithm, Record
from lba_mpi.model import Model, WithGlobalHeatbath
from lba_mpi.parallel.random import Generator

STAPLE_Q_OPS = 2.0
"""Elser's price for one sweep over the links without bosons."""


class LocalQuenched(Algorithm):
    """A heatbath, then some reflections."""

    def __init__(self, model: Model, reflections: int, generator: Generator) -> None:
        self.sweep, self.reflections, self.generator = model.sweep_links, reflections, generator

    def update(self, number: int, exact: bool = True) -> Record:
        self.sweep(self.generator.stream("links", number))
        for _ in range(self.reflections):
            self.sweep(None)
        return {"accepted": 1.0, "q_ops": STAPLE_Q_OPS * (1 + self.reflections)}


class GlobalQuenched(Algorithm):
    """Independent fields. Each attempt is priced as one sweep."""

    def __init__(self, model: WithGlobalHeatbath, generator: Generator) -> None:
        self.model, self.generator = model, generator

    def update(self, number: int, exact: bool = True) -> Record:
        attempts = self.model.global_heatbath(self.generator, number)
        return {"accepted": 1.0, "q_ops": STAPLE_Q_OPS * attempts}


class External(Algorithm):
    """No Markov chain: `lay_down(number)` provides each field to be measured, and its weight."""

    def __init__(self, lay_down: Callable[[int], Record]) -> None:
        self.lay_down = lay_down

    def update(self, number: int, exact: bool = True) -> Record:
        return {"accepted": 1.0, "q_ops": 0.0} | self.lay_down(number)
