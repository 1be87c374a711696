"""Rules that join several keys of a job. Each yields a refusal for whatever breaks it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lba_mpi.job.algorithms import (
    CORRECTIONS,
    Corrected,
    Dynamical,
    External,
    FilteredLba,
    Hmc,
    Lba,
    Phmc,
)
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
FILTERED_CORRECTIONS = ["accept1", "accept1-adapted", "reweight"]
SHORTEST_FIT = 50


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
        and algorithm.solves_for_forces
        and algorithm.force_precision == "single"
        and (algorithm.force_tolerance or algorithm.tolerance) < FINEST_IN_SINGLE
    ):
        cause = f"single precision needs a force_tolerance of at least {FINEST_IN_SINGLE}"
        yield Refusal(cause, "algorithm", "force_precision")
    if isinstance(algorithm, Dynamical) and algorithm.winding_every > 1 and not algorithm.winding:
        yield Refusal("has no effect without `winding: true`", "algorithm", "winding_every")
    if isinstance(algorithm, Hmc) and algorithm.hasenbusch_steps and not algorithm.hasenbusch:
        yield Refusal("has no effect without a `hasenbusch` mass", "algorithm", "hasenbusch_steps")
    if isinstance(algorithm, Phmc) and job.flavours != 2:
        yield Refusal(f"phmc takes two; for {job.flavours}, take `algorithm.name: lba`", "flavours")
    if isinstance(algorithm, Hmc) and job.flavours % 2:
        cause = f"hmc takes even numbers; for {job.flavours}, take `algorithm.name: lba`"
        yield Refusal(cause, "flavours")
    if not isinstance(algorithm, Corrected):
        return
    names = [name for name, scheme in CORRECTIONS.items() if scheme.code_for(job.flavours)]
    if isinstance(algorithm, FilteredLba):
        yield from filtered_rules(job, algorithm)
        names = FILTERED_CORRECTIONS
    elif algorithm.correction not in names:
        cause = f"{algorithm.correction} is built for two flavours; take one of {', '.join(names)}"
        yield Refusal(cause, "algorithm", "correction")
    if algorithm.dense and job.lattice.sites > MOST_DENSE_SITES:
        cause = (
            f"{algorithm.correction} takes a dense determinant, which is limited to "
            f"{MOST_DENSE_SITES} sites, not {job.lattice.sites}; accept1 and reweight have no limit"
        )
        yield Refusal(cause, "algorithm", "correction")
    exact_steps = [n for n in names if CORRECTIONS[n].decides and not CORRECTIONS[n].approximate]
    if algorithm.winding and algorithm.correction not in exact_steps:
        cause = (
            f"the winding step needs links that follow det Q², and with {algorithm.correction} "
            f"they do not; take one of the corrections {', '.join(exact_steps)}"
        )
        yield Refusal(cause, "algorithm", "winding")


def allows_a2(job: "Job") -> bool:
    """Round an extent of 4, straight loops add to Tr K², which a shift of β would miss."""
    return min(job.lattice.L, job.lattice.T) > 4


def filtered_rules(job: "Job", algorithm: FilteredLba) -> Iterator[Refusal]:
    if job.flavours != 2:
        cause = "the filtered polynomial is built for two flavours; take `polynomial: chebyshev`"
        yield Refusal(cause, "flavours")
    if not algorithm.even_odd:
        yield Refusal("the filtered polynomial is always even-odd", "algorithm", "even_odd")
    if algorithm.correction not in FILTERED_CORRECTIONS:
        cause = f"the filtered polynomial takes {', '.join(FILTERED_CORRECTIONS)}"
        yield Refusal(f"{cause}, not {algorithm.correction}", "algorithm", "correction")
    a, p = algorithm.filter, algorithm.coefficients
    if a is None and p is None:
        if job.thermalization < SHORTEST_FIT:
            cause = (
                f"{job.thermalization} updates are too few to fit the filtered polynomial; take at "
                f"least {SHORTEST_FIT}, or give algorithm.filter and algorithm.coefficients"
            )
            yield Refusal(cause, "thermalization")
    elif a is None or len(a) != 2:
        yield Refusal("expected [a1, a2], to go with `coefficients`", "algorithm", "filter")
    elif p is None or len(p) != algorithm.n + 1 or _lacks_an_end(p):
        cause = f"expected n + 1 = {algorithm.n + 1} numbers, the first and the last of them not 0"
        yield Refusal(cause, "algorithm", "coefficients")
    elif a[1] and not allows_a2(job):
        yield Refusal("a2 must be 0 on a lattice with an extent of 4", "algorithm", "filter")


def _lacks_an_end(p: list[float]) -> bool:
    """Then a root would lie at 0, or at infinity."""
    return min(abs(p[0]), abs(p[-1])) <= 1e-99 * max(map(abs, p))


def needs(job: "Job") -> Iterator[tuple[str, KeyPath]]:
    """What the job needs its model to offer, and the key that asks for it."""
    algorithm = job.algorithm
    asked = [
        (job.flavours != 2, "flavours", "flavours"),
        (isinstance(algorithm, Lba), "bosons", "algorithm.name"),
        (isinstance(algorithm, FilteredLba), "filter", "algorithm.polynomial"),
        (getattr(algorithm, "update", None) == "global", "global heatbath", "algorithm.update"),
        (not getattr(algorithm, "even_odd", True), "whole operator", "algorithm.even_odd"),
        (getattr(algorithm, "winding", False), "winding", "algorithm.winding"),
        (isinstance(job.start, ChargeStart), "charged start", "start.charge"),
        (job.c_sw > 0, "c_sw", "c_sw"),
        (job.boundary == "sf", "sf", "boundary"),
        (job.process_grid is not None, "process_grid", "process_grid"),
        *((name in job.measure, x.needs, f"measure.{name}") for name, x in MEASUREMENTS.items()),
    ]
    return ((offer, tuple(key.split("."))) for wanted, offer, key in asked if wanted and offer)


def model_rules(job: "Job") -> Iterator[Refusal]:
    offers = job.declaration.offers
    for offer, path in needs(job):
        if offer not in offers:
            others = " or ".join(f"`model: {m}`" for m in MODELS if offer in declaration(m).offers)
            cause = job.declaration.instead.get(offer, f"this setting needs {others}")
            if path[0] == "measure" and offer not in job.declaration.instead:
                known = (name for name, x in MEASUREMENTS.items() if x.needs in (None, *offers))
                cause += f"; {job.model} measures only {', '.join(known)}"
            yield Refusal(cause, *path)
    yield from job.declaration.rules(job)
