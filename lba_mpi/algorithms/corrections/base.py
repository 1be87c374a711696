"""What all corrections share. Calling one is collective."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lba_mpi.algorithms.base import Record, metropolis
from lba_mpi.job import Chebyshev, Corrected
from lba_mpi.model import Quarks
from lba_mpi.numerics.cg import Progress
from lba_mpi.numerics.chebyshev import MatrixPolynomial
from lba_mpi.numerics.mixed import NEAR_ONE_DROP, MixedConjugateGradient
from lba_mpi.numerics.powers import polynomial_for
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Generator, purpose_word
from lba_mpi.parallel.structs import Struct

NOISE = purpose_word("correction")


class Judge(Protocol):
    """What the trajectory and the audits ask of the correction of any polynomial."""

    generator: Generator
    decides: bool

    @property
    def settings(self) -> Corrected: ...

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        """Judge or weigh the step from the field of `old` to that of `new`."""

    def twin(self, changes: dict[str, Any], generator: Generator) -> "Judge":
        """One with these settings changed, which starts from the same state."""


class _Inverse(Struct):
    quarks: Quarks
    cg: MixedConjugateGradient
    fine: MatrixPolynomial
    rough: MatrixPolynomial

    @kernel
    def solve(self, q: Dirac, eta: Field, norm: float) -> tuple[int, float, float]:
        rough, found = self.rough.one_minus_rest(self.quarks.in_single(q)), self.cg.double
        self.cg.run(self.fine.one_minus_rest(q), rough, eta, eta, False, norm)
        return found.iterations, found.residue, found.form


class Correction:
    """By itself, no correction at all: the chain samples 1 / det P(Q²)."""

    def __init__(
        self, quarks: Quarks, settings: Chebyshev, generator: Generator, flavours: int
    ) -> None:
        self.quarks, self.settings, self.generator = quarks, settings, generator
        self.space, self.decides = quarks.space, settings.scheme.decides
        self.flavours = flavours
        self.polynomial = polynomial_for(settings.n, settings.epsilon, flavours)
        limits = settings.tolerance, settings.max_iterations
        self.cg = MixedConjugateGradient(quarks, *limits, NEAR_ONE_DROP)

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        return {}

    def twin(self, changes: dict[str, Any], generator: Generator) -> "Correction":
        settings = self.settings.model_copy(update=changes)
        twin = build_correction(self.quarks, settings, generator, self.flavours)
        for name, numbers in twin.numbers().items():
            numbers[...] = self.numbers()[name]
        return twin

    def numbers(self) -> dict[str, NDArray[Any]]:
        """As `Algorithm.numbers`."""
        return {}

    def forget(self) -> None:
        """Drop what is known about the chain's field, which something else has changed."""

    @cached_property
    def matrices(self) -> MatrixPolynomial:
        return MatrixPolynomial(self.space, self.polynomial)

    @cached_property
    def _inverse(self) -> _Inverse:
        rough = MatrixPolynomial(self.quarks.single_space, self.polynomial)
        return _Inverse(self.quarks, self.cg, self.matrices, rough)

    @cached_property
    def floor(self) -> float:
        """The least value of 1 − R(s): it rises from 0 up to s = ε, and never falls lower again."""
        return 1 - float(self.polynomial.rest(min(self.quarks.lowest, self.polynomial.epsilon)))

    def inverse_form(self, q: Dirac, eta: Field, norm: float = 0.0) -> Progress:
        """Its `form` is η†(1 − R)⁻¹η. A `norm` replaces |η|² as the measure of the residue."""
        return Progress(*self._inverse.solve(q, eta, norm))

    def noise(self, update: int, draw: int = 0) -> Field:
        return self.quarks.gaussian_spinor(self.generator.stream_for(NOISE, update, draw))

    def cost(self, iterations: int) -> Record:
        """Each iteration applies 1 − R, a polynomial of degree n + 1 in Q²."""
        return {"iterations": iterations, "q_ops": 2 * (self.polynomial.n + 1) * iterations}

    def verdict(self, log_ratio: float, update: int) -> Record:
        accepted = metropolis(log_ratio, self.generator, update)
        return {"accepted": float(accepted), "log_ratio": log_ratio}


def build_correction(
    quarks: Quarks, settings: Chebyshev, generator: Generator, flavours: int = 2
) -> Correction:
    kind: type[Correction] = resolve_name(f"{__package__}.{settings.scheme.code_for(flavours)}")
    return kind(quarks, settings, generator, flavours)


class AcceptByDeterminant(Correction, ABC):
    """Accept with min(1, det(1 − R′) / det(1 − R)), each computed without noise."""

    def __init__(
        self, quarks: Quarks, settings: Chebyshev, generator: Generator, flavours: int
    ) -> None:
        super().__init__(quarks, settings, generator, flavours)
        self._current = np.array([math.inf])  # ln det(1 − R) of the chain's field, once known

    @abstractmethod
    def log_determinant(self, q: Dirac) -> tuple[float, int]:
        """ln det(1 − R), and the Q operations that it took."""

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        if self._current[0] == math.inf:
            self._current[0], _ = self.log_determinant(old)
        proposed, q_ops = self.log_determinant(new)
        record = self.verdict(proposed - float(self._current[0]), update)
        if record["accepted"]:
            self._current[0] = proposed
        return record | {"q_ops": q_ops}

    def numbers(self) -> dict[str, NDArray[Any]]:
        return {"log_determinant": self._current}

    def forget(self) -> None:
        self._current[0] = math.inf
