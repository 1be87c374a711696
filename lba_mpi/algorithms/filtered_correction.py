"""The filtered polynomial's correction, for |det A|². Every call is collective.

With Gaussian χ, the test accepts with min(1, exp(|χ|² − |A′⁻¹Aχ|²)), and the mean of
exp(|χ|² − |A⁻¹χ|²) is a weight. A prime marks the proposed field.

The solver has an x with a residual r, which the series leave uncertain by a `slack`. If
‖A′⁻¹ − 1‖ ≤ s, then x + r misses the solution by at most s|r| + (1 + s) slack. Adapted precision
stops once that cannot change the decision. Without such an s it takes full precision.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.algorithms.base import Record, metropolis, threshold
from lba_mpi.job import FilteredLba
from lba_mpi.model import WithFilter
from lba_mpi.numerics.filtered import Filtered, centre_for
from lba_mpi.numerics.gcr import ConjugateResiduals
from lba_mpi.numerics.series import Series
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.random import Generator
from lba_mpi.parallel.simd import aligned_zeros

FIRST_ACCURACY = 0.015
"""Of each series at first, in units of the exponent. Few decisions are so close as to need more."""


class FilteredCorrection:
    polynomial: Filtered
    """The algorithm sets it."""

    def __init__(self, model: WithFilter, settings: FilteredLba, generator: Generator) -> None:
        self.model, self.settings, self.generator = model, settings, generator
        self.space, self.decides = model.quarks.space, settings.scheme.decides
        self.solver = ConjugateResiduals(self.space, settings.tolerance, settings.max_iterations)
        self._centre = centre_for(model.radius)
        self._work = aligned_zeros((2, *self.solver.x.shape))

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        if not self.decides:
            return self.weigh(new, update)
        if self.settings.correction == "accept1-adapted" and self.polynomial.spread < math.inf:
            return self.decide_early(old, new, update)
        log_ratio, cost = self.exponent(self.a(new), self.a(old), self.noise(update))
        accepted = metropolis(log_ratio, self.generator, update)
        return {"accepted": float(accepted), "log_ratio": log_ratio} | cost

    def twin(self, changes: dict[str, Any], generator: Generator) -> "FilteredCorrection":
        twin = FilteredCorrection(self.model, self.settings.model_copy(update=changes), generator)
        twin.polynomial = self.polynomial
        return twin

    def decide_early(self, old: Dirac, new: Dirac, update: int) -> Record:
        chi, needed = self.noise(update), threshold(self.generator, update)
        limit, s = math.sqrt(self.space.dot(chi, chi) - needed), self.polynomial.spread
        # A low threshold lies far from most exponents.
        accuracy = FIRST_ACCURACY * max(-needed, 1.0) / (limit * (1 + s))
        for now in self.solver.steps(self.a(new), self.a(old), chi, accuracy):
            margin = limit - now.size
            if abs(margin) > s * now.residual + (1 + s) * now.slack:
                break
        return {"accepted": float(margin >= 0), "iterations": now.iterations, "q_ops": now.q_ops}

    def weigh(self, q: Dirac, update: int) -> Record:
        a, one, draws = self.a(q), self.series(q, [1.0]), range(self.settings.noise_vectors)
        exponents, costs = zip(
            *(self.exponent(a, one, self.noise(update, draw)) for draw in draws), strict=True
        )
        log_mean = float(np.logaddexp.reduce(exponents)) - math.log(len(exponents))
        return {"log_weight": log_mean} | {key: sum(c[key] for c in costs) for key in costs[0]}

    def exponent(self, a: Series, b: Series, chi: Field) -> tuple[float, Record]:
        """|χ|² − |a⁻¹bχ|², and what it cost."""
        solved = self.solver.solve(a, b, chi)
        cost: Record = {"iterations": solved.iterations, "q_ops": solved.q_ops}
        return self.space.dot(chi, chi) - solved.size**2, cost

    def misfit(self, q: Dirac, chi: Field) -> float:
        """|(A − 1)χ|², which estimates what is left to correct."""
        rest = self.space.zeros()
        self.a(q).apply(rest, chi, 1e-6)
        self.space.combine(rest, -1.0, chi, 1.0, rest)
        return self.space.dot(rest, rest)

    def a(self, q: Dirac) -> Series:
        return self._series(q, self.polynomial.terms, self.polynomial.tails)

    def series(self, q: Dirac, terms: Sequence[complex]) -> Series:
        """A polynomial in K − centre, which is always summed to the end."""
        return self._series(q, np.array(terms), np.array([1e100] * (len(terms) - 1) + [0.0]))

    def noise(self, update: int, draw: int = 0) -> Field:
        return self.model.quarks.gaussian_spinor(self.generator.stream("correction", update, draw))

    def _series(self, q: Dirac, terms: NDArray[Any], tails: NDArray[np.float64]) -> Series:
        return Series(self.space, self.model.hopping(q), self._centre, terms, tails, self._work)
