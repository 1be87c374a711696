"""What four-dimensional QCD offers to a job. Needs neither numba nor MPI."""

from collections.abc import Iterator

from lba_mpi.job import Bosonic, Corrected, Hmc, Job, Phmc, Pion, Solved
from lba_mpi.job.algorithms import EvenOddHmc
from lba_mpi.job.lattice import Lattice4D
from lba_mpi.job.models import Declaration
from lba_mpi.job.section import Refusal

LIBRARIES = 240_000_000  # bytes for Python, numba, MPI and HDF5

# Bytes per site. The sums were checked against the peak memory of runs.
LINKS, SPINOR = 576, 96  # a spinor on the odd sites


def _rules(job: Job) -> Iterator[Refusal]:
    if job.boundary == "sf" and job.beta == 0 and None in (job.sf.c_t, job.sf.c_t_tilde):
        yield Refusal("must be above 0 for the one-loop sf.c_t and sf.c_t_tilde", "beta")
    if isinstance(job.algorithm, Bosonic) and job.c_sw:
        cause = "with a clover term the action is not linear in a link, as the lba needs"
        yield Refusal(f"{cause}; take `algorithm.name: phmc`, or leave this out", "c_sw")
    if job.boundary == "sf":
        yield from _functional_rules(job)
    grid = job.process_grid
    if grid is not None and tuple(grid) not in job.lattice.process_grids():
        extents = f"T = {job.lattice.T} and L = {job.lattice.L}"
        yield Refusal(f"expected two numbers of ranks that divide {extents}", "process_grid")


def _functional_rules(job: Job) -> Iterator[Refusal]:
    if isinstance(job.algorithm, Bosonic):
        yield Refusal("the lba is periodic or antiperiodic; `phmc` and `hmc` have sf", "boundary")
    for name, options in job.measure.items():
        if name in ("flow", "rho"):
            yield Refusal("is not measured with `boundary: sf`", "measure", name)
        for key in ("source", "noise") if isinstance(options, Pion) else ():
            if getattr(options, key) != Pion.model_fields[key].default:
                cause = "with `boundary: sf` the source is the boundary; leave this out"
                yield Refusal(cause, "measure", name, key)


def _memory(job: Job, ranks: int) -> int:
    L, T, algorithm = job.lattice.L, job.lattice.T, job.algorithm
    along_t, along_x = job.process_grid or job.process_grid_for(ranks)
    slices, rows = T // along_t + 2 * (along_t > 1 or job.boundary == "sf"), L // along_x
    sites = slices * (rows + 2 * (along_x > 1)) * L * L
    copies = 4 if L % 4 else 1  # of each site, in the lanes of AVX2
    bosons = algorithm.n if isinstance(algorithm, Bosonic) else 0
    saved = 2 * SPINOR * bosons * job.lattice.sites // ranks  # for a rejection; without ghosts
    is_dense = isinstance(algorithm, Corrected) and algorithm.dense
    dense = 4 * 16 * (6 * job.lattice.sites) ** 2 * is_dense
    return LIBRARIES + copies * (sites * _bytes_per_site(job) + saved) + dense


def _bytes_per_site(job: Job) -> int:
    algorithm, clover = job.algorithm, job.c_sw > 0
    size = 5 * LINKS  # with the copies of a checkpoint
    if job.has_quarks:
        size += (1 + 3 * clover) * LINKS + 8 * SPINOR
    if isinstance(algorithm, Hmc):
        size += (3 + 2 * clover) * LINKS + 20 * SPINOR
    if isinstance(algorithm, Corrected):
        size += (2 + clover) * LINKS + 8 * SPINOR
    if isinstance(algorithm, Phmc):
        size += 3 * LINKS + algorithm.n * SPINOR // (1 + (algorithm.force_precision == "single"))
    if isinstance(algorithm, Bosonic):
        size += algorithm.n * 2 * SPINOR
    solves = any(isinstance(options, Solved) for options in job.measure.values())
    return size + 4 * LINKS * (solves or "flow" in job.measure)


DECLARATION = Declaration(
    lattice=Lattice4D,
    hmc=EvenOddHmc,
    spinor=(4, 3),
    offers=frozenset(
        {"bosons", "filter", "c_sw", "sf", "process_grid", "root orderings"}
        | {"propagators", "rho", "polyakov loops", "flow"}
    ),
    instead={
        "charge": "in four dimensions the charge needs a smooth field, and comes with `flow`",
        "flavours": "qcd has two flavours; other numbers need `model: schwinger`",
        "global heatbath": "the global update exists in two dimensions only",
        "whole operator": "qcd has only the preconditioned operator; leave this out",
        "winding": "the winding step exists in two dimensions only",
        "charged start": "qcd starts cold, hot or from a file",
    },
    measure=("plaquette",),
    rules=_rules,
    memory=_memory,
    critical_kappa=lambda beta: min(0.125 + 0.19 / beta, 0.25) if beta else 0.25,
    freezing_beta=6.2,
    expected=lambda job: {},
)
