"""Values that a job may have, but that are far more often slips of the finger."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lba_mpi.job.models import declaration
from lba_mpi.job.schema import Job, dotted

FAR_BEYOND = 1.5
"""Times the critical κ."""


def doubts(job: Job) -> list[str]:
    """Of the job and its points. Each value of a scan is judged beside the first of the others."""
    base = dotted(job.resolved()) | {key: values[0] for key, values in job.scan.items()}
    variants = [base | dotted(point) for point in job.points or [{}]]
    variants += [variants[0] | {key: v} for key, values in job.scan.items() for v in values[1:]]
    found: dict[str, str] = {}
    for settings in variants:
        for key, cause in _doubts(settings, sweeps_kappa=len(job.scan.get("kappa", ())) > 3):
            found.setdefault(key, f"{key} = {settings[key]:g} {cause}; is that meant?")
    return list(found.values())


def _doubts(settings: Mapping[str, Any], sweeps_kappa: bool) -> Iterator[tuple[str, str]]:
    model, beta, kappa = settings["model"], settings["beta"], settings["kappa"]
    critical = declaration(model).critical_kappa(beta)
    # A sweep over κ may well cross the critical value on purpose.
    if kappa > (1.0 if sweeps_kappa else FAR_BEYOND * critical):
        yield "kappa", f"is far beyond the critical value, roughly {critical:.2g} at this beta"
    if 0 < kappa < 0.03 and not sweeps_kappa:
        yield "kappa", f"all but removes the quarks, which are light near {critical:.2g}"
    if beta > 25:
        yield "beta", "leaves the links all but frozen"
    if model == "qcd" and 0 < beta < 1:
        yield "beta", "is an extremely strong coupling for SU(3), where beta is 6/g^2"
    if (c_sw := settings.get("c_sw")) and not 0.5 <= c_sw <= 4:
        yield "c_sw", "is far from the improved values, which lie between 1 and about 2"
    if settings["c_M"] > 3:
        yield "c_M", "shrinks the spectrum of Q^2 far below 1"
    is_direct = settings.get("algorithm.name") == "phmc" and not settings.get(
        "algorithm.hasenbusch"
    )
    for key in "algorithm.force_tolerance", "algorithm.extrapolate":
        if is_direct and settings.get(key):
            yield key, "has no effect, since without `hasenbusch` no force of phmc needs a solver"
    n, epsilon = settings.get("algorithm.n"), settings.get("algorithm.epsilon")
    if n and epsilon and epsilon > 0.5:
        yield "algorithm.epsilon", "leaves most of the spectrum outside the polynomial's interval"
    if n and epsilon and (n + 1) * math.sqrt(epsilon) < 0.2:
        yield "algorithm.epsilon", f"is so small that a polynomial of degree {n} is good nowhere"
