"""`accept1` and `reweight` for N flavours other than two.

1 − R = |Q|^N P(Q²) is no polynomial if N is odd. Lanczos' method on Q² applies its square root and
its inverse, without a bound on the spectrum. The sign of det M is left to the weight.
"""

from functools import cached_property

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.algorithms.corrections.reweight import Reweight
from lba_mpi.numerics.cg import Progress
from lba_mpi.numerics.functions import MatrixFunction
from lba_mpi.numerics.powers import PowerPolynomial
from lba_mpi.numerics.space import Dirac, Field, square


class ByLanczos(Correction):
    polynomial: PowerPolynomial

    @cached_property
    def function(self) -> MatrixFunction:
        logarithm, given = self.polynomial.log_one_minus_rest, self.settings
        return MatrixFunction(self.space, logarithm, given.n, given.tolerance, given.max_iterations)

    def inverse_form(self, q: Dirac, eta: Field, norm: float = 0.0) -> Progress:
        form, iterations = self.function.inverse_form(square(q), eta)
        return Progress(iterations, 0.0, form)

    def cost(self, iterations: int) -> Record:
        return {"iterations": iterations, "q_ops": 2 * iterations}


class AcceptOneByLanczos(ByLanczos):
    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        chi, eta = self.noise(update), self.space.zeros()
        iterations = self.function.root(square(old), eta, chi)
        after = self.inverse_form(new, eta)
        log_ratio = self.space.dot(chi, chi) - after.form
        return self.verdict(log_ratio, update) | self.cost(iterations + after.iterations)


class ReweightByLanczos(ByLanczos, Reweight):
    pass
