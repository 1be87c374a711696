"""x = A⁻¹Bv for two power series, by generalised conjugate residuals. Every call is collective.

The iterates are those of restarted GMRES. The series are cut short, and all that they leave out
counts against the tolerance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.series import Series
from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.jit import inline, kernel, seldom
from lba_mpi.parallel.simd import aligned_zeros
from lba_mpi.parallel.structs import Struct

SHORTEST_CYCLE, LONGEST_CYCLE = 6, 96
"""Steps between two restarts. A cycle that does not halve the residual doubles the next one."""

REFINEMENT = 32
"""Of the series' accuracy, each time that their errors come to dominate."""


Report = tuple[int, int, float, float, float]
"""A `Progress` as kernels return it, which is quicker."""


class Progress(NamedTuple):
    iterations: int
    q_ops: int  # applications of K
    residual: float  # |r|
    slack: float  # the true residual lies within this of r, for all that the series left out
    size: float  # |x + r|. If A ≈ 1, that vector is nearer to the solution than x.


class ConjugateResiduals(Struct):
    """Solves until |Bv − Ax| ≤ tolerance |v|, from x = v, or raises `SimulationError`."""

    space: Space
    tolerance: float
    max_iterations: int
    x: Field
    r: Field
    work: Field
    errors: NDArray[np.float64]  # of the basis's images
    goal: float = 0.0
    accuracy: float = 0.0  # of the series, absolute
    iterations: int = 0
    q_ops: int = 0
    residual: float = 0.0
    slack: float = 0.0
    step: int = 0  # within the cycle
    length: int = 0  # of the cycle
    before: float = 0.0  # the residual at its start

    def __init__(self, space: Space, tolerance: float, max_iterations: int) -> None:
        self.space, self.tolerance, self.max_iterations = space, tolerance, max_iterations
        self.x, self.r, self.work = (space.zeros() for _ in range(3))
        self._basis, self.errors = aligned_zeros((0, 2, *self.x.shape)), np.zeros(LONGEST_CYCLE)

    def solve(self, a: Series, b: Series, v: Field) -> Progress:
        """Leave the solution in `self.x`, and its residual in `self.r`."""
        *_, last = self.steps(a, b, v, stride=self.max_iterations)
        return last

    def steps(
        self, a: Series, b: Series, v: Field, accuracy: float = 0.0, stride: int = 1
    ) -> Iterator[Progress]:
        """Solve, and report after at most `stride` iterations.

        The series begin with this absolute `accuracy`, for a caller who may stop early. Once their
        errors dominate, the residual is computed anew with longer ones.
        """
        yield (now := Progress(*self.start(a, b, v, accuracy)))
        while now.residual + now.slack > self.goal:
            if len(self._basis) < self.length:
                self._basis = aligned_zeros((self.length, 2, *self.x.shape))
            yield (now := Progress(*self.advance(a, b, v, self._basis, stride)))

    @kernel
    def start(self, a: Series, b: Series, v: Field, accuracy: float) -> Report:
        self.goal = self.tolerance * math.sqrt(self.space.dot(v, v))
        self.accuracy, self.iterations, self.q_ops = max(accuracy, self.goal / 16), 0, 0
        self.space.copy(self.x, v)
        self.take_residual(a, b, v)
        return self.report()

    @kernel
    def take_residual(self, a: Series, b: Series, v: Field) -> None:
        of_b, of_a = b.apply(self.work, v, self.accuracy), a.apply(self.r, self.x, self.accuracy)
        self.space.combine(self.r, -1.0, self.r, 1.0, self.work)
        self.q_ops, self.slack = self.q_ops + of_b[0] + of_a[0], of_b[1] + of_a[1]
        self.residual = self.before = math.sqrt(self.space.dot(self.r, self.r))
        self.step, self.length = 0, SHORTEST_CYCLE

    @kernel
    def advance(self, a: Series, b: Series, v: Field, basis: Field, most: int) -> Report:
        """Until the goal is met, the residual is lost in the slack, or the basis is too short."""
        if self.is_stuck():
            self.accuracy /= REFINEMENT
            self.take_residual(a, b, v)
            return self.report()
        for _ in range(most):
            if self.iterations == self.max_iterations:
                self.give_up()
            self.take_step(a, basis)
            if self.step == self.length:
                is_slow = self.residual > self.before / 2
                self.length = min(self.length << is_slow, LONGEST_CYCLE)
                self.step, self.before = 0, self.residual
            if self.is_stuck() or self.length > len(basis):
                break
        return self.report()

    @inline
    def is_stuck(self) -> bool:
        return not self.residual > max(self.goal - self.slack, self.slack / 2)

    @inline
    def take_step(self, a: Series, basis: Field) -> None:
        """basis[k] holds a direction and its image under A. The images are orthonormal."""
        space, k = self.space, self.step
        p, image = basis[k, 0], basis[k, 1]
        space.copy(p, self.r)
        applied, error = a.apply(image, p, min(self.accuracy, self.residual / 16))
        for j in range(k):
            overlap = _overlap(space, basis[j, 1], image)
            space.combine(p, -overlap, basis[j, 0], 1.0, p)
            space.combine(image, -overlap, basis[j, 1], 1.0, image)
            error += abs(overlap) * self.errors[j]
        scale = 1 / math.sqrt(space.dot(image, image))
        space.combine(p, scale, p, 0.0, p)
        space.combine(image, scale, image, 0.0, image)
        self.errors[k], along = scale * error, _overlap(space, image, self.r)
        space.combine(self.x, along, p, 1.0, self.x)
        space.combine(self.r, -along, image, 1.0, self.r)
        self.step, self.iterations, self.q_ops = k + 1, self.iterations + 1, self.q_ops + applied
        self.residual = math.sqrt(space.dot(self.r, self.r))
        self.slack += abs(along) * self.errors[k]

    @kernel
    def report(self) -> Report:
        if not math.isfinite(self.residual + self.slack):
            raise SimulationError("the solver met a number that is not finite")
        self.space.combine(self.work, 1.0, self.x, 1.0, self.r)
        size = math.sqrt(self.space.dot(self.work, self.work))
        return self.iterations, self.q_ops, self.residual, self.slack, size

    @seldom
    def give_up(self) -> None:
        raise SimulationError(
            f"the solver did not converge in {self.iterations} iterations: its residue is "
            f"{self.residual / self.goal * self.tolerance:.1e}, not {self.tolerance:g}; raise "
            "max_iterations or n, or move kappa away from its critical value"
        )


@inline
def _overlap(space: Space, x: Field, y: Field) -> complex:
    return complex(space.dot(x, y), space.imaginary_dot(x, y))
