"""A job's model. Only that one is imported, and mypy checks here that it fits the protocol."""

from mpi4py import MPI

from lba_mpi.job import Job
from lba_mpi.model import Model


def build_model(job: Job, comm: MPI.Intracomm) -> Model:
    if job.model == "qcd":
        from lba_mpi.qcd.model import Qcd

        return Qcd(job, comm)
    from lba_mpi.schwinger.model import Schwinger

    return Schwinger(job, comm)
