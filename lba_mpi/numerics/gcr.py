"""x = A⁻¹Bv for two power series, by generalised conjugate residuals. Every call is collective.

The iterates are those of restarted GMRES. The series are cut short, and all that they leave out
counts against the tolerance.
"""

import math
from collections.abc import Iterator

import numpy as np

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.series import Progress, Series, iterate
from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.simd import aligned_zeros

SHORTEST_CYCLE, LONGEST_CYCLE = 6, 96
"""Steps between two restarts. A cycle that does not halve the residual doubles the next one."""


class ConjugateResiduals:
    """Solves until |Bv − Ax| ≤ tolerance |v|, from x = v, or raises `SimulationError`."""

    def __init__(self, space: Space, tolerance: float, max_iterations: int) -> None:
        self.space, self.tolerance, self.max_iterations = space, tolerance, max_iterations
        self.x, self.r, self._source = (space.zeros() for _ in range(3))
        self._basis, self._errors = aligned_zeros((0,)), np.zeros(LONGEST_CYCLE)

    def solve(self, a: Series, b: Series, v: Field) -> Progress:
        """Leave the solution in `self.x`, and its residual in `self.r`."""
        *_, last = self.steps(a, b, v, stride=LONGEST_CYCLE)
        return last

    def steps(
        self, a: Series, b: Series, v: Field, accuracy: float = 0.0, stride: int = 1
    ) -> Iterator[Progress]:
        """Solve, and report after every `stride` iterations.

        The series begin with this absolute `accuracy`, for a caller who may stop early. Once their
        errors dominate, the residual is computed anew with longer ones.
        """
        space, r, size = self.space, self.r, math.sqrt(self.space.dot(v, v))
        goal, now = self.tolerance * size, Progress(0, 0, math.inf, 0.0)
        accuracy = max(accuracy, goal / 16)
        self.x[...] = v
        while now.residual + now.slack > goal:
            of_b, of_a = b.apply(self._source, v, accuracy), a.apply(r, self.x, accuracy)
            space.combine(r, -1.0, r, 1.0, self._source)
            q_ops, slack = now.q_ops + of_b[0] + of_a[0], of_b[1] + of_a[1]
            start = Progress(now.iterations, q_ops, math.sqrt(space.dot(r, r)), slack)
            for now in self._cycles(a, start, accuracy, goal, stride):
                if not math.isfinite(now.residual + now.slack):
                    raise SimulationError("the solver met a number that is not finite")
                yield now
            accuracy /= 32

    def _cycles(
        self, a: Series, now: Progress, accuracy: float, goal: float, stride: int
    ) -> Iterator[Progress]:
        """Until the goal is met, or the residual is lost in the slack."""
        step, length, before = 0, SHORTEST_CYCLE, now.residual
        yield now
        while now.residual > (aim := max(goal - now.slack, now.slack / 2)):
            if (left := self.max_iterations - now.iterations) == 0:
                raise SimulationError(
                    f"the solver did not converge in {now.iterations} iterations: its residue is "
                    f"{now.residual / goal * self.tolerance:.1e}, not {self.tolerance:g}; raise "
                    "max_iterations or n, or move kappa away from its critical value"
                )
            if step == length:
                slow = now.residual > before / 2
                step, length, before = 0, min(length << slow, LONGEST_CYCLE), now.residual
            if len(self._basis) < length:
                self._basis = aligned_zeros((length, 2, *self.x.shape))
            vectors, done = (self.x, self.r, self._basis, self._errors), now.iterations
            last = min(step + stride, step + left, length)
            now = Progress(*iterate(a, *vectors, now, accuracy, aim, step, last))
            step += now.iterations - done
            yield now
