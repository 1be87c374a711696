"""The conjugate gradient method for a positive operator A. Every call is collective."""

import math
from typing import NamedTuple

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.space import Field, Hermitean, Space, add_dot
from lba_mpi.parallel.jit import kernel, seldom
from lba_mpi.parallel.simd import fma, load, store, zero
from lba_mpi.parallel.structs import Struct


class Progress(NamedTuple):
    iterations: int
    residue: float  # |b − A x|²
    form: float  # from x = 0, this rises monotonically to b†A⁻¹b


class ConjugateGradient(Struct):
    """Solves A x = b until |b − A x| ≤ tolerance |b|, or raises `SimulationError`."""

    space: Space
    tolerance: float
    max_iterations: int
    x: Field
    r: Field
    p: Field
    ap: Field
    norm: float = 0.0  # the measure of the residue: usually |b|²
    iterations: int = 0  # these three are the `progress`
    residue: float = 0.0
    form: float = 0.0

    def __init__(self, space: Space, tolerance: float, max_iterations: int) -> None:
        self.space, self.tolerance, self.max_iterations = space, tolerance, max_iterations
        self.x, self.r, self.p, self.ap = (space.zeros() for _ in range(4))

    @property
    def progress(self) -> Progress:
        return Progress(self.iterations, self.residue, self.form)

    def solve(self, a: Hermitean, b: Field, guess: Field | None = None) -> Progress:
        """Leave the solution in `self.x`."""
        self.start(a, b, b if guess is None else guess, guess is not None, 0.0)
        self.advance(a, self.max_iterations)
        return self.progress

    @kernel
    def start(self, a: Hermitean, b: Field, guess: Field, guessed: bool, norm: float) -> None:
        """From zero, unless `guessed`. A `norm` other than 0 takes the place of |b|²."""
        space = self.space
        self.iterations, self.residue, self.form = 0, space.dot(b, b), 0.0
        self.norm = norm or self.residue
        if guessed:
            space.copy(self.x, guess)
            self.take_residual(a, b)
        else:
            space.clear(self.x)
            space.copy(self.r, b)
        space.copy(self.p, self.r)

    @kernel
    def take_residual(self, a: Hermitean, b: Field) -> None:
        a.apply(self.r, self.x)
        self.space.combine(self.r, -1.0, self.r, 1.0, b)
        self.residue = self.space.dot(self.r, self.r)

    @kernel
    def advance(self, a: Hermitean, most: int) -> bool:
        """Go on for at most so many iterations. Returns whether the tolerance is met."""
        goal = self.tolerance**2 * self.norm
        self.iterate(a, goal, min(self.iterations + most, self.max_iterations))
        if not math.isfinite(self.residue):
            raise SimulationError("the solver met a number that is not finite")
        if self.residue > goal and self.iterations == self.max_iterations:
            self.give_up()
        return self.residue <= goal

    @kernel
    def iterate(self, a: Hermitean, goal: float, last: int) -> None:
        """Until the residue is at most `goal`, or up to iteration `last`."""
        space, x, r, p, ap = self.space, self.x, self.r, self.p, self.ap
        while self.residue > goal and self.iterations < last:
            a.apply(ap, p)
            before = self.residue
            step = before / space.dot(p, ap)
            for row in range(len(space.rows)):
                first = second = zero(r).real
                for i in space.vectors(row):
                    r0 = fma(-step, load(ap, i), load(r, i))
                    r1 = fma(-step, load(ap, i + 1), load(r, i + 1))
                    store(r, i, r0)
                    store(r, i + 1, r1)
                    first, second = add_dot(first, r0, r0), add_dot(second, r1, r1)
                space.enter(row, first + second)
            self.residue = space.total()
            turn = self.residue / before
            for run in space.runs:
                for i in range(run[0], run[1]):
                    direction = load(p, i)
                    store(x, i, fma(step, direction, load(x, i)))
                    store(p, i, fma(turn, direction, load(r, i)))
            self.iterations += 1
            self.form += step * before

    @seldom
    def give_up(self) -> None:
        raise SimulationError(
            f"the solver did not converge in {self.max_iterations} iterations: its residue "
            f"is {math.sqrt(self.residue / self.norm):.1e}, not {self.tolerance:g}; "
            "raise max_iterations, or move kappa away from its critical value"
        )
