"""Lüscher's Local Bosonic Algorithm and HMC for lattice field theory with dynamical fermions.

    job = lba_mpi.load_job("job.yaml", ["updates=5000"])
    lba_mpi.run_job(job, "out")           # on all ranks; run_scan for a scan
    lba_mpi.reduce("out")                 # in one process
    results = lba_mpi.load_results("out")

    chain = lba_mpi.Simulation(job)       # the same chain in memory
    for field in lba_mpi.load_fields("out"):
        field.dirac().solve(psi)

The names in `__all__` are the public interface. Each is imported on first use, so that ranks never
load the analysis and the analysis never starts MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lba_mpi.errors import InputError, SimulationError

if TYPE_CHECKING:
    from lba_mpi.analysis.output.merged import load_results
    from lba_mpi.analysis.reduction import reduce
    from lba_mpi.campaigns.scan import run_scan
    from lba_mpi.production.run import run_job
    from lba_mpi.simulation.dirac import Dirac
    from lba_mpi.simulation.field import Field
    from lba_mpi.simulation.jobs import load_job, make_job
    from lba_mpi.simulation.simulation import Simulation
    from lba_mpi.simulation.stored import load_field, load_fields
    from lba_mpi.storage import read_run

__all__ = [
    "Dirac",
    "Field",
    "InputError",
    "Simulation",
    "SimulationError",
    "load_field",
    "load_fields",
    "load_job",
    "load_results",
    "make_job",
    "read_run",
    "reduce",
    "run_job",
    "run_scan",
]

_MODULES = {
    "Dirac": "simulation.dirac",
    "Field": "simulation.field",
    "Simulation": "simulation.simulation",
    "load_field": "simulation.stored",
    "load_fields": "simulation.stored",
    "load_job": "simulation.jobs",
    "load_results": "analysis.output.merged",
    "make_job": "simulation.jobs",
    "read_run": "storage",
    "reduce": "analysis.reduction",
    "run_job": "production.run",
    "run_scan": "campaigns.scan",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
