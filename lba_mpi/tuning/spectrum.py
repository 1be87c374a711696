"""What the choice of a polynomial needs to know of the spectrum. Measuring is collective."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.algorithms.filtered import gram_matrix
from lba_mpi.job.algorithms import MOST_FILTERED
from lba_mpi.job.consistency import allows_a2
from lba_mpi.model import WithFilter
from lba_mpi.numerics.filtered import Filtered, fit, powers_for
from lba_mpi.numerics.lanczos import spectrum_ends
from lba_mpi.numerics.powers import polynomial_for
from lba_mpi.numerics.space import Dirac, Field, square
from lba_mpi.storage.ranks import on_first
from lba_mpi.tuning.pilots import Pilots
from lba_mpi.tuning.request import changed

Reals = NDArray[np.float64]

TOP = 0.93
"""For the mean λ_max. Closer to 1, the bosons of the last roots get slow modes."""

MOST_DEGREE = 1000
MOST_FIELDS = 12
LEAST_MISFIT = 0.01
"""Below this, nearly every update is accepted."""


class Spectrum(NamedTuple):
    c_M: float  # the rest is in its units
    lowest: float  # the median of λ_min
    highest: float  # the mean of λ_max
    nodes: Reals
    weights: Reals  # Tr f(Q²) = Σ weights f(nodes) for polynomials of degree 2 `degree` + 2
    degree: int  # of the best polynomial that could be worth its cost
    flavours: int = 2

    def roughness(self, n: int, epsilon: float) -> float:
        """Tr R²: the variance of a correction's exponent is a multiple of it."""
        return float(self.weights @ polynomial_for(n, epsilon, self.flavours).rest(self.nodes) ** 2)


def measure_spectrum(pilots: Pilots, world: MPI.Intracomm) -> Spectrum:
    """On the sample fields of all groups."""
    ends = [spectrum_ends(square(q), chi, 0.01) for q, chi in _samples(pilots, 1.0)]
    low, high = np.concatenate(world.allgather(ends)).T
    reach = max(high.mean() / TOP, high.mean() + 5 * high.std())
    job, c_M = pilots.job, math.ceil(100 * reach**0.5) / 100
    c_M = min(c_M, 1.02) if high.max() <= 1 else c_M  # only a clover term can pass 1
    lowest = float(np.median(low)) / c_M**2
    components = job.lattice.sites * math.prod(job.declaration.spinor)

    # The bulk adds components × δ²/2 to Tr R², with ln δ ≈ ln 2 − 2n√ε; ε < λ_min is a waste.
    needed = math.log(200 * components) / (4 * max(lowest, 1e-8) ** 0.5)
    flavours = pilots.job.flavours
    needed *= max(1, (flavours + 2) / 4)  # a steeper power converges later
    degree = min(2 * math.ceil(needed / 2), MOST_DEGREE)
    own = np.mean([_moments(q, chi, degree + 1) for q, chi in _samples(pilots, c_M)], axis=0)
    moments = np.mean(world.allgather(own), axis=0)
    angles = np.pi * (np.arange(len(moments)) + 0.5) / len(moments)
    series = 2 * np.cos(np.outer(angles, np.arange(len(moments)))) @ moments - moments[0]
    nodes, weights = (1 + np.cos(angles)) / 2, series / len(moments)
    return Spectrum(c_M, lowest, float(high.mean()) / c_M**2, nodes, weights, degree, flavours)


def fit_polynomials(pilots: Pilots, world: MPI.Intracomm) -> list[tuple[Filtered, float]]:
    """Filtered polynomials of rising degree with their misfits, on the fields of all groups."""
    chain, grams = pilots.chain(pilots.job), []
    model = chain.model
    assert isinstance(model, WithFilter)
    for number, links in enumerate(pilots.fields[-MOST_FIELDS:]):
        chain.start_from(links)
        noise = model.quarks.gaussian_spinor(chain.measuring.stream("tuning", number))
        grams.append(gram_matrix(model, noise, powers_for(MOST_FILTERED)))
    gram = np.mean(world.allgather(np.mean(grams, axis=0)), axis=0)

    def fits() -> Iterator[tuple[Filtered, float]]:
        for n in range(1, MOST_FILTERED + 1):
            count = powers_for(n)
            yield (found := fit(gram[:count, :count], n, model.radius, allows_a2(pilots.job)))
            if found[1] < LEAST_MISFIT:
                return

    return on_first(world, lambda: list(fits()))


def _samples(pilots: Pilots, c_M: float) -> Iterator[tuple[Dirac, Field]]:
    """The algorithm's operator on each sample field, with noise."""
    chain = pilots.chain(changed(pilots.job, {"c_M": c_M}))
    model = chain.model
    for number, links in enumerate(pilots.fields):
        chain.start_from(links)
        noise = model.quarks.gaussian_spinor(chain.measuring.stream("tuning", number))
        yield model.quarks.operator(model.gauge), noise


def _moments(q: Dirac, chi: Field, steps: int) -> list[float]:
    """χ† T_j(2Q² − 1) χ for j up to 2 `steps`, from T_i T_j = (T_{i+j} + T_{i−j}) / 2."""
    dot, earlier, term = q.space.dot, chi, q.space.zeros()
    q.square(term, 2.0, -1.0, chi, 0.0, chi)
    moments = [dot(chi, chi), dot(chi, term)]
    for _ in range(steps):
        q.square(earlier, 4.0, -2.0, term, -1.0, earlier)
        moments += [2 * dot(term, term) - moments[0], 2 * dot(term, earlier) - moments[1]]
        earlier, term = term, earlier
    return moments[:-1]
