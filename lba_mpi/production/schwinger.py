"""Wires a job to the Schwinger model: its start and its algorithm."""

from functools import partial

from mpi4py import MPI

from lba_mpi import job as keys
from lba_mpi.algorithms.audits import Audit, SolverError, TopOfSpectrum
from lba_mpi.algorithms.base import Algorithm
from lba_mpi.algorithms.corrections import CORRECTIONS
from lba_mpi.algorithms.local_bosonic import LocalBosonic
from lba_mpi.algorithms.quenched import GlobalQuenched, LocalQuenched
from lba_mpi.job.precision import has_loose_tolerance
from lba_mpi.parallel.random import Generator
from lba_mpi.production.hmc import build_hmc
from lba_mpi.schwinger import flux
from lba_mpi.schwinger.bosons import Bosons
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import Lattice
from lba_mpi.schwinger.link_sweep import sweep_links
from lba_mpi.schwinger.momenta import Momenta
from lba_mpi.schwinger.quarks import EvenOddQuarks, Quarks


class Schwinger:
    def __init__(self, job: keys.Job, comm: MPI.Intracomm) -> None:
        self.job = job
        self.lattice = Lattice(comm, job.lattice.L, job.lattice.T)
        self.grid = self.lattice.grid
        self.gauge = Gauge(self.lattice, job.beta)
        parameters = self.lattice, job.kappa, job.c_M, job.boundary == "antiperiodic"
        self.quarks, self.even_odd = Quarks(*parameters), EvenOddQuarks(*parameters)
        preconditioned = isinstance(job.algorithm, keys.Dynamical) and job.algorithm.even_odd
        self.sea = self.even_odd if preconditioned else self.quarks  # those of the algorithm

    def lay_down(self, generator: Generator, number: int) -> None:
        """The job's start field. A cold one is there already, and a file's is handed in."""
        match self.job.start:
            case "hot":
                flux.hot(self.gauge, generator.stream("start", number))
            case keys.ChargeStart(charge=charge):
                flux.homogeneous(self.gauge, charge, generator.stream("start", number))

    def algorithm(self, generator: Generator) -> Algorithm:
        audited = has_loose_tolerance(self.job)
        match self.job.algorithm:
            case keys.Lba() as settings:
                correction = CORRECTIONS[settings.correction](self.sea, settings, generator)
                bosons = Bosons(self.gauge, self.sea, correction.polynomial.roots)
                audits: list[Audit] = [SolverError(correction)] if audited else []
                if self.sea.highest > 1:
                    audits.append(TopOfSpectrum(correction))
                return LocalBosonic(bosons, settings, correction, generator, audits)
            case keys.Hmc() as settings:
                momenta = Momenta(self.gauge, self.sea)
                return build_hmc(settings, momenta, self.sea, generator, audited)
            case keys.Quenched(update="global"):
                return GlobalQuenched(self.gauge, generator)
            case keys.Quenched(reflections=reflections):
                return LocalQuenched(partial(sweep_links, self.gauge), reflections, generator)
        raise NotImplementedError(self.job.algorithm)
