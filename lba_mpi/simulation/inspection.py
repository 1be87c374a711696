"""What a stored gauge field is: its header, and what is measured on the links themselves.

Numba is needed only for measurements beyond the plaquette and the charge.
"""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.job import Job, check_memory, make_job
from lba_mpi.simulation.inputs import Inputs
from lba_mpi.simulation.verdicts import approximation_of
from lba_mpi.storage.fields import StoredField, open_field
from lba_mpi.storage.fields.arrays import ArrayField
from lba_mpi.storage.fields.formats import size_set_by
from lba_mpi.storage.fields.loading import read_links, verified_for
from lba_mpi.storage.fields.origin import log_weight_of, sign_of
from lba_mpi.storage.fields.survey import u1_plaquette_and_charge
from lba_mpi.storage.ranks import on_each, on_first

INHERITED = ("beta", "c_M", "c_sw", "boundary", "sf")
SURVEYED = {"plaquette", "charge"}


def inspect_field(path: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Verify and measure; the ends of the spectrum of Q² if `overrides` set kappa.

    With overrides this starts MPI, and is collective.
    """
    if not overrides:
        field = open_field(path)
        return _describe(field, field.verify()) | {"job": field.job}

    from lba_mpi.simulation.launch import world

    comm = world()
    field = on_first(comm, lambda: open_field(path, size_set_by(overrides)))
    job = on_first(comm, lambda: _measuring_job(field, overrides))
    job.check_ranks(comm.size)
    facts = on_first(comm, lambda: _describe(*verified_for(job, field)))
    if not job.measure.keys() <= SURVEYED:
        facts |= _measure(field, job, comm)
    return facts | {"job": field.job}


def _describe(field: StoredField, digest: str) -> dict[str, Any]:
    t, *space = field.extents
    facts: dict[str, Any] = {
        "format": field.format,
        "variant": field.variant,
        "model": field.model,
        "size": field.label,
        "lattice": {"L": space[0], "T": t} if len(set(space)) == 1 else None,
        "checksum": "absent" if field.checksum is None else "ok",
        "field_digest": digest,
        **({"fields": field.count} if isinstance(field, ArrayField) else {}),
        "updates_done": field.updates_done,
        "log_weight": _weight(log_weight_of, field),
        "sign": _weight(sign_of, field),
        "approximate": approximation_of([field]),
    }
    if field.phi_prime:
        facts |= {"boundary": "sf", "phi": field.phi, "phi_prime": field.phi_prime}
    if field.model == "qcd":
        facts["plaquette"] = field.survey.plaquette(field.phi_prime)
        facts["link_trace"] = field.survey.link_trace
    else:
        facts["plaquette"], facts["charge"] = u1_plaquette_and_charge(field.slices())
    return facts


def _weight(of: Callable[[StoredField], float | None], field: StoredField) -> float | None:
    try:
        return of(field)
    except InputError as error:
        logging.getLogger(__name__).warning("%s", error)
        return None


def _measure(field: StoredField, job: Job, comm: Any) -> dict[str, Any]:
    from lba_mpi.simulation.chain import Chain
    from lba_mpi.simulation.launch import ranks_on_this_host

    neighbours = ranks_on_this_host(comm)
    on_each(comm, lambda: check_memory(job, comm.size, neighbours))
    chain = Chain(job, comm, inputs=Inputs(job, job.key()))
    chain.start_from(read_links(field, chain.state()["links"], comm))
    chain.update(0)
    measured = {name: x.tolist() for name, x in chain.measure(0).items() if name not in SURVEYED}
    if spectrum := measured.pop("spectrum", None):
        resolved = job.resolved()
        measured |= {k: resolved[k] for k in ("kappa", "c_sw", "c_M", "boundary") if k in resolved}
        measured["lambda_min"], measured["lambda_max"] = spectrum
    return measured


def _measuring_job(field: StoredField, overrides: Sequence[str]) -> Job:
    t, *space = field.extents
    if len(set(space)) > 1:
        raise InputError(f"--set needs an LxLxLxT lattice, but {field.path} has {field.label}")
    settings: dict[str, Any] = {
        "model": field.model,
        "lattice": {"T": t, "L": space[0]},
        "algorithm": {"name": "external"},
        "start": {"file": str(field.path)},
        "updates": 1,
        "measure": ["plaquette"],
    }
    if field.phi_prime:
        angles = {"phi": field.phi, "phi_prime": field.phi_prime}
        settings |= {"boundary": "sf", "sf": {k: v for k, v in angles.items() if v}}
    settings |= {key: field.job[key] for key in INHERITED if field.job and key in field.job}

    job = make_job({"beta": 1.0} | settings, overrides)  # any β will do for the plaquette
    if job.algorithm.name != "external" or job.thermalization or len(job.files()) != 1:
        raise InputError("a field is inspected as it is: --set cannot ask for updates")
    if job.functions():
        raise InputError("inspecting runs no function of yours; use a job with `external`")
    if "kappa" not in job.model_fields_set:
        return job
    # But the quarks feel β through the one-loop sf.c_t_tilde, and β = 0 asks the user for it.
    settings["measure"] = [*dict.fromkeys([*job.measure, "spectrum"])]
    if job.boundary == "sf":
        settings["sf"] = {"c_t": 1.0} | settings.get("sf", {})
    return make_job({"beta": 0.0} | settings, overrides)
