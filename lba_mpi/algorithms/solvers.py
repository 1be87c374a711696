"""How HMC solves (Q² + shift) x = b, for any model. Every call is collective."""

import math
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from lba_mpi.model import Quarks
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.mixed import PATIENCE, MixedConjugateGradient
from lba_mpi.numerics.space import Dirac, Field, Space, square

BEARABLE = 1e-4
"""The true residual that rounding may leave in a force, however fine its tolerance."""


class Solver(Protocol):
    def __call__(self, q: Any, shift: float, b: Field, guess: Field | None) -> tuple[Field, int]:
        """A new array with (Q² + shift)⁻¹ b, and the number of iterations."""


class PlainSolver:
    def __init__(self, quarks: Quarks, tolerance: float, max_iterations: int) -> None:
        self.cg = ConjugateGradient(quarks.space, tolerance, max_iterations)

    def __call__(self, q: Dirac, shift: float, b: Field, guess: Field | None) -> tuple[Field, int]:
        iterations = self.cg.solve(square(q, shift), b, guess).iterations
        return _copy(q.space, self.cg.x), iterations


class MixedSolver:
    """Iterates in single precision, and meets its tolerance in double."""

    def __init__(self, quarks: Quarks, tolerance: float, max_iterations: int) -> None:
        self.quarks, self.cg = quarks, MixedConjugateGradient(quarks, tolerance, max_iterations)

    def __call__(self, q: Dirac, shift: float, b: Field, guess: Field | None) -> tuple[Field, int]:
        rough = square(self.quarks.in_single(q), shift)
        iterations = self.cg.solve(square(q, shift), rough, b, guess).iterations
        return _copy(q.space, self.cg.x), iterations


class SingleSolver:
    """Works in single precision, but takes and gives double.

    Near a zero mode it stalls, or its solution is so long that rounding spoils it. Then a
    `MixedSolver` starts again. That choice depends on the links alone, so it is reversible.
    """

    def __init__(self, quarks: Quarks, tolerance: float, max_iterations: int) -> None:
        self.quarks, self.limits = quarks, (tolerance, max_iterations)
        self.cg = ConjugateGradient(quarks.single_space, *self.limits)
        self.longest = max(tolerance, BEARABLE) / float(np.finfo(np.float32).eps)  # |x| / |b|

    def __call__(self, q: Dirac, shift: float, b: Field, guess: Field | None) -> tuple[Field, int]:
        quarks, cg = self.quarks, self.cg
        start = None if guess is None else quarks.to_single(guess)
        a, source, before = square(quarks.in_single(q), shift), quarks.to_single(b), math.inf
        norm = cg.space.dot(source, source)
        for now in cg.steps(a, source, start, PATIENCE, norm):
            if now.iterations % PATIENCE == 0 and now.residue > before / 4:
                break
            before = now.residue
        else:
            if cg.space.dot(cg.x, cg.x) <= self.longest**2 * norm:
                return quarks.to_double(cg.x), now.iterations
        solution, iterations = self.fallback(q, shift, b, guess)
        return solution, now.iterations + iterations

    @cached_property
    def fallback(self) -> MixedSolver:
        return MixedSolver(self.quarks, *self.limits)


class Solvers(NamedTuple):
    """The force may be rough, if it is a function of the links alone; the action must be precise.

    With `extrapolate`, a force's solve starts from the ones before. It then depends on the way the
    trajectory came, which is reversible only to the solver's tolerance, not to rounding.
    """

    action: Solver
    force: Solver
    extrapolate: bool = False


def _copy(space: Space, spinor: Field) -> Field:
    copy = space.zeros()
    copy[...] = spinor
    return copy
