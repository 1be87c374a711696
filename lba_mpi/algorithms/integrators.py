"""Reversible, area-preserving integration of the equations of motion, on nested time scales."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lba_mpi.parallel.random import Stream


class Term(ABC):
    """One term of the action. Every method is collective."""

    iterations = 0
    q_ops = 0.0
    """What the term has cost since it was refreshed."""

    def refresh(self, stream: Stream) -> float:
        """Draw the term's own fields, if it has any, and return the action."""
        return self.action()

    @abstractmethod
    def kick(self, step: float) -> None:
        """Add `step` times the force to the momenta."""

    @abstractmethod
    def action(self) -> float:
        """At the end of a trajectory: on the links of the last kick."""

    def solver_error(self) -> float:
        """By how much the last `action` fell short, because its solver stopped."""
        return 0.0

    def forget(self) -> None:  # noqa: B027
        """Drop whatever was learnt along the trajectory."""


OMELYAN = 0.1931833275037836  # Omelyan, Mryglod and Folk's λ of least third-order error

SCHEMES = {"leapfrog": (0.5, 0.5), "omelyan": (OMELYAN, 1 - 2 * OMELYAN, OMELYAN)}
"""The kicks of one step, as fractions of it; equal moves lie between them."""


class Level(NamedTuple):
    terms: Sequence[Term]
    steps: int  # for each move of the level above
    scheme: str = "leapfrog"


def integrate(levels: Sequence[Level], move: Callable[[float], None], length: float) -> None:
    """Successive kicks on the same links are merged, so that each force is computed once."""
    pending = [0.0] * len(levels)

    def kick() -> None:
        for depth, step in enumerate(pending):
            for term in levels[depth].terms if step else ():
                term.kick(step)
            pending[depth] = 0.0

    for depth, step in _schedule(levels, 0, length):
        if depth < len(levels):
            pending[depth] += step
        else:
            kick()
            move(step)
    kick()


def _schedule(levels: Sequence[Level], depth: int, length: float) -> Iterator[tuple[int, float]]:
    """Pairs (depth, step): a kick of that level, or below the last level a move of the links."""
    if depth == len(levels):
        yield depth, length
        return
    first, *others = SCHEMES[levels[depth].scheme]
    step = length / levels[depth].steps
    for _ in range(levels[depth].steps):
        yield depth, first * step
        for fraction in others:
            yield from _schedule(levels, depth + 1, step / len(others))
            yield depth, fraction * step
