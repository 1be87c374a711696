"""The Schwinger model, as the algorithms and measurements see it (see `lba_mpi.model`)."""

from functools import cached_property, partial

import numpy as np
from mpi4py import MPI

from lba_mpi.job import ChargeStart, Dynamical, Job
from lba_mpi.parallel.random import Generator, Stream
from lba_mpi.schwinger import flux
from lba_mpi.schwinger.bosons import Bosons
from lba_mpi.schwinger.declaration import has_exact_ratio
from lba_mpi.schwinger.determinant import Determinant
from lba_mpi.schwinger.filtered import FilteredBosons
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import Lattice
from lba_mpi.schwinger.link_sweep import LinkSweep
from lba_mpi.schwinger.matrix import Matrix, Workshop
from lba_mpi.schwinger.momenta import Momenta
from lba_mpi.schwinger.polyakov import polyakov_loops
from lba_mpi.schwinger.quarks import GAMMA0, GAMMA1, GAMMA5, Complex, EvenOddQuarks, Quarks
from lba_mpi.schwinger.schur import Hopping, Schur
from lba_mpi.schwinger.vortex import Vortex


class Schwinger:
    gammas: Complex = np.array([np.eye(2), GAMMA5, GAMMA0, GAMMA1])

    def __init__(self, job: Job, comm: MPI.Intracomm) -> None:
        self.job = job
        self.lattice = Lattice(comm, job.lattice.L, job.lattice.T)
        self.grid = self.lattice.grid
        self.gauge = Gauge(self.lattice, job.beta)
        antiperiodic = job.boundary != "periodic", job.boundary == "antiperiodic"
        parameters = self.lattice, job.kappa, job.c_M, *antiperiodic
        self.even_odd = EvenOddQuarks(*parameters)
        preconditioned = isinstance(job.algorithm, Dynamical) and job.algorithm.even_odd
        self.quarks: Quarks = self.even_odd if preconditioned else Quarks(*parameters)
        self._shop = Workshop(self.even_odd, partial(EvenOddQuarks, *parameters, systems=2))
        self.radius = (4 * job.kappa) ** 2

    def lay_down(self, generator: Generator, number: int) -> None:
        match self.job.start:
            case "hot":
                flux.hot(self.gauge, generator.stream("start", number))
            case ChargeStart(charge=charge):
                flux.homogeneous(self.gauge, charge, generator.stream("start", number))

    def sweep_links(self, heatbath: Stream | None) -> None:
        self._link_sweep.sweep(heatbath, False)

    @cached_property
    def _link_sweep(self) -> LinkSweep:
        return LinkSweep(self.gauge)

    def global_heatbath(self, generator: Generator, update: int) -> int:
        return self._flux.global_heatbath(generator, update)

    @cached_property
    def _flux(self) -> flux.Flux:
        return flux.Flux(self.gauge)

    def momenta(self) -> Momenta:
        return Momenta(self.gauge, self.quarks)

    def bosons(self, roots: Complex) -> Bosons:
        return Bosons(self.gauge, self.quarks, roots)

    def filtered_bosons(self, n: int) -> FilteredBosons:
        return FilteredBosons(self.gauge, self.even_odd, n)

    def hopping(self, q: Schur) -> Hopping:
        return Hopping(q)

    def matrix(self, tolerance: float, max_iterations: int) -> Matrix:
        return Matrix(self._shop, self.gauge, tolerance, max_iterations)

    def vortex(self) -> Vortex:
        return Vortex(self.lattice)

    def spare_gauge(self) -> Gauge:
        return Gauge(self.lattice, self.job.beta)

    def determinant(self) -> Determinant | None:
        return self._shop.determinant if has_exact_ratio(self.job) else None

    def sign(self) -> tuple[float, int]:
        if self.job.kappa <= 0.25:  # then ‖H‖ ≤ 1, and no eigenvalue of M is negative
            return 1.0, 0
        logarithm = self.matrix(0.1, 1).log_determinant()  # which solves nothing
        q_ops = determinant.q_ops if (determinant := self.determinant()) else 0
        return (-1.0 if logarithm.imag else 1.0), q_ops

    def charge(self) -> int:
        return self.gauge.charge()

    def polyakov_loops(self) -> Complex:
        return polyakov_loops(self.gauge)
