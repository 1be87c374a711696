"""Rules that join several keys of a job. Each yields a refusal for whatever breaks it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lba_mpi.job.algorithms import CORRECTIONS, Dynamical, External, Hmc, Lba
from lba_mpi.job.measurements import MEASUREMENTS
from lba_mpi.job.models import MODELS, declaration
from lba_mpi.job.section import KeyPath, Refusal
from lba_mpi.job.start import ChargeStart

if TYPE_CHECKING:
    from lba_mpi.job.schema import Job

MOST_SITES = 2**30
MOST_UPDATES = 2**32 - 1
MOST_DENSE_SITES = 256
FINEST_IN_SINGLE = 1e-6


def refusals(job: "Job") -> Iterator[Refusal]:
    yield from model_rules(job)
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
    if not isinstance(algorithm, Lba):
        return
    if algorithm.dense and job.lattice.sites > MOST_DENSE_SITES:
        cause = (
            f"{algorithm.correction} takes a dense determinant, which is limited to "
            f"{MOST_DENSE_SITES} sites, not {job.lattice.sites}; accept1 and reweight have no limit"
        )
        yield Refusal(cause, "algorithm", "correction")
    exact_steps = [name for name, x in CORRECTIONS.items() if x.decides and not x.approximate]
    if algorithm.winding and algorithm.correction not in exact_steps:
        cause = (
            f"the winding step needs links that follow det Q², and with {algorithm.correction} "
            f"they do not; take one of the corrections {', '.join(exact_steps)}"
        )
        yield Refusal(cause, "algorithm", "winding")


def needs(job: "Job") -> Iterator[tuple[str, KeyPath]]:
    """What the job needs its model to offer, and the key that asks for it."""
    algorithm = job.algorithm
    asked = [
        (isinstance(algorithm, Lba), "bosons", "algorithm.name"),
        (getattr(algorithm, "update", None) == "global", "global heatbath", "algorithm.update"),
        (not getattr(algorithm, "even_odd", True), "whole operator", "algorithm.even_odd"),
        (getattr(algorithm, "winding", False), "winding", "algorithm.winding"),
        (isinstance(job.start, ChargeStart), "charged start", "start.charge"),
        (job.c_sw > 0, "c_sw", "c_sw"),
        (job.boundary == "sf", "sf", "boundary"),
        (job.process_grid is not None, "process_grid", "process_grid"),
        *((True, MEASUREMENTS[name].needs, f"measure.{name}") for name in job.measure),
    ]
    return ((offer, tuple(key.split("."))) for wanted, offer, key in asked if wanted and offer)


def model_rules(job: "Job") -> Iterator[Refusal]:
    offers = job.declaration.offers
    for offer, path in needs(job):
        if offer not in offers:
            others = " or ".join(f"`model: {m}`" for m in MODELS if offer in declaration(m).offers)
            cause = job.declaration.instead.get(offer, f"this setting needs {others}")
            if path[0] == "measure":
                known = (name for name, x in MEASUREMENTS.items() if x.needs in (None, *offers))
                cause += f"; {job.model} measures only {', '.join(known)}"
            yield Refusal(cause, *path)
    yield from job.declaration.rules(job)
