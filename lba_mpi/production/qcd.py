"""Wires a job to four-dimensional QCD: its start and its algorithm."""

from functools import partial

from mpi4py import MPI

from lba_mpi import job as keys
from lba_mpi.algorithms.base import Algorithm
from lba_mpi.algorithms.quenched import LocalQuenched
from lba_mpi.algorithms.terms import EvenSites
from lba_mpi.job.precision import has_loose_tolerance
from lba_mpi.parallel.random import Generator
from lba_mpi.production.hmc import build_hmc
from lba_mpi.qcd.boundary import Functional, one_loop_coefficients
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.heatbath import sweep_links
from lba_mpi.qcd.lattice import Lattice
from lba_mpi.qcd.momenta import Momenta
from lba_mpi.qcd.quarks import Quarks


class Qcd:
    def __init__(self, job: keys.Job, comm: MPI.Intracomm) -> None:
        self.job, functional = job, _functional(job)
        self.lattice = Lattice(comm, job.lattice.L, job.lattice.T, job.process_grid_for(comm.size))
        self.grid = self.lattice.grid
        self.gauge = Gauge(self.lattice, job.beta, functional)
        antiperiodic = job.boundary == "antiperiodic"
        self.quarks = Quarks(self.lattice, job.kappa, job.c_sw, job.c_M, antiperiodic, functional)

    def lay_down(self, generator: Generator, number: int) -> None:
        """The job's start field. A cold one is there already, and a file's is handed in."""
        if self.job.start == "hot":
            self.gauge.make_hot(generator.stream("start", number))

    def algorithm(self, generator: Generator) -> Algorithm:
        match self.job.algorithm:
            case keys.Hmc() as settings:
                momenta = Momenta(self.gauge, self.quarks)
                audited, terms = has_loose_tolerance(self.job), [EvenSites(momenta)]
                return build_hmc(settings, momenta, self.quarks, generator, audited, terms)
            case keys.Quenched(reflections=reflections):
                return LocalQuenched(partial(sweep_links, self.gauge), reflections, generator)
        raise NotImplementedError(self.job.algorithm)


def _functional(job: keys.Job) -> Functional | None:
    if job.boundary != "sf":
        return None
    sf, c_t, c_t_tilde = job.sf, job.sf.c_t, job.sf.c_t_tilde
    c_t = c_t or one_loop_coefficients(job.beta)[0]
    c_t_tilde = c_t_tilde or one_loop_coefficients(job.beta)[1]
    return Functional(tuple(sf.phi), tuple(sf.phi_prime), sf.theta, c_t, c_t_tilde)
