"""What all corrections share. Calling one is collective."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.algorithms.base import Record, metropolis
from lba_mpi.job import Lba
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.chebyshev import MatrixPolynomial
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.space import Field
from lba_mpi.parallel.random import Generator
from lba_mpi.schwinger.quarks import Quarks
from lba_mpi.schwinger.wilson import Wilson


class Correction:
    """By itself, no correction at all: the chain samples 1 / det P(Q²)."""

    decides = False
    """Whether it accepts or rejects, and so needs a symmetric trajectory."""

    def __init__(self, quarks: Quarks, settings: Lba, generator: Generator) -> None:
        self.quarks, self.settings, self.generator = quarks, settings, generator
        self.space = quarks.space
        self.polynomial = Polynomial(settings.n, settings.epsilon)
        self.matrices = MatrixPolynomial(self.space, self.polynomial)
        self.cg = ConjugateGradient(self.space, settings.tolerance, settings.max_iterations)

    def __call__(self, old: Wilson, new: Wilson, update: int) -> Record:
        """Judge or weigh the step from the field of `old` to that of `new`."""
        return {}

    def numbers(self) -> dict[str, NDArray[Any]]:
        """As `Algorithm.numbers`."""
        return {}

    def noise(self, update: int, draw: int = 0) -> Field:
        return self.quarks.gaussian_spinor(self.generator.stream("correction", update, draw))

    def cost(self, iterations: int) -> Record:
        """Each iteration applies 1 − R, a polynomial of degree n + 1 in Q²."""
        return {"iterations": iterations, "q_ops": 2 * (self.polynomial.n + 1) * iterations}

    def verdict(self, log_ratio: float, update: int) -> Record:
        accepted = metropolis(log_ratio, self.generator, update)
        return {"accepted": float(accepted), "log_ratio": log_ratio}


class AcceptByDeterminant(Correction, ABC):
    """Accept with min(1, det(1 − R′) / det(1 − R)), each computed without noise."""

    decides = True

    def __init__(self, quarks: Quarks, settings: Lba, generator: Generator) -> None:
        super().__init__(quarks, settings, generator)
        self._current = np.array([math.inf])  # ln det(1 − R) of the chain's field, once known

    @abstractmethod
    def log_determinant(self, q: Wilson) -> tuple[float, int]:
        """ln det(1 − R), and the Q operations that it took."""

    def __call__(self, old: Wilson, new: Wilson, update: int) -> Record:
        if self._current[0] == math.inf:
            self._current[0], _ = self.log_determinant(old)
        proposed, q_ops = self.log_determinant(new)
        record = self.verdict(proposed - float(self._current[0]), update)
        if record["accepted"]:
            self._current[0] = proposed
        return record | {"q_ops": q_ops}

    def numbers(self) -> dict[str, NDArray[Any]]:
        return {"log_determinant": self._current}
