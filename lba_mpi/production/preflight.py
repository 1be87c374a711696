"""What can be known on a login node about whether runs will start. Needs neither numba nor MPI."""

import math
from collections.abc import Iterable

from lba_mpi.job import Job, Lba
from lba_mpi.numerics.orderings import half_of_the_roots
from lba_mpi.numerics.powers import polynomial_for
from lba_mpi.simulation.functions import check_functions
from lba_mpi.simulation.inputs import find_inputs


def default_ranks(job: Job) -> int:
    """Ranks per run where the user names none: one, or as many as the job's process grid has."""
    return math.prod(job.process_grid or ())


def check_runs(jobs: Iterable[Job], ranks: int) -> list[Job]:
    """Raise the InputError that any of these new runs would meet on `ranks` ranks.

    Returns the jobs as they would run.
    """
    factorised, checked = set(), []
    for job in jobs:
        job.check_ranks(ranks)
        checked.append(find_inputs(job).job if job.files() else job)
        if not isinstance(lba := job.algorithm, Lba):
            continue
        polynomial = polynomial_for(lba.n, lba.epsilon, job.flavours)
        if job.flavours != 2:
            _ = polynomial.roots  # refused if rounding hides them
        elif lba.correction.startswith("accept1"):
            factorised.add((polynomial, lba.ordering))
    for polynomial, ordering in factorised:
        if ordering != "bitreversal":  # always stable, and a large scan has thousands
            half_of_the_roots(polynomial, ordering)
    check_functions(checked)
    return checked
