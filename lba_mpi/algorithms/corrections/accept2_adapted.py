"""Method II with adapted precision: sum the Gegenbauer series only until the decision is certain.

The exponent is η†Δη with Δ = R − R′. If the partial sum x misses η by at most e, then x†Δx misses
it by at most 2e|Δx| + e²‖Δ‖. The solver can bound e if it knows a floor under the spectrum of
1 − R′, which exists for κ < ¼; from there on, every decision takes full precision.

That bound and ‖Δ‖ ≤ 1 + δ also need the spectrum of Q² to end below 1. For c_M ≥ 1 it does on every
field. For a smaller c_M this is an assumption, and is not checked.
"""

import math

from lba_mpi.algorithms.base import Record, threshold
from lba_mpi.algorithms.corrections.accept2 import AcceptTwo
from lba_mpi.numerics.gegenbauer import EarlyStop
from lba_mpi.numerics.space import Dirac

FIRST_LOOK = 0.25
"""The error of η at which most decisions are certain."""


class AcceptTwoAdapted(AcceptTwo):
    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        needed, norm = threshold(self.generator, update), 1 + self.polynomial.delta
        margins = []

        def bearable() -> float:
            """The e at which the exponent could just reach the threshold."""
            log_ratio, slope = self._exponent(old, new)
            margins.append(log_ratio - needed)
            return (math.sqrt(slope**2 + norm * abs(margins[-1])) - slope) / norm

        a, early = self.matrices.one_minus_rest(new), EarlyStop(self.floor, FIRST_LOOK, bearable)
        iterations = self.solver.solve(a, self.noise(update), early)
        return {"accepted": float(margins[-1] >= 0)} | self.cost(iterations + 2 * len(margins))

    def _exponent(self, old: Dirac, new: Dirac) -> tuple[float, float]:
        """x†Δx and |Δx|."""
        space, x = self.space, self.solver.x
        change, before = space.zeros(), space.zeros()
        self.matrices.one_minus_rest(new).apply(change, x)
        self.matrices.one_minus_rest(old).apply(before, x)
        space.combine(change, -1.0, before, 1.0, change)
        return space.dot(x, change), math.sqrt(space.dot(change, change))
