"""A job's Markov chain in the user's hands."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lba_mpi.errors import InputError
from lba_mpi.job import FileStart, Job, check_memory
from lba_mpi.simulation.dirac import own_part
from lba_mpi.simulation.field import Field
from lba_mpi.simulation.launch import MPI, ranks_on_this_host
from lba_mpi.simulation.together import agree, communicator
from lba_mpi.storage.fields.loading import check_boundary_for, check_header_for
from lba_mpi.storage.ranks import on_each

log = logging.getLogger(__name__)


class Simulation:
    """The chain that `lba run` makes of this job, bit for bit, but in memory: it writes nothing.

    Making one, `update` and `field` are collective over `comm` (default: all ranks). Each `replica`
    is an independent chain.
    """

    def __init__(self, job: Job, *, replica: int = 0, comm: MPI.Intracomm | None = None) -> None:
        from lba_mpi.simulation.chain import Chain  # with numba

        if not isinstance(job, Job):
            raise InputError("Simulation takes a job from `load_job` or `make_job`")
        if job.scanned_keys():
            raise InputError("this job has a scan, and a Simulation is a single chain")
        self._comm = ranks = communicator(comm)
        agree(ranks, "Simulation", job.resolved(), replica)
        job.check_ranks(ranks.size)
        neighbours = ranks_on_this_host(ranks)
        on_each(ranks, lambda: check_memory(job, ranks.size, neighbours))
        self._chain = Chain(job, ranks, replica)
        if isinstance(job.start, FileStart):
            self._chain.start_from_file(job.start.file)
        self._done, self._has_warned = 0, False
        self._field: Field | None = None

    def __repr__(self) -> str:
        job, done = self.job, f"{self._done} updates done"
        return f"<Simulation: {job.model} {job.lattice.label}, {job.algorithm.name}, {done}>"

    @property
    def job(self) -> Job:
        """On stored fields, its `updates` count them."""
        return self._chain.inputs.job

    @property
    def updates_done(self) -> int:
        """Thermalization included."""
        return self._done

    def update(self) -> dict[str, Any]:
        """Make the next update, and return its record with the measurements that are due.

        The first `job.thermalization` calls are the thermalization. The chain goes on for as long
        as it is asked to, also beyond `job.updates`. If the record has a `log_weight` or a
        `sign`, averages need it.
        """
        chain, number = self._chain, self._done
        agree(self._comm, "update", number)
        if (ensemble := chain.inputs.ensemble) and number == len(ensemble["fields"]):
            raise InputError(f"all {number} stored fields have been measured")
        self._field = None
        record: dict[str, Any] = chain.update(number)
        self._done += 1
        return record | {
            name: x if x.ndim else x.item() for name, x in chain.measure(number).items()
        }

    @property
    def field(self) -> Field:
        """The present field. Assign a `Field` or an array of links for a step of your own.

        That step must keep the weight e^−S |det M|^flavours of the links. The LBA's boson fields
        are then drawn afresh for the new links.
        """
        if self._field is None:
            agree(self._comm, "Simulation.field")
            self._field = self._chain.field(self._done)
        return self._field

    @field.setter
    def field(self, given: Field | ArrayLike) -> None:
        job, chain = self.job, self._chain
        new = given if isinstance(given, Field) else Field(given, comm=self._comm)
        agree(self._comm, "Simulation.field =", new.links)
        if job.algorithm.name == "external":
            raise InputError("`external` lays down a field at each update, and would drop this one")
        check_header_for(job, stored := new._stored())
        check_boundary_for(job, stored)
        if np.array_equal(new.links, self.field.links):
            return
        chain.start_from(new.links[own_part(chain.model)])
        self._field = None
        scheme = getattr(job.algorithm, "scheme", None)
        if (
            scheme
            and not scheme.decides
            and self._done > job.thermalization
            and not self._has_warned
        ):
            self._has_warned = True
            log.warning(
                "a field was assigned, but this chain has no acceptance step, so its links do not "
                "follow det M²; a step that assumes they do needs a correction such as accept1"
            )
