"""What a job is: its schema, how a file becomes one, and the points of its scan.

Nothing here needs numba or MPI. Bad input raises InputError.
"""

from lba_mpi.job.algorithms import (
    Bosonic,
    Chebyshev,
    Corrected,
    Dynamical,
    External,
    FilteredLba,
    Hmc,
    Lba,
    Phmc,
    Quenched,
)
from lba_mpi.job.loading import load_job, make_job
from lba_mpi.job.measurements import (
    Densities,
    Measurement,
    Mesons,
    Pion,
    RootOrderings,
    Solved,
    Spectrum,
    WilsonFlow,
)
from lba_mpi.job.memory import check_memory, memory_per_rank
from lba_mpi.job.scan import Point, expand
from lba_mpi.job.schema import Job
from lba_mpi.job.start import ChargeStart, FileStart

__all__ = [
    "Bosonic",
    "ChargeStart",
    "Chebyshev",
    "Corrected",
    "Densities",
    "Dynamical",
    "External",
    "FileStart",
    "FilteredLba",
    "Hmc",
    "Job",
    "Lba",
    "Measurement",
    "Mesons",
    "Phmc",
    "Pion",
    "Point",
    "Quenched",
    "RootOrderings",
    "Solved",
    "Spectrum",
    "WilsonFlow",
    "check_memory",
    "expand",
    "load_job",
    "make_job",
    "memory_per_rank",
]
