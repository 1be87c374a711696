"""Noisy acceptance step, method I.

Draw η with density ∝ exp(−η†(1 − R)⁻¹η) on the old field, as η = Bχ with B†B = 1 − R and χ
Gaussian. Accept with min(1, exp(χ†χ − η†(1 − R′)⁻¹η)).
"""

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.errors import SimulationError
from lba_mpi.job import Chebyshev
from lba_mpi.model import Quarks
from lba_mpi.numerics.chebyshev import MatrixRoot
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.random import Generator

MOST_GAIN = 1e6
"""A larger η†η / χ†χ would let rounding reach the exponent."""


class AcceptOne(Correction):
    def __init__(
        self, quarks: Quarks, settings: Chebyshev, generator: Generator, flavours: int
    ) -> None:
        super().__init__(quarks, settings, generator, flavours)
        self.root = MatrixRoot(self.space, self.polynomial, settings.ordering)

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        eta, before = self.draw(old, update)
        after = self.inverse_form(new, eta, norm=before)
        return self.verdict(before - after.form, update) | self.cost(after.iterations)

    def draw(self, q: Dirac, update: int) -> tuple[Field, float]:
        """η on this field, and η†(1 − R)⁻¹η = χ†χ."""
        chi, eta = self.noise(update), self.space.zeros()
        self.root.apply(q, eta, chi)
        form = self.space.dot(chi, chi)
        # Beyond s = 1 the polynomial explodes, and such modes would be all there is to |η|².
        if self.space.dot(eta, eta) > MOST_GAIN * form:
            raise SimulationError("the spectrum of Q² reaches well above 1; raise c_M")
        return eta, form
