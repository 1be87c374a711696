"""How HMC solves (Q² + shift) x = b, for any model. Every call is collective."""

from typing import Any, NamedTuple, Protocol

from lba_mpi.model import Quarks
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.space import Dirac, Field, Space, square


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
    """Works in single precision, but takes and gives double."""

    def __init__(self, quarks: Quarks, tolerance: float, max_iterations: int) -> None:
        self.quarks = quarks
        self.cg = ConjugateGradient(quarks.single_space, tolerance, max_iterations)

    def __call__(self, q: Dirac, shift: float, b: Field, guess: Field | None) -> tuple[Field, int]:
        quarks = self.quarks
        start = None if guess is None else quarks.to_single(guess)
        progress = self.cg.solve(square(quarks.in_single(q), shift), quarks.to_single(b), start)
        return quarks.to_double(self.cg.x), progress.iterations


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
