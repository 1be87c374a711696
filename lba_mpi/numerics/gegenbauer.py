"""The Gegenbauer solver for x = A^(−½) b, with A positive. It is collective.

If the spectrum of A lies in [low, high] = c [(1 − t)², (1 + t)²], then A = c (1 + t² − 2tZ) with
‖Z‖ ≤ 1, and the generating function of the Legendre polynomials gives

    x = c^(−½) Σ tᵏ P_k(Z) b,

whose relative error after term k is at most tᵏ⁺¹ (see Elser's thesis). An
eigenvalue outside the interval betrays itself: it makes P_k(Z) b longer than b.
"""

import math

import numpy as np

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.space import Field, Hermitean, Space
from lba_mpi.parallel.jit import kernel

RUNAWAY = 100.0
"""When |P_k(Z) b| / |b| passes this, the series starts again on a wider interval."""


@kernel
def _sum_series(
    a: Hermitean,
    x: Field,
    b: Field,
    work: tuple[Field, Field, Field],
    t: float,
    c: float,
    tolerance: float,
    most: int,
) -> tuple[int, float, bool]:
    """Returns k, |P_k(Z) b| / |b| and whether k sufficed; P_k(Z) b is left in work[k % 2]."""
    space, (term, earlier, product) = a.space, work
    space.combine(term, 1.0, b, 0.0, b)
    space.combine(earlier, 0.0, b, 0.0, b)
    space.combine(x, c**-0.5, b, 0.0, b)
    norm, growth = space.dot(b, b), 1.0
    for k in range(1, most + 1):
        a.apply(product, term)
        space.combine(product, -0.5 / (t * c), product, (1 + t * t) / (2 * t), term)
        space.combine(earlier, (2 * k - 1) / k, product, -(k - 1) / k, earlier)
        term, earlier = earlier, term
        space.combine(x, t**k * c**-0.5, term, 1.0, x)
        growth = math.sqrt(space.dot(term, term) / norm)
        if not growth <= RUNAWAY:
            return k, growth, False
        # Judge by the term just added: with an eigenvalue outside, the next may be as large.
        if t**k * max(growth, 1.0) <= tolerance:
            return k, growth, True
    return most, growth, False


class Gegenbauer:
    """Each solve adjusts `interval` for the next, which makes it part of a chain's state."""

    def __init__(
        self, space: Space, low: float, high: float, tolerance: float, max_iterations: int
    ) -> None:
        self.space, self.tolerance, self.max_iterations = space, tolerance, max_iterations
        self.interval = np.array([low, high])
        self.x = space.zeros()
        self._work = space.zeros(), space.zeros(), space.zeros()

    def solve(self, a: Hermitean, b: Field) -> int:
        """Leave the solution in `self.x`, and return how often A was applied."""
        applied = 0
        while applied < self.max_iterations:
            low, high = np.sqrt(self.interval)
            t, c = (high - low) / (high + low), (high + low) ** 2 / 4
            terms, growth, converged = _sum_series(
                a, self.x, b, self._work, t, c, self.tolerance, self.max_iterations - applied
            )
            applied += terms
            if not math.isfinite(growth):
                raise SimulationError("the Gegenbauer solver met a number that is not finite")
            if growth > 1:
                self._widen(a, self._work[terms % 2], c)
                applied += 1
            elif converged:
                narrower = max(t**1.1, 1e-6)
                self.interval[0] = self.interval[1] * ((1 - narrower) / (1 + narrower)) ** 2
            if converged:
                return applied
        raise SimulationError(
            f"the Gegenbauer solver did not converge in {self.max_iterations} iterations; "
            "raise max_iterations or n, or lower epsilon"
        )

    def _widen(self, a: Hermitean, term: Field, middle: float) -> None:
        """Take in the eigenvalue that dominates a term which has grown."""
        product = self._work[2]
        a.apply(product, term)
        outlier = self.space.dot(term, product) / self.space.dot(term, term)
        if outlier < middle:
            self.interval[0] = 0.9 * min(outlier, self.interval[0])
        else:
            self.interval[1] = 1.01 * max(outlier, self.interval[1])
