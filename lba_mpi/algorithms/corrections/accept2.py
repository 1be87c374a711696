"""Noisy acceptance step, method II.

Draw η with density ∝ exp(−η†(1 − R′)η) on the new field, as η = (1 − R′)^(−½) χ with χ Gaussian.
Accept with min(1, exp(η†(R − R′)η)).
"""

from typing import Any

from numpy.typing import NDArray

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.job import Chebyshev
from lba_mpi.model import Quarks
from lba_mpi.numerics.gegenbauer import Gegenbauer
from lba_mpi.numerics.space import Dirac
from lba_mpi.parallel.random import Generator


class AcceptTwo(Correction):
    def __init__(
        self, quarks: Quarks, settings: Chebyshev, generator: Generator, flavours: int
    ) -> None:
        super().__init__(quarks, settings, generator, flavours)
        # A first guess that the spectrum of Q² starts at ε/2; the solver then finds its own.
        low, high = 1 - float(self.polynomial.rest(settings.epsilon / 2)), 1 + self.polynomial.delta
        self.solver = Gegenbauer(self.space, low, high, settings.tolerance, settings.max_iterations)

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        iterations = self.solver.solve(self.matrices.one_minus_rest(new), self.noise(update))
        # The new field's form is χ†χ only to the solver's precision, times the volume. Computing
        # both forms lets that error cancel.
        log_ratio = self._form(new) - self._form(old)
        return self.verdict(log_ratio, update) | self.cost(iterations + 2)

    def _form(self, q: Dirac) -> float:
        """η†(1 − R)η."""
        product = self.space.zeros()
        self.matrices.one_minus_rest(q).apply(product, self.solver.x)
        return self.space.dot(self.solver.x, product)

    def numbers(self) -> dict[str, NDArray[Any]]:
        return {"gegenbauer_interval": self.solver.interval}
