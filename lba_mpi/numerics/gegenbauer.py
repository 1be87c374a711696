"""The Gegenbauer solver for x = A^(−½) b, with A positive. It is collective.

If the spectrum of A lies in [low, high] = c [(1 − t)², (1 + t)²], then A = c (1 + t² − 2tZ) with
‖Z‖ ≤ 1, and the generating function of the Legendre polynomials gives

    x = c^(−½) Σ tᵏ P_k(Z) b,

whose relative error after term k is at most tᵏ⁺¹ (see Elser's thesis). An
eigenvalue outside the interval betrays itself: it makes P_k(Z) b longer than b.

Below the interval, at z = (w + 1/w)/2 with w > 1, P_{k+1}(z) ≤ w P_k(z). So a floor under the
spectrum bounds all further terms by the last one, wherever the interval may lie.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.space import Field, Hermitean, Space
from lba_mpi.parallel.jit import kernel

RUNAWAY = 100.0
"""When |P_k(Z) b| / |b| passes this, the series starts again on a wider interval."""


class EarlyStop(NamedTuple):
    """For a caller who can tell from a partial sum x how large an error |A^(−½) b − x| it bears."""

    floor: float  # the spectrum of A lies between this and the top of the solver's interval
    first_look: float  # the error at which to ask first
    bearable: Callable[[], float]  # asked about `Gegenbauer.x`, and always about the final one


class _Series(NamedTuple):
    t: float
    c: float
    inside: float  # the terms after k add at most this times tᵏ |b| from within the interval
    outside: float  # and this times tᵏ |P_k(Z) b| from below it


@kernel
def _sum_series(
    a: Hermitean,
    x: Field,
    b: Field,
    work: tuple[Field, Field, Field],
    series: _Series,
    tolerance: float,
    goal: float,
    done: int,
    most: int,
) -> tuple[int, float, float]:
    """Add terms after term `done`, until the tolerance is met or the error is below `goal`.

    Returns k, |P_k(Z) b| / |b| and the bound on the error, which counts as 0 once the tolerance is
    met. P_k(Z) b is left in work[k % 2].
    """
    space, (t, c, inside, outside) = a.space, series
    term, earlier, product = work[done % 2], work[1 - done % 2], work[2]
    if done == 0:
        space.combine(term, 1.0, b, 0.0, b)
        space.combine(earlier, 0.0, b, 0.0, b)
        space.combine(x, c**-0.5, b, 0.0, b)
    norm, growth = space.dot(b, b), 1.0
    for k in range(done + 1, most + 1):
        a.apply(product, term)
        space.combine(product, -0.5 / (t * c), product, (1 + t * t) / (2 * t), term)
        space.combine(earlier, (2 * k - 1) / k, product, -(k - 1) / k, earlier)
        term, earlier = earlier, term
        space.combine(x, t**k * c**-0.5, term, 1.0, x)
        growth = math.sqrt(space.dot(term, term) / norm)
        if not growth <= RUNAWAY:
            return k, growth, math.inf
        # Judge by the term just added: with an eigenvalue outside, the next may be as large.
        if t**k * max(growth, 1.0) <= tolerance:
            return k, growth, 0.0
        error = t**k * math.sqrt(norm / c) * math.hypot(inside, outside * growth)
        if error < goal:
            return k, growth, error
    return most, growth, math.inf


class Gegenbauer:
    """Each solve adjusts `interval` for the next, which makes it part of a chain's state."""

    def __init__(
        self, space: Space, low: float, high: float, tolerance: float, max_iterations: int
    ) -> None:
        self.space, self.tolerance, self.max_iterations = space, tolerance, max_iterations
        self.interval = np.array([low, high])
        self.x = space.zeros()
        self._work = space.zeros(), space.zeros(), space.zeros()

    def solve(self, a: Hermitean, b: Field, early: EarlyStop | None = None) -> int:
        """Leave the solution in `self.x`, and return how often A was applied."""
        applied, early = 0, early or EarlyStop(0.0, 0.0, lambda: 0.0)
        while applied < self.max_iterations:
            series, most = self._series(early.floor), self.max_iterations - applied
            terms, goal = 0, early.first_look
            while True:
                terms, growth, error = _sum_series(
                    a, self.x, b, self._work, series, self.tolerance, goal, terms, most
                )
                if error == math.inf or error <= (bearable := early.bearable()):
                    break
                goal = bearable / 2  # the next partial sum may bear less than this one
            applied += terms
            if not math.isfinite(growth):
                raise SimulationError("the Gegenbauer solver met a number that is not finite")
            if growth > 1:
                self._widen(a, self._work[terms % 2], series.c)
                applied += 1
            elif error < math.inf:
                narrower = max(series.t**1.1, 1e-6)
                self.interval[0] = self.interval[1] * ((1 - narrower) / (1 + narrower)) ** 2
            if error < math.inf:
                return applied
        raise SimulationError(
            f"the Gegenbauer solver did not converge in {self.max_iterations} iterations; "
            "raise max_iterations or n, or lower epsilon"
        )

    def _series(self, floor: float) -> _Series:
        low, high = np.sqrt(self.interval)
        t, c = (high - low) / (high + low), (high + low) ** 2 / 4
        tz = max((1 + t * t - floor / c) / 2, t)
        tw = tz + math.sqrt(tz * tz - t * t)
        return _Series(t, c, t / (1 - t), tw / (1 - tw) if floor > 0 and tw < 1 else math.inf)

    def _widen(self, a: Hermitean, term: Field, middle: float) -> None:
        """Take in the eigenvalue that dominates a term which has grown."""
        product = self._work[2]
        a.apply(product, term)
        outlier = self.space.dot(term, product) / self.space.dot(term, term)
        if outlier < middle:
            self.interval[0] = 0.9 * min(outlier, self.interval[0])
        else:
            self.interval[1] = 1.01 * max(outlier, self.interval[1])
