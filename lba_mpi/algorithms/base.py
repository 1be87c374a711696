"""What the run loop asks of an algorithm, and the Metropolis test that several share."""

import math
from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.model import Distributed
from lba_mpi.parallel.distributions import common_uniform
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Generator, purpose_word

METROPOLIS = purpose_word("metropolis")

Record = dict[str, float]
"""What one update reports, the same on every rank: at least `accepted` and `q_ops`."""


class Algorithm(ABC):
    @abstractmethod
    def update(self, number: int, exact: bool = True) -> Record:
        """Make update `number` of the chain. Collective.

        Far from equilibrium an exact update may be rejected for ever, so early thermalisation asks
        for updates that are not `exact`: they skip the test or the weight.
        """

    def redraw(self, number: int) -> int:
        """Fit the state to links that the algorithm did not make. Returns the Q operations."""
        return 0

    def fields(self) -> dict[str, Distributed]:
        """What a checkpoint must hold besides the links."""
        return {}

    def numbers(self) -> dict[str, NDArray[Any]]:
        """The same for small arrays that all ranks hold alike; a resume overwrites them."""
        return {}


def threshold(generator: Generator, update: int, test: str = "metropolis") -> float:
    """ln u of this update's Metropolis test."""
    return log_uniform(generator, purpose_word(test), update)


@kernel
def log_uniform(generator: Generator, purpose: int, update: int) -> float:
    return math.log(common_uniform(generator.stream_for(purpose, update, 0)))


def metropolis(
    log_ratio: float, generator: Generator, update: int, test: str = "metropolis"
) -> bool:
    """True with probability min(1, exp(log_ratio)). Each `test` of an update has its own number."""
    if not math.isfinite(log_ratio):
        raise SimulationError(f"the change of the action in update {update} is {-log_ratio}")
    return log_ratio >= threshold(generator, update, test)
