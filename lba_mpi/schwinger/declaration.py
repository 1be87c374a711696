"""What the Schwinger model offers to a job. Needs neither numba nor MPI."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lba_mpi.job import Bosonic, ChargeStart, Corrected, Dynamical, FilteredLba, Hmc, Job, Phmc
from lba_mpi.job.lattice import Lattice
from lba_mpi.job.models import Declaration
from lba_mpi.job.section import Refusal

LIBRARIES = 250_000_000  # bytes for Python, numba, MPI and HDF5
BYTES_PER_SITE = 2600
BYTES_PER_SITE_AND_COPY = 1800  # in the lanes that the sites do not fill
BYTES_PER_SITE_AND_BOSON = 130
BYTES_PER_SITE_AND_FACTOR = 32  # of PHMC's polynomial
MOST_LANES = 8
BYTES_FOR_FIT = 1000  # per site: the powers of K, and the solvers' directions
BYTES_FOR_DETERMINANT = 30_000_000  # the winding step's L × L matrices, at the largest L
BYTES_PER_SITE_AND_PAIR = 400  # of flavours, for HMC's pseudofermions
WIDEST_EXACT, MOST_EXACT_KAPPA = 96, 0.4


def has_exact_ratio(job: Job) -> bool:
    """Whether the exact determinant exists, and is the cheaper way to an accepted winding step."""
    return job.lattice.L <= WIDEST_EXACT and 0 < job.kappa <= MOST_EXACT_KAPPA


def _rules(job: Job) -> Iterator[Refusal]:
    most = job.lattice.sites // 2 - 1
    if isinstance(job.start, ChargeStart) and abs(job.start.charge) > most:
        yield Refusal(f"this lattice holds at most ±{most}", "start", "charge")
    if job.has_sign and getattr(job.algorithm, "winding", False) and not has_exact_ratio(job):
        cause = (
            f"for odd flavours it takes exact determinants, which need L <= {WIDEST_EXACT} and "
            f"0 < kappa <= {MOST_EXACT_KAPPA}; leave it out, or take an even number of flavours"
        )
        yield Refusal(cause, "algorithm", "winding")


def _fields_per_vector(job: Job, lanes: int) -> int:
    return lanes // math.gcd(job.lattice.L // 2, lanes)


def _memory(job: Job, ranks: int) -> int:
    algorithm, sites = job.algorithm, job.lattice.sites
    per_site, matrices = BYTES_PER_SITE + BYTES_PER_SITE_AND_PAIR * ((job.flavours - 1) // 2), 0
    copies = _fields_per_vector(job, MOST_LANES)
    per_site += BYTES_PER_SITE_AND_COPY * (copies - 1)
    if isinstance(algorithm, Bosonic):
        per_site += BYTES_PER_SITE_AND_BOSON * copies * math.ceil(algorithm.n / copies)
    if isinstance(algorithm, Phmc):
        per_site += BYTES_FOR_FIT + BYTES_PER_SITE_AND_FACTOR * algorithm.n
    if isinstance(algorithm, Corrected) and algorithm.dense:
        matrices = 3 * 16 * (2 * sites) ** 2
    if isinstance(algorithm, FilteredLba):
        per_site += BYTES_FOR_FIT
    if isinstance(algorithm, Dynamical) and algorithm.winding:
        per_site *= 2  # a second gauge field with its solver, and copies of the bosons
        matrices += BYTES_FOR_DETERMINANT
    return LIBRARIES + math.ceil(sites / ranks) * per_site + matrices


def _expected(job: Mapping[str, Any]) -> dict[str, float]:
    from lba_mpi.schwinger.analytic import expected_values  # SciPy is slow to import

    return expected_values(job)


DECLARATION = Declaration(
    lattice=Lattice,
    hmc=Hmc,
    spinor=(2,),
    offers=frozenset(
        {"bosons", "filter", "whole operator", "winding", "global heatbath", "charged start"}
        | {"charge", "polyakov loops", "propagators", "singlets", "antiperiodic space", "flavours"}
    ),
    instead={"rho": "in two dimensions the vector channel is `pion_g1` of `mesons`"},
    measure=("plaquette", "charge"),
    rules=_rules,
    memory=_memory,
    critical_kappa=lambda beta: min(0.25 + 0.055 / beta, 0.4) if beta else 0.4,
    freezing_beta=4.0,
    expected=_expected,
    fields_per_vector=_fields_per_vector,
)
