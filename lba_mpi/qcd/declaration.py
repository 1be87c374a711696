"""What four-dimensional QCD offers to a job. Needs neither numba nor MPI."""

import math
from collections.abc import Iterator

from lba_mpi.job import Job
from lba_mpi.job.algorithms import EvenOddHmc
from lba_mpi.job.lattice import Lattice4D
from lba_mpi.job.models import Declaration
from lba_mpi.job.section import Refusal

LIBRARIES = 300_000_000  # bytes for Python, numba, MPI and HDF5
BYTES_PER_SITE = 12_000


def _rules(job: Job) -> Iterator[Refusal]:
    if job.boundary == "sf" and job.beta == 0 and None in (job.sf.c_t, job.sf.c_t_tilde):
        yield Refusal("must be above 0 for the one-loop sf.c_t and sf.c_t_tilde", "beta")
    grid = job.process_grid
    if grid is not None and tuple(grid) not in job.lattice.process_grids():
        extents = f"T = {job.lattice.T} and L = {job.lattice.L}"
        yield Refusal(f"expected two numbers of ranks that divide {extents}", "process_grid")


def _memory(job: Job, ranks: int) -> int:
    L, T = job.lattice.L, job.lattice.T
    along_t, along_x = job.process_grid or job.process_grid_for(ranks)
    return LIBRARIES + BYTES_PER_SITE * (T // along_t + 2) * (L // along_x + 2) * L * L


DECLARATION = Declaration(
    lattice=Lattice4D,
    hmc=EvenOddHmc,
    spinor=(4, 3),
    offers=frozenset({"c_sw", "sf", "process_grid", "root orderings"}),
    instead={
        "bosons": "qcd has hmc, quenched and external, but not lba",
        "flavours": "qcd has two flavours; other numbers need `model: schwinger`",
        "global heatbath": "the global update exists in two dimensions only",
        "whole operator": "qcd has only the preconditioned operator; leave this out",
        "winding": "the winding step exists in two dimensions only",
        "charged start": "qcd starts cold, hot or from a file",
    },
    measure=("plaquette",),
    rules=_rules,
    memory=_memory,
    critical_kappa=lambda beta: min(0.125 + 0.19 / beta, 0.25) if beta else 0.25,
    freezing_beta=math.inf,
    expected=lambda job: {},
)
