"""Four-dimensional QCD, as the algorithms and measurements see it (see `lba_mpi.model`)."""

import copy
from functools import cache

import numpy as np
from mpi4py import MPI

from lba_mpi.job import Hmc, Job
from lba_mpi.parallel.random import Generator, Stream
from lba_mpi.qcd.bosons import Bosons, FilteredBosons
from lba_mpi.qcd.boundary import Functional, one_loop_coefficients
from lba_mpi.qcd.dirac import Clover, TwoHops
from lba_mpi.qcd.flow import Flow
from lba_mpi.qcd.gamma import GAMMA, GAMMA5
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.heatbath import sweep_links
from lba_mpi.qcd.lattice import Complex, Lattice
from lba_mpi.qcd.matrix import Matrix
from lba_mpi.qcd.momenta import Momenta
from lba_mpi.qcd.polyakov import polyakov_loops
from lba_mpi.qcd.quarks import Quarks


class Qcd:
    gammas: Complex = np.array([np.eye(4), GAMMA5, *GAMMA])

    def __init__(self, job: Job, comm: MPI.Intracomm) -> None:
        self.job, functional = job, _functional(job)
        ranks = job.process_grid_for(comm.size)
        self.lattice = Lattice(comm, job.lattice.L, job.lattice.T, ranks, functional is not None)
        self.grid = self.lattice.grid
        self.gauge = Gauge(self.lattice, job.beta, functional)
        antiperiodic = job.boundary == "antiperiodic"
        parameters = job.kappa, job.c_sw, job.c_M, antiperiodic, functional
        self.quarks = Quarks(self.lattice, *parameters)
        self.radius = (8 * job.kappa) ** 2
        swapped = copy.copy(self.lattice)
        swapped.parities = 1 - swapped.parities
        self._swapped_quarks = cache(lambda: Quarks(swapped, *parameters))

    def lay_down(self, generator: Generator, number: int) -> None:
        if self.job.start == "hot":
            self.gauge.make_hot(generator.stream("start", number))

    def sweep_links(self, heatbath: Stream | None) -> None:
        sweep_links(self.gauge, heatbath)

    def momenta(self) -> Momenta:
        algorithm = self.job.algorithm
        in_single = isinstance(algorithm, Hmc) and algorithm.force_precision == "single"
        return Momenta(self.gauge, self.quarks, in_single)

    def bosons(self, roots: Complex) -> Bosons:
        return Bosons(self.gauge, self.quarks, roots)

    def filtered_bosons(self, n: int) -> FilteredBosons:
        return FilteredBosons(self.gauge, self.quarks, n)

    def hopping(self, q: Clover) -> TwoHops:
        return TwoHops(q)

    def matrix(self, tolerance: float, max_iterations: int) -> Matrix:
        return Matrix(self.quarks, self._swapped_quarks, self.gauge, tolerance, max_iterations)

    def boundary_sources(self) -> tuple[Complex, Complex]:
        """2κ c̃_t U₀†(0) P₊ on slice 1, with P₊ = (1 + γ₀)/2 given by its two eigenvectors."""
        lattice, functional = self.lattice, self.gauge.functional
        assert functional
        below = lattice.values(self.gauge.links[lattice.around[:, 0, 1]])[..., :9]
        below[lattice.grid.coordinates(0)[1:-1] != 1] = 0
        colours = np.moveaxis(below.reshape(*below.shape[:-1], 3, 3).conj(), -2, 0)
        spins = (np.eye(4) + GAMMA[0])[:2] / 2**0.5
        return 2 * self.job.kappa * functional.c_t_tilde * colours, spins

    def flow(self) -> Flow:
        return Flow(self.gauge)

    def polyakov_loops(self) -> Complex:
        return polyakov_loops(self.gauge)


def _functional(job: Job) -> Functional | None:
    if job.boundary != "sf":
        return None
    sf, c_t, c_t_tilde = job.sf, job.sf.c_t, job.sf.c_t_tilde
    c_t = c_t or one_loop_coefficients(job.beta)[0]
    c_t_tilde = c_t_tilde or one_loop_coefficients(job.beta)[1]
    return Functional(tuple(sf.phi), tuple(sf.phi_prime), sf.theta, c_t, c_t_tilde)
