"""Reversible, area-preserving integration of the equations of motion, on nested time scales."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from lba_mpi.model import Momenta
from lba_mpi.parallel.random import Stream


class Term(ABC):
    """One term of the action. Every method is collective."""

    momenta: Any  # the `Momenta` that it kicks, or a kind that offers more
    iterations = 0
    q_ops = 0.0
    """What the term has cost since it was refreshed."""

    def refresh(self, stream: Stream) -> float:
        """Draw the term's own fields, if it has any, and return the action."""
        return self.action()

    @abstractmethod
    def kick(self, step: float) -> None:
        """Add `step` times the force to the momenta."""

    def probe(self, step: float) -> None:
        """A kick that may be rough, and which a kick on links nearby will follow."""
        self.kick(step)

    @abstractmethod
    def action(self) -> float:
        """At the end of a trajectory: on the links of the last kick."""

    def solver_error(self) -> float:
        """By how much the last `action` fell short, because its solver stopped."""
        return 0.0

    def forget(self) -> None:  # noqa: B027
        """Drop whatever was learnt along the trajectory."""


OMELYAN = 0.1931833275037836  # Omelyan, Mryglod and Folk's λ of least third-order error

SCHEMES = {
    "leapfrog": ((1 / 2, 0.0), (1 / 2, 0.0)),
    "omelyan": ((OMELYAN, 0.0), (1 - 2 * OMELYAN, 0.0), (OMELYAN, 0.0)),
    "force-gradient": ((1 / 6, 0.0), (2 / 3, 1 / 24), (1 / 6, 0.0)),
}
"""The kicks of one step of length h; equal moves lie between them.

A kick (b, c) adds b h F to the momenta, with the force F taken on links that are displaced by
c h² F. That stands in for the force's gradient, and gives the fourth order (Yin and Mawhinney).
"""


Plan = list[tuple[Callable[[float], None], float]]
"""Kicks and moves, each with its step."""


class Level(NamedTuple):
    terms: Sequence[Term]
    steps: int  # for each move of the level above
    scheme: str = "leapfrog"


def follow(steps: Plan) -> None:
    for do, step in steps:
        do(step)


def plan(levels: Sequence[Level], move: Callable[[float], None], length: float) -> Plan:
    """Successive kicks on the same links are merged, so that each force is computed once."""
    steps: Plan = []
    pending = [(0.0, 0.0)] * len(levels)

    def kick() -> None:
        # A displaced kick comes last, while the others share what is derived from the links.
        for level, (step, shift) in zip(levels, pending, strict=True):
            if step and not shift:
                steps.extend((term.kick, step) for term in level.terms)
        for level, (step, shift) in zip(levels, pending, strict=True):
            if shift:
                steps.append((partial(_kick_displaced, level.terms, shift=shift), step))
        pending[:] = [(0.0, 0.0)] * len(levels)

    for depth, step, shift in _schedule(levels, 0, length):
        if depth < len(levels):
            pending[depth] = pending[depth][0] + step, shift
        else:
            kick()
            steps.append((move, step))
    kick()
    return steps


def _kick_displaced(terms: Sequence[Term], step: float, shift: float) -> None:
    """Like any kick it depends on the links alone, so it is reversible and preserves areas."""
    momenta: Momenta = terms[0].momenta
    links, before = momenta.gauge.own, momenta.values.copy()
    momenta.values.fill(0)
    for term in terms:
        term.probe(shift)
    momenta.move_links(1.0)
    momenta.values.fill(0)
    for term in terms:
        term.kick(step)
    momenta.values[...] += before
    momenta.gauge.assign(links)


def _schedule(
    levels: Sequence[Level], depth: int, length: float
) -> Iterator[tuple[int, float, float]]:
    """(depth, step, displacement): a kick of that level, or below the last a move of the links."""
    if depth == len(levels):
        yield depth, length, 0.0
        return
    kicks, h = SCHEMES[levels[depth].scheme], length / levels[depth].steps
    for _ in range(levels[depth].steps):
        for number, (b, c) in enumerate(kicks):
            if number:
                yield from _schedule(levels, depth + 1, h / (len(kicks) - 1))
            yield depth, b * h, c * h * h
