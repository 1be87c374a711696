"""The conjugate gradient method for a positive operator A. Every call is collective."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.space import Field, Hermitean, Space, row_dot
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import fma, load, store, vectors_in


class Progress(NamedTuple):
    iterations: int
    residue: float  # |b − A x|²
    form: float  # from x = 0, this rises monotonically to b†A⁻¹b


@kernel
def iterate(
    a: Hermitean, x: Field, r: Field, p: Field, ap: Field, start: Progress, goal: float, last: int
) -> tuple[int, float, float]:
    """Go on until the residue is at most `goal`, or up to iteration `last`."""
    iterations, residue, form = start
    space = a.space
    while residue > goal and iterations < last:
        a.apply(ap, p)
        step = residue / space.dot(p, ap)
        for row in range(len(space.lines)):
            if space.lines[row] >= 0:
                for i in range(vectors_in(r[row])):
                    store(r[row], i, fma(-step, load(ap[row], i), load(r[row], i)))
                space.sums.pieces[space.lines[row]] = row_dot(r[row], r[row])
        before, residue = residue, space.weight * space.sums.total()
        turn = residue / before
        for row in range(len(space.lines)):
            if space.lines[row] >= 0:
                for i in range(vectors_in(r[row])):
                    direction = load(p[row], i)
                    store(x[row], i, fma(step, direction, load(x[row], i)))
                    store(p[row], i, fma(turn, direction, load(r[row], i)))
        iterations, form = iterations + 1, form + step * before
    return iterations, residue, form


class ConjugateGradient:
    """Solves A x = b until |b − A x| ≤ tolerance |b|, or raises `SimulationError`."""

    def __init__(self, space: Space, tolerance: float, max_iterations: int) -> None:
        self.space, self.tolerance, self.max_iterations = space, tolerance, max_iterations
        self.x, self._r, self._p, self._ap = (space.zeros() for _ in range(4))

    def solve(self, a: Hermitean, b: Field, guess: Field | None = None) -> Progress:
        """Leave the solution in `self.x`."""
        *_, last = self.steps(a, b, guess, self.max_iterations)
        return last

    def steps(
        self, a: Hermitean, b: Field, guess: Field | None = None, stride: int = 1, norm: float = 0.0
    ) -> Iterator[Progress]:
        """Solve, and report at the start and after every `stride` iterations.

        A `norm` takes the place of |b|² as the measure of the residue.
        """
        residue = self.space.dot(b, b)
        norm = norm or residue
        if guess is None:
            self.x.fill(0)
            self._r[...] = b
        else:
            self.x[...] = guess
            a.apply(self._ap, self.x)
            self.space.combine(self._r, -1.0, self._ap, 1.0, b)
            residue = self.space.dot(self._r, self._r)
        self._p[...] = self._r
        vectors = self.x, self._r, self._p, self._ap
        progress, goal = Progress(0, residue, 0.0), self.tolerance**2 * norm
        while True:
            if not math.isfinite(progress.residue):
                raise SimulationError("the solver met a number that is not finite")
            yield progress
            if progress.residue <= goal:
                return
            if progress.iterations == self.max_iterations:
                raise self.exhausted(progress.residue / norm)
            last = min(progress.iterations + stride, self.max_iterations)
            progress = Progress(*iterate(a, *vectors, progress, goal, last))

    def exhausted(self, relative_residue: float) -> SimulationError:
        return SimulationError(
            f"the solver did not converge in {self.max_iterations} iterations: its residue "
            f"is {math.sqrt(relative_residue):.1e}, not {self.tolerance:g}; "
            "raise max_iterations, or move kappa away from its critical value"
        )
