"""Acceptance and reweighting by det(1 − R) from all eigenvalues of Q, on small lattices.

The diagonalisation has no price in Q operations; it shows in the seconds.
"""

import numpy as np

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import AcceptByDeterminant, Correction
from lba_mpi.numerics.space import Dirac


def exact_log_determinant(correction: Correction, q: Dirac) -> float:
    return correction.polynomial.log_correction(
        np.linalg.eigvalsh(correction.quarks.matrix(q)) ** 2
    )


class AcceptExact(AcceptByDeterminant):
    def log_determinant(self, q: Dirac) -> tuple[float, int]:
        return exact_log_determinant(self, q), 0


class ReweightExact(Correction):
    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        return {"log_weight": exact_log_determinant(self, new)}
