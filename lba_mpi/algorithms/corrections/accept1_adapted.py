"""Method I with adapted precision: solve only until the decision is certain.

The solver's estimate of the exponent lies above the true value, by r†(1 − R′)⁻¹r for the residual
r. So an estimate below the threshold rejects at once. To accept early takes a lower bound on the
spectrum of 1 − R′, which exists for κ < ¼; from there on, only rejections come early. Either way
the decision is the one that full precision would take. Both bounds need double precision
throughout.
"""

from lba_mpi.algorithms.base import Record, threshold
from lba_mpi.algorithms.corrections.accept1 import AcceptOne
from lba_mpi.numerics.space import Dirac


class AcceptOneAdapted(AcceptOne):
    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        needed = threshold(self.generator, update)
        eta, before = self.eta, self.draw(old, update)
        for progress in self.cg.double.steps(self.matrices.one_minus_rest(new), eta, norm=before):
            margin = before - progress.form - needed
            if margin < 0 or margin * self.floor > progress.residue:
                break
        return {"accepted": float(margin >= 0)} | self.cost(progress.iterations)
