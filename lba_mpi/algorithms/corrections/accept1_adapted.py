"""Method I with adapted precision: solve only until the decision is certain.

The solver's estimate of the exponent lies above the true value, by r†(1 − R′)⁻¹r for the residual
r. So an estimate below the threshold rejects at once. To accept early takes a lower bound on the
spectrum of 1 − R′, which exists for κ < ¼; from there on, only rejections come early. Either way
the decision is the one that full precision would take.
"""

from functools import cached_property

from lba_mpi.algorithms.base import Record, threshold
from lba_mpi.algorithms.corrections.accept1 import AcceptOne
from lba_mpi.schwinger.wilson import Wilson


class AcceptOneAdapted(AcceptOne):
    def __call__(self, old: Wilson, new: Wilson, update: int) -> Record:
        needed = threshold(self.generator, update)
        for log_ratio, progress in self.estimates(old, new, update, stride=1):
            margin = log_ratio - needed
            if margin < 0 or margin * self.floor > progress.residue:
                break
        return {"accepted": float(margin >= 0)} | self.cost(progress.iterations)

    @cached_property
    def floor(self) -> float:
        """The least value of 1 − R(s): it rises from 0 up to s = ε, and never falls lower again."""
        return 1 - float(self.polynomial.rest(min(self.quarks.lowest, self.polynomial.epsilon)))
