"""Which of a job's settings are safe on their face, and which must be watched as the run goes."""

import math

from lba_mpi.job.algorithms import Corrected, Hmc
from lba_mpi.job.schema import Job

AUDIT_EVERY = 32
"""Updates between two looks at a setting that is not safe on its face."""

ROUGHEST = 1e-6
"""Tolerance of a global heatbath, whose error is linear in it."""

SAFE_RESIDUE = 1e-8
"""With at most this |r|², an exponent is right to 10⁻³ unless an eigenvalue lies below 10⁻⁵."""


def heatbath_limits(tolerance: float, max_iterations: int) -> tuple[float, int]:
    """From a correction's, for the bosons' global heatbath, which needs far more iterations."""
    return min(tolerance, ROUGHEST), max(max_iterations, 10_000)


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
