"""x = A⁻¹Bv for two power series, by generalised conjugate residuals. Every call is collective.

The iterates are those of restarted GMRES. The series are cut short, and all that they leave out
counts against the tolerance.
"""

import math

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


class ConjugateResiduals(Struct):
    """Solves until |Bv − Ax| ≤ tolerance |v|, from x = v, or raises `SimulationError`.

    It leaves the solution in `x`, its residual in `r`, and its figures in the other attributes.
    """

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
    q_ops: int = 0  # applications of K
    residual: float = 0.0  # |r|
    slack: float = 0.0  # the true residual lies within this of r, for all that the series left out
    size: float = 0.0  # |x + r|. If A ≈ 1, that vector is nearer to the solution than x.
    step: int = 0  # within the cycle
    length: int = 0  # of the cycle
    before: float = 0.0  # the residual at its start

    def __init__(self, space: Space, tolerance: float, max_iterations: int) -> None:
        self.space, self.tolerance, self.max_iterations = space, tolerance, max_iterations
        self.x, self.r, self.work = (space.zeros() for _ in range(3))
        self.basis, self.errors = aligned_zeros((0, 2, *self.x.shape)), np.zeros(LONGEST_CYCLE)

    def solve(self, a: Series, b: Series, v: Field) -> None:
        self.start(a, b, v, 0.0)
        self.finish(a, b, v)

    def finish(self, a: Series, b: Series, v: Field) -> None:
        while not self.advance(a, b, v, self.basis, 0.0, math.inf):
            self.lengthened()

    @kernel
    def start(self, a: Series, b: Series, v: Field, accuracy: float) -> None:
        """The series begin with this absolute `accuracy`, for a caller who may stop early.

        Once their errors dominate, the residual is computed anew with longer ones.
        """
        self.goal = self.tolerance * math.sqrt(self.space.dot(v, v))
        self.accuracy, self.iterations, self.q_ops = max(accuracy, self.goal / 16), 0, 0
        self.space.copy(self.x, v)
        self.take_residual(a, b, v)

    def lengthened(self) -> Field:
        self.basis = aligned_zeros((self.length, 2, *self.x.shape))
        return self.basis

    @kernel
    def advance(
        self, a: Series, b: Series, v: Field, basis: Field, limit: float, spread: float
    ) -> bool:
        """To the tolerance, or until `size` is sure to lie on the same side of `limit` as |A⁻¹Bv|.

        If ‖A⁻¹ − 1‖ ≤ spread = s, then x + r misses the solution by at most s|r| + (1 + s) slack.
        Returns False if the `basis` must be `lengthened` first.
        """
        while True:
            if not math.isfinite(self.residual + self.slack):
                raise SimulationError("the solver met a number that is not finite")
            is_solved = self.residual + self.slack <= self.goal
            if is_solved or spread < math.inf:
                self.space.combine(self.work, 1.0, self.x, 1.0, self.r)
                self.size = math.sqrt(self.space.dot(self.work, self.work))
                doubt = spread * self.residual + (1 + spread) * self.slack
                if is_solved or abs(limit - self.size) > doubt:
                    return True
            if self.residual <= self.slack / 2:
                self.accuracy /= REFINEMENT
                self.take_residual(a, b, v)
            elif self.iterations == self.max_iterations:
                self.give_up()
            elif self.length > len(basis):
                return False
            else:
                self.take_step(a, basis)

    @kernel
    def take_residual(self, a: Series, b: Series, v: Field) -> None:
        of_b, of_a = b.apply(self.work, v, self.accuracy), a.apply(self.r, self.x, self.accuracy)
        self.space.combine(self.r, -1.0, self.r, 1.0, self.work)
        self.q_ops, self.slack = self.q_ops + of_b[0] + of_a[0], of_b[1] + of_a[1]
        self.residual = self.before = math.sqrt(self.space.dot(self.r, self.r))
        self.step, self.length = 0, SHORTEST_CYCLE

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
        if self.step == self.length:
            is_slow = self.residual > self.before / 2
            self.length = min(self.length << is_slow, LONGEST_CYCLE)
            self.step, self.before = 0, self.residual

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
