"""Wires a job's winding step round its algorithm."""

import math

from lba_mpi import job as keys
from lba_mpi.algorithms.base import Algorithm
from lba_mpi.algorithms.determinant_ratios import ExactRatio, NoisyRatio, Ratio
from lba_mpi.algorithms.local_bosonic import LocalBosonic
from lba_mpi.algorithms.winding import BosonicWinding, Winding
from lba_mpi.parallel.random import Generator
from lba_mpi.production.schwinger import Schwinger
from lba_mpi.schwinger.determinant import MOST_KAPPA
from lba_mpi.schwinger.vortex import Vortex

WIDEST_EXACT = 128
"""Up to this L the exact determinant is the cheaper way to an accepted step."""


def with_winding(
    inner: Algorithm, model: Schwinger, settings: keys.Lba | keys.Hmc, generator: Generator
) -> Winding:
    ratio: Ratio
    if model.lattice.L <= WIDEST_EXACT and 0 < model.job.kappa <= MOST_KAPPA:
        ratio = ExactRatio(model.quarks)
    else:
        # The variance of the exponent goes as Σ A² over the number of factors.
        factors = math.ceil(Vortex(model.lattice).norm())
        ratio = NoisyRatio(model.even_odd, factors, settings.max_iterations, generator)
    kind = BosonicWinding if isinstance(inner, LocalBosonic) else Winding
    return kind(inner, model.gauge, ratio, settings.winding_every, generator)
