"""Starting MPI, and making sure that the launcher and the library belong together.

Entry points take `MPI` from here, so that it is set up before it starts.
"""

import os
import socket

import mpi4py

from lba_mpi.errors import InputError

# Only the main thread calls MPI, and saying so spares every message a lock.
mpi4py.rc.thread_level = "funneled"

try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as error:
    raise InputError(
        f"no MPI library could be loaded ({str(error).splitlines()[0]}); load your site's MPI "
        "module, or `pip install mpich`"
    ) from error

__all__ = ["MPI", "ranks_on_this_host", "world"]

# SLURM_NTASKS is left out: it is also set where a batch script starts a single process.
SIZE_VARIABLES = ("SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE")


def world() -> MPI.Intracomm:
    """All ranks. Refuses to be one of several copies that each believe themselves alone."""
    for name in SIZE_VARIABLES:
        started = os.environ.get(name, "")
        if MPI.COMM_WORLD.size == 1 and started.isdecimal() and int(started) > 1:
            vendor = MPI.get_vendor()[0]
            raise InputError(
                f"{started} processes were started ({name}), but each is alone in MPI: the "
                f"launcher does not belong to this MPI library, {vendor}. Use that library's "
                f"mpiexec, or srun --mpi={'pmix' if vendor == 'Open MPI' else 'pmi2'}"
            )
    return MPI.COMM_WORLD


def ranks_on_this_host(comm: MPI.Intracomm) -> int:
    """Collective."""
    return comm.allgather(socket.gethostname()).count(socket.gethostname())
