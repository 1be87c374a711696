"""Method I with adapted precision: solve only until the decision is certain.

The solver's estimate of the exponent lies above the true value, by r†(1 − R′)⁻¹r for the residual
r. So an estimate below the threshold rejects at once. To accept early takes a lower bound on the
spectrum of 1 − R′, which exists for κ < ¼; from there on, only rejections come early. Either way
the decision is the one that full precision would take. Both bounds need double precision
throughout.
"""

from functools import cached_property

from lba_mpi.algorithms.base import Record, threshold
from lba_mpi.algorithms.corrections.accept1 import AcceptOne
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.chebyshev import MatrixPolynomial
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.structs import Struct


class _EarlyTest(Struct):
    cg: ConjugateGradient
    polynomial: MatrixPolynomial
    eta: Field
    floor: float

    @kernel
    def decide(self, q: Dirac, before: float, needed: float) -> tuple[bool, int]:
        """Whether `before` − η†(1 − R′)⁻¹η ≥ `needed`, and the iterations that it took."""
        cg, a = self.cg, self.polynomial.one_minus_rest(q)
        cg.start(a, self.eta, self.eta, False, before)
        is_solved = cg.advance(a, 0)
        while True:
            margin = before - cg.form - needed
            if is_solved or margin < 0 or margin * self.floor > cg.residue:
                return margin >= 0, cg.iterations
            is_solved = cg.advance(a, 1)


class AcceptOneAdapted(AcceptOne):
    @cached_property
    def _test(self) -> _EarlyTest:
        return _EarlyTest(self.cg.double, self.matrices, self.eta, self.floor)

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        needed = threshold(self.generator, update)
        accepted, iterations = self._test.decide(new, self.draw(old, update), needed)
        return {"accepted": float(accepted)} | self.cost(iterations)
