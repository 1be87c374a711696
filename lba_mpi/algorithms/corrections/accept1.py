"""Noisy acceptance step, method I.

Draw η with density ∝ exp(−η†(1 − R)⁻¹η) on the old field, as η = Bχ with B†B = 1 − R and χ
Gaussian. Accept with min(1, exp(χ†χ − η†(1 − R′)⁻¹η)).
"""

from collections.abc import Iterator

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.errors import SimulationError
from lba_mpi.job import Lba
from lba_mpi.numerics.cg import Progress
from lba_mpi.numerics.chebyshev import MatrixRoot
from lba_mpi.parallel.random import Generator
from lba_mpi.schwinger.quarks import Quarks
from lba_mpi.schwinger.wilson import Wilson

MOST_GAIN = 1e6
"""A larger η†η / χ†χ would let rounding reach the exponent."""


class AcceptOne(Correction):
    decides = True

    def __init__(self, quarks: Quarks, settings: Lba, generator: Generator) -> None:
        super().__init__(quarks, settings, generator)
        self.root = MatrixRoot(self.space, self.polynomial, settings.ordering)

    def __call__(self, old: Wilson, new: Wilson, update: int) -> Record:
        *_, (log_ratio, progress) = self.estimates(old, new, update, self.settings.max_iterations)
        return self.verdict(log_ratio, update) | self.cost(progress.iterations)

    def estimates(
        self, old: Wilson, new: Wilson, update: int, stride: int
    ) -> Iterator[tuple[float, Progress]]:
        """The exponent as the solver sees it every `stride` iterations; it only ever falls."""
        chi, eta = self.noise(update), self.space.zeros()
        self.root.apply(old, eta, chi)
        before = self.space.dot(chi, chi)
        # Beyond s = 1 the polynomial explodes, and such modes would be all there is to |η|².
        if self.space.dot(eta, eta) > MOST_GAIN * before:
            raise SimulationError("the spectrum of Q² reaches well above 1; raise c_M")
        a = self.matrices.one_minus_rest(new)
        for progress in self.cg.steps(a, eta, stride=stride, norm=before):
            yield before - progress.form, progress
