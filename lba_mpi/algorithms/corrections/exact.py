"""Acceptance and reweighting by det(1 − R) from all eigenvalues of Q, on small lattices.

The diagonalisation has no price in Q operations; it shows in the seconds.
"""

import numpy as np

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import AcceptByDeterminant, Correction
from lba_mpi.schwinger.wilson import Wilson


def exact_log_determinant(correction: Correction, q: Wilson) -> float:
    return correction.polynomial.log_correction(
        np.linalg.eigvalsh(correction.quarks.matrix(q)) ** 2
    )


class AcceptExact(AcceptByDeterminant):
    def log_determinant(self, q: Wilson) -> tuple[float, int]:
        return exact_log_determinant(self, q), 0


class ReweightExact(Correction):
    def __call__(self, old: Wilson, new: Wilson, update: int) -> Record:
        return {"log_weight": exact_log_determinant(self, new)}
