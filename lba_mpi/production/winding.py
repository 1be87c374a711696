"""Wires a job's winding step round its algorithm."""

import math

from lba_mpi import job as keys
from lba_mpi.algorithms.base import Algorithm
from lba_mpi.algorithms.determinant_ratios import ExactRatio, NoisyRatio
from lba_mpi.algorithms.local_bosonic import LocalBosonic
from lba_mpi.algorithms.winding import BosonicWinding, Winding
from lba_mpi.parallel.random import Generator
from lba_mpi.production.schwinger import Schwinger
from lba_mpi.schwinger.determinant import MOST_KAPPA
from lba_mpi.schwinger.vortex import Vortex

WIDEST_EXACT = 96
"""Up to this L the exact determinant is the cheaper way to an accepted step."""


def is_exact_cheaper(job: keys.Job) -> bool:
    return job.lattice.L <= WIDEST_EXACT and 0 < job.kappa <= MOST_KAPPA


def with_winding(
    inner: Algorithm, model: Schwinger, settings: keys.Lba | keys.Hmc, generator: Generator
) -> Winding:
    # The variance of the noisy exponent goes as Σ A² over the number of factors.
    factors = math.ceil(Vortex(model.lattice).norm())
    noisy = NoisyRatio(model.even_odd, factors, settings.max_iterations, generator)
    ratio = ExactRatio(model.quarks, noisy) if is_exact_cheaper(model.job) else noisy
    kind = BosonicWinding if isinstance(inner, LocalBosonic) else Winding
    return kind(inner, model.gauge, ratio, settings.winding_every, generator)
