"""How HMC solves (Q² + shift) x = b, for any model. Every call is collective."""

from typing import Any, NamedTuple, Protocol

from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.space import Dirac, Field, Space, square
from lba_mpi.parallel.random import Stream


class Quarks(Protocol):
    @property
    def space(self) -> Space: ...

    def gaussian_spinor(self, stream: Stream) -> Field: ...

    def operator(self, gauge: Any) -> Dirac: ...


class TwoPrecisions(Protocol):
    """Quarks whose operator and spinors can be rounded to single precision."""

    @property
    def single_space(self) -> Space: ...

    def in_single(self, q: Any) -> Dirac: ...

    def to_single(self, spinor: Field, /) -> Field: ...

    def to_double(self, spinor: Field, /) -> Field: ...


class Solver(Protocol):
    def __call__(self, q: Any, shift: float, b: Field, guess: Field | None) -> tuple[Field, int]:
        """A new array with (Q² + shift)⁻¹ b, and the number of iterations."""


class PlainSolver:
    def __init__(self, quarks: Quarks, tolerance: float, max_iterations: int) -> None:
        self.cg = ConjugateGradient(quarks.space, tolerance, max_iterations)

    def __call__(self, q: Dirac, shift: float, b: Field, guess: Field | None) -> tuple[Field, int]:
        iterations = self.cg.solve(square(q, shift), b, guess).iterations
        solution = q.space.zeros()
        solution[...] = self.cg.x
        return solution, iterations


class SingleSolver:
    """Works in single precision, but takes and gives double."""

    def __init__(self, quarks: TwoPrecisions, tolerance: float, max_iterations: int) -> None:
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
