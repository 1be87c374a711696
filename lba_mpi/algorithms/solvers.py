"""How HMC solves (Q² + shift) x = b, for any model. Every call is collective."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from lba_mpi.model import Quarks
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.mixed import PATIENCE, MixedConjugateGradient, convert
from lba_mpi.numerics.space import Dirac, Field, Square
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.structs import Struct

BEARABLE = 1e-4
"""The true residual that rounding may leave in a force, however fine its tolerance."""


class Solver(Protocol):
    def solve(self, q: Any, shift: float, b: Field, x: Field, guessed: bool) -> int:
        """x = (Q² + shift)⁻¹ b, from zero unless x is `guessed`. Returns the iterations."""


class PlainSolver(Struct):
    cg: ConjugateGradient

    def __init__(self, quarks: Quarks, tolerance: float, max_iterations: int) -> None:
        self.cg = ConjugateGradient(quarks.space, tolerance, max_iterations)

    @kernel
    def solve(self, q: Dirac, shift: float, b: Field, x: Field, guessed: bool) -> int:
        cg, a = self.cg, Square(q.space, q, shift)
        cg.start(a, b, x, guessed, 0.0)
        cg.advance(a, cg.max_iterations)
        q.space.copy(x, cg.x)
        return cg.iterations


class MixedSolver(Struct):
    """Iterates in single precision, and meets its tolerance in double."""

    quarks: Quarks
    cg: MixedConjugateGradient

    def __init__(self, quarks: Quarks, tolerance: float, max_iterations: int) -> None:
        self.quarks, self.cg = quarks, MixedConjugateGradient(quarks, tolerance, max_iterations)

    @kernel
    def solve(self, q: Dirac, shift: float, b: Field, x: Field, guessed: bool) -> int:
        single = self.quarks.in_single(q)
        a, rough = Square(q.space, q, shift), Square(single.space, single, shift)
        iterations = self.cg.run(a, rough, b, x, guessed, 0.0)
        q.space.copy(x, self.cg.x)
        return iterations


class SingleSolver(Struct):
    """Works in single precision, but takes and gives double.

    Near a zero mode it stalls, or its solution is so long that rounding spoils it. Then a
    `MixedSolver` starts again. That choice depends on the links alone, so it is reversible.
    """

    quarks: Quarks
    fallback: MixedSolver
    cg: ConjugateGradient
    source: Field
    longest: float  # |x| / |b|

    def __init__(self, quarks: Quarks, tolerance: float, max_iterations: int) -> None:
        self.quarks, self.fallback = quarks, MixedSolver(quarks, tolerance, max_iterations)
        self.cg, self.source = self.fallback.cg.single, quarks.single_space.zeros()
        self.longest = max(tolerance, BEARABLE) / float(np.finfo(np.float32).eps)

    @kernel
    def solve(self, q: Dirac, shift: float, b: Field, x: Field, guessed: bool) -> int:
        cg, rounding = self.cg, self.quarks.rounding
        a = Square(cg.space, self.quarks.in_single(q), shift)
        convert(self.source, b, rounding.of_single)
        if guessed:
            convert(cg.x, x, rounding.of_single)
        cg.start(a, self.source, cg.x, guessed, 0.0)
        is_solved, before = False, math.inf
        while not is_solved and cg.residue <= before / 4:
            before = cg.residue
            is_solved = cg.advance(a, PATIENCE)
        iterations = cg.iterations
        if is_solved and cg.space.dot(cg.x, cg.x) <= self.longest**2 * cg.norm:
            convert(x, cg.x, rounding.of_double)
            return iterations
        return iterations + self.fallback.solve(q, shift, b, x, guessed)


class Solvers(NamedTuple):
    """The force may be rough, if it is a function of the links alone; the action must be precise.

    With `extrapolate`, a force's solve starts from the ones before. It then depends on the way the
    trajectory came, which is reversible only to the solver's tolerance, not to rounding.
    """

    action: Solver
    force: Solver
    probe: Solver  # for a force that only displaces the links
    extrapolate: bool = False
