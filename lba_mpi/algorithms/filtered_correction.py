"""The filtered polynomial's correction, for |det A|². Every call is collective.

With Gaussian χ, the test accepts with min(1, exp(|χ|² − |A′⁻¹Aχ|²)), and the mean of
exp(|χ|² − |A⁻¹χ|²) is a weight. A prime marks the proposed field.

Adapted precision stops once the decision is certain. That needs a bound on ‖A′⁻¹ − 1‖, without
which it takes full precision.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.algorithms.base import METROPOLIS, Record, log_uniform, metropolis
from lba_mpi.algorithms.corrections.base import NOISE
from lba_mpi.job import FilteredLba
from lba_mpi.job.precision import heatbath_limits
from lba_mpi.model import Quarks, WithFilter
from lba_mpi.numerics.filtered import RIM_MARGIN, Filtered, centre_for
from lba_mpi.numerics.gcr import ConjugateResiduals
from lba_mpi.numerics.series import Series
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Generator
from lba_mpi.parallel.simd import aligned_zeros
from lba_mpi.parallel.structs import Struct

FIRST_ACCURACY = 0.015
"""Of each series at first, in units of the exponent. Few decisions are so close as to need more."""


Verdict = tuple[float, int, int] | None
"""Whether to accept, the iterations and the Q operations; None if the solver needs more room."""


class _EarlyTest(Struct):
    """Of |a⁻¹bχ|, where ‖a⁻¹ − 1‖ ≤ `spread`."""

    quarks: Quarks
    generator: Generator
    solver: ConjugateResiduals
    chi: Field
    a: Series
    b: Series
    spread: float
    limit: float  # the largest that is accepted

    @kernel
    def begin(self, update: int, basis: Field) -> Verdict:
        self.quarks.draw_spinor(self.chi, self.generator.stream_for(NOISE, update, 0))
        needed = log_uniform(self.generator, METROPOLIS, update)
        self.limit = math.sqrt(self.a.space.dot(self.chi, self.chi) - needed)
        # A low threshold lies far from most exponents.
        accuracy = FIRST_ACCURACY * max(-needed, 1.0) / (self.limit * (1 + self.spread))
        self.solver.start(self.a, self.b, self.chi, accuracy)
        return self.go_on(basis)

    @kernel
    def go_on(self, basis: Field) -> Verdict:
        solver = self.solver
        if not solver.advance(self.a, self.b, self.chi, basis, self.limit, self.spread):
            return None
        return 1.0 if solver.size <= self.limit else 0.0, solver.iterations, solver.q_ops


class FilteredCorrection:
    def __init__(self, model: WithFilter, settings: FilteredLba, generator: Generator) -> None:
        self.model, self.settings, self.generator = model, settings, generator
        self.space, self.decides = model.quarks.space, settings.scheme.decides
        self.solver = ConjugateResiduals(self.space, settings.tolerance, settings.max_iterations)
        self._tested: tuple[Any, ...] = ()  # what `_test` was made for
        self.polynomial = Filtered.unfitted(settings.n, model.radius)  # the algorithm sets it
        self._is_adapted = settings.correction == "accept1-adapted"
        self._centre = centre_for(model.radius)
        self._work = aligned_zeros((2, *self.solver.x.shape))

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        if not self.decides:
            return self.weigh(new, update)
        if self._is_adapted and self.polynomial.spread < math.inf:
            return self.decide_early(old, new, update)
        log_ratio, cost = self.exponent(self.a(new), self.a(old), self.noise(update))
        accepted = metropolis(log_ratio, self.generator, update)
        return {"accepted": float(accepted), "log_ratio": log_ratio} | cost

    def twin(self, changes: dict[str, Any], generator: Generator) -> "FilteredCorrection":
        twin = FilteredCorrection(self.model, self.settings.model_copy(update=changes), generator)
        twin.polynomial = self.polynomial
        return twin

    def decide_early(self, old: Dirac, new: Dirac, update: int) -> Record:
        if self._tested != (self.polynomial, old, new):
            self._tested = self.polynomial, old, new
            parts = self.model.quarks, self.generator, self.solver, self.space.zeros()
            self._test = _EarlyTest(*parts, self.a(new), self.a(old), self.polynomial.spread, 0.0)
        test, solver = self._test, self.solver
        verdict = test.begin(update, solver.basis)
        while verdict is None:
            verdict = test.go_on(solver.lengthened())
        return {"accepted": verdict[0], "iterations": verdict[1], "q_ops": verdict[2]}

    def cost(self) -> Record:
        """Of the last solve."""
        return {"iterations": self.solver.iterations, "q_ops": self.solver.q_ops}

    def weigh(self, q: Dirac, update: int) -> Record:
        a, one, draws = self.a(q), self.series(q, [1.0]), range(self.settings.noise_vectors)
        exponents, costs = zip(
            *(self.exponent(a, one, self.noise(update, draw)) for draw in draws), strict=True
        )
        log_mean = float(np.logaddexp.reduce(exponents)) - math.log(len(exponents))
        return {"log_weight": log_mean} | {key: sum(c[key] for c in costs) for key in costs[0]}

    def exponent(self, a: Series, b: Series, chi: Field) -> tuple[float, Record]:
        """|χ|² − |a⁻¹bχ|², and what it cost."""
        self.solver.solve(a, b, chi)
        return self.space.dot(chi, chi) - self.solver.size**2, self.cost()

    def divide(self, q: Dirac, z: complex, v: Field) -> tuple[Field, int]:
        """(z − K)⁻¹v for a global heatbath, in the solver's `x`, and the Q operations."""
        solver, usual = self.solver, (self.settings.tolerance, self.settings.max_iterations)
        tolerance, most = heatbath_limits(*usual)
        if (radius := self.model.radius) < 1 and abs(z) > max(RIM_MARGIN * radius, 0.9):
            # The geometric series converges on every field, and its terms stay within range.
            terms, residuals = _geometric(z, radius, tolerance)
            series = Series(self.space, self.model.hopping(q), 0.0, terms, residuals, self._work)
            goal = tolerance * math.sqrt(self.space.dot(v, v))
            return solver.x, series.apply(solver.x, v, goal)[0]
        solver.tolerance, solver.max_iterations = tolerance, most
        try:
            solver.solve(self.series(q, [z - self._centre, -1]), self.series(q, [1.0]), v)
        finally:
            solver.tolerance, solver.max_iterations = usual
        return solver.x, solver.q_ops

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
        return self.model.quarks.gaussian_spinor(self.generator.stream_for(NOISE, update, draw))

    def _series(self, q: Dirac, terms: NDArray[Any], tails: NDArray[np.float64]) -> Series:
        return Series(self.space, self.model.hopping(q), self._centre, terms, tails, self._work)


@lru_cache(256)
def _geometric(z: complex, radius: float, tolerance: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """The terms of 1 / (z − K). After term j the residual is (K / z)ʲ⁺¹ v, which takes the place
    of the series' error."""
    count = 1 + math.ceil(math.log(tolerance) / math.log(max(radius / abs(z), 1e-3)))
    terms = np.cumprod(np.full(count, 1 / z))
    return terms, radius * abs(terms)
