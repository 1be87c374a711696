"""Which of a job's settings are safe on their face, and which must be watched as the run goes."""

import math

from lba_mpi.job.algorithms import Corrected, Hmc
from lba_mpi.job.schema import Job

AUDIT_EVERY = 32
"""Updates between two looks at a setting that is not safe on its face."""

ROUGHEST, PATIENCE = 1e-6, 10_000
"""The tolerance and the iterations that a global heatbath of boson fields gets at least.

Its error is linear in the tolerance, and it needs far more iterations than a correction.
"""

SAFE_RESIDUE = 1e-8
"""With at most this |r|², an exponent is right to 10⁻³ unless an eigenvalue lies below 10⁻⁵."""


def largest_residue(job: Job) -> float:
    """The |r|² that the solver of the algorithm's test or weight may leave; 0 without a solver.

    The source is Gaussian, so its square is about the number of the operator's rows.
    """
    algorithm = job.algorithm
    if not isinstance(algorithm, Hmc | Corrected):
        return 0.0
    if not isinstance(algorithm, Hmc) and (algorithm.dense or algorithm.scheme.approximate):
        return 0.0
    rows = job.lattice.sites * math.prod(job.declaration.spinor) // (1 + algorithm.even_odd)
    return rows * algorithm.tolerance**2


def has_loose_tolerance(job: Job) -> bool:
    return largest_residue(job) > SAFE_RESIDUE
