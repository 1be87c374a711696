"""x = (Q − r)⁻¹ b for a Hermitean Q and an r off the real and imaginary axes. It is collective.

This is (Q + r)(Q² − z)⁻¹ b with z = r². Lanczos' vectors v_j of Q² turn Q² − z into a tridiagonal
matrix, which is factorised as it grows. No pivot d_j can vanish, since |Im d_j| ≥ |Im z|.
"""

import math

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.space import Dirac, Field, Space
from lba_mpi.parallel.jit import kernel


@kernel
def _solve(
    q: Dirac, r: complex, x: Field, b: Field, work: tuple[Field, ...], tolerance: float, most: int
) -> tuple[int, float]:
    """Returns the iterations and the relative residue. v_j is kept as β_j v_j, to spare a pass."""
    space, (v, earlier, p, y) = q.space, work
    space.combine(v, 1.0, b, 0.0, b)
    for empty in earlier, p, y:
        space.combine(empty, 0.0, b, 0.0, b)
    norm = beta = math.sqrt(space.dot(b, b))
    iterations, beta_before, residue, ratio = 0, 1.0, complex(norm), 0j
    while abs(residue) > tolerance * norm and iterations < most:
        q.square(earlier, 1 / beta, 0.0, v, -beta / beta_before, earlier)
        alpha = space.dot(v, earlier) / beta
        space.combine(earlier, -alpha / beta, v, 1.0, earlier)
        pivot = alpha - r * r - beta * ratio
        space.combine(p, -ratio, p, 1 / beta, v)
        space.combine(y, residue / pivot, p, 1.0, y)
        v, earlier = earlier, v
        beta_before, beta = beta, math.sqrt(space.dot(v, v))
        ratio = beta / pivot
        iterations, residue = iterations + 1, -ratio * residue
    q.apply(x, y)
    space.combine(x, r, y, 1.0, x)
    return iterations, abs(residue) / norm


class ShiftedSolver:
    """Solves until |b − (Q − r) x| ≤ tolerance |b|, or raises `SimulationError`."""

    def __init__(self, space: Space, tolerance: float, max_iterations: int) -> None:
        self.tolerance, self.max_iterations = tolerance, max_iterations
        self.x, self._work = space.zeros(), tuple(space.zeros() for _ in range(4))

    def solve(self, q: Dirac, r: complex, b: Field) -> int:
        """Leave the solution in `self.x`, and return how often Q was applied."""
        iterations, residue = _solve(
            q, r, self.x, b, self._work, self.tolerance, self.max_iterations
        )
        if not math.isfinite(residue):
            raise SimulationError("the shifted solver met a number that is not finite")
        if residue > self.tolerance:
            raise SimulationError(
                f"the shifted solver did not converge in {iterations} iterations: its residue is "
                f"{residue:.1e}, not {self.tolerance:g}; raise max_iterations or epsilon"
            )
        return 2 * iterations + 1
