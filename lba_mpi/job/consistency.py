"""Rules that join several keys of a job. Each yields a refusal for whatever breaks it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lba_mpi.job.algorithms import Dynamical, External, Hmc, Lba, Quenched
from lba_mpi.job.section import Refusal
from lba_mpi.job.start import ChargeStart

if TYPE_CHECKING:
    from lba_mpi.job.schema import Job

MOST_SITES = 2**30
MOST_UPDATES = 2**32 - 1
MOST_DENSE_SITES = 256
FINEST_IN_SINGLE = 1e-6
MEASURED_IN_4D = ("plaquette", "spectrum", "iterations", "root-orderings")
WINDING_CORRECTIONS = ("accept1", "accept1-adapted", "accept2", "accept2-adapted", "accept-exact")


def refusals(job: "Job") -> Iterator[Refusal]:
    yield from qcd_rules(job) if job.model == "qcd" else schwinger_rules(job)
    yield from algorithm_rules(job)
    if job.has_quarks and "kappa" not in job.model_fields_set:
        yield Refusal("this key is missing", "kappa")
    if job.lattice.sites > MOST_SITES:
        yield Refusal(f"{job.lattice.sites} sites, and the limit is {MOST_SITES}", "lattice")
    if not 0 < job.thermalization + job.updates <= MOST_UPDATES:
        yield Refusal(
            f"with thermalization, must add up to between 1 and {MOST_UPDATES}", "updates"
        )
    if job.boundary != "sf" and job.sf.model_dump(exclude_defaults=True):
        yield Refusal("only for `boundary: sf`", "sf")
    if isinstance(job.algorithm, External) and job.algorithm.fields:
        if job.thermalization:
            yield Refusal("must be 0 when measuring on algorithm.fields", "thermalization")
        if job.start != "cold":
            yield Refusal("has no effect beside algorithm.fields", "start")


def algorithm_rules(job: "Job") -> Iterator[Refusal]:
    algorithm = job.algorithm
    if (
        isinstance(algorithm, Hmc)
        and algorithm.force_precision == "single"
        and (algorithm.force_tolerance or algorithm.tolerance) < FINEST_IN_SINGLE
    ):
        cause = f"single precision needs a force_tolerance of at least {FINEST_IN_SINGLE}"
        yield Refusal(cause, "algorithm", "force_precision")
    if isinstance(algorithm, Dynamical) and algorithm.winding_every > 1 and not algorithm.winding:
        yield Refusal("has no effect without `winding: true`", "algorithm", "winding_every")
    if (
        isinstance(algorithm, Lba)
        and algorithm.winding
        and algorithm.correction not in WINDING_CORRECTIONS
    ):
        cause = (
            f"the winding step needs links that follow det Q², and with {algorithm.correction} "
            f"they do not; take one of the corrections {', '.join(WINDING_CORRECTIONS)}"
        )
        yield Refusal(cause, "algorithm", "winding")


def schwinger_rules(job: "Job") -> Iterator[Refusal]:
    algorithm, sites = job.algorithm, job.lattice.sites
    only_4d = {
        ("c_sw",): job.c_sw,
        ("boundary",): job.boundary == "sf",
        ("process_grid",): job.process_grid is not None,
        ("measure", "root-orderings"): "root-orderings" in job.measure,
    }
    for path in filter(only_4d.get, only_4d):
        yield Refusal("this setting needs `model: qcd`", *path)
    if isinstance(job.start, ChargeStart) and abs(job.start.charge) >= sites // 2:
        yield Refusal(f"this lattice holds at most ±{sites // 2 - 1}", "start", "charge")
    if isinstance(algorithm, Lba) and algorithm.dense and sites > MOST_DENSE_SITES:
        cause = (
            f"{algorithm.correction} takes a dense determinant, which is limited to "
            f"{MOST_DENSE_SITES} sites, not {sites}; accept1 and reweight have no limit"
        )
        yield Refusal(cause, "algorithm", "correction")


def qcd_rules(job: "Job") -> Iterator[Refusal]:
    algorithm = job.algorithm
    if isinstance(algorithm, Lba):
        yield Refusal("qcd has hmc, quenched and external, but not lba", "algorithm", "name")
    if isinstance(algorithm, Quenched) and algorithm.update == "global":
        yield Refusal("the global update exists in two dimensions only", "algorithm", "update")
    if isinstance(algorithm, Hmc) and not algorithm.even_odd:
        cause = "qcd has only the preconditioned operator; set this to true, or leave it out"
        yield Refusal(cause, "algorithm", "even_odd")
    if isinstance(algorithm, Hmc) and algorithm.winding:
        yield Refusal("the winding step exists in two dimensions only", "algorithm", "winding")
    if isinstance(job.start, ChargeStart):
        yield Refusal("qcd starts cold, hot or from a file", "start", "charge")
    for name in job.measure:
        if name not in MEASURED_IN_4D:
            yield Refusal(f"qcd measures only {', '.join(MEASURED_IN_4D)}", "measure", name)
    if job.boundary == "sf" and job.beta == 0 and None in (job.sf.c_t, job.sf.c_t_tilde):
        yield Refusal("must be above 0 for the one-loop sf.c_t and sf.c_t_tilde", "beta")
    grid = job.process_grid
    if grid is not None and tuple(grid) not in job.lattice.process_grids():
        extents = f"T = {job.lattice.T} and L = {job.lattice.L}"
        yield Refusal(f"expected two numbers of ranks that divide {extents}", "process_grid")
