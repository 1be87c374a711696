"""Noisy acceptance step, method I.

Draw η with density ∝ exp(−η†(1 − R)⁻¹η) on the old field, as η = Bχ with B†B = 1 − R and χ
Gaussian. Accept with min(1, exp(χ†χ − η†(1 − R′)⁻¹η)).
"""

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import NOISE, Correction
from lba_mpi.errors import SimulationError
from lba_mpi.job import Chebyshev
from lba_mpi.model import Quarks
from lba_mpi.numerics.chebyshev import MatrixRoot
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Generator
from lba_mpi.parallel.structs import Struct

MOST_GAIN = 1e6
"""A larger η†η / χ†χ would let rounding reach the exponent."""


class _Heatbath(Struct):
    quarks: Quarks
    root: MatrixRoot
    generator: Generator
    chi: Field
    eta: Field

    @kernel
    def draw(self, q: Dirac, update: int) -> float:
        """Set η on this field, and return η†(1 − R)⁻¹η = χ†χ."""
        self.quarks.draw_spinor(self.chi, self.generator.stream_for(NOISE, update, 0))
        self.root.apply(q, self.eta, self.chi)
        form = q.space.dot(self.chi, self.chi)
        # Beyond s = 1 the polynomial explodes, and such modes would be all there is to |η|².
        if q.space.dot(self.eta, self.eta) > MOST_GAIN * form:
            raise SimulationError("the spectrum of Q² reaches well above 1; raise c_M")
        return form


class AcceptOne(Correction):
    def __init__(
        self, quarks: Quarks, settings: Chebyshev, generator: Generator, flavours: int
    ) -> None:
        super().__init__(quarks, settings, generator, flavours)
        root, self.eta = (
            MatrixRoot(self.space, self.polynomial, settings.ordering),
            self.space.zeros(),
        )
        self.draw = _Heatbath(quarks, root, generator, self.space.zeros(), self.eta).draw

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        before = self.draw(old, update)
        after = self.inverse_form(new, self.eta, norm=before)
        return self.verdict(before - after.form, update) | self.cost(after.iterations)
