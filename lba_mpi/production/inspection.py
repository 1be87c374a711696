"""What a stored gauge field is: its header, and what is measured on the links themselves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.job import Job, make_job
from lba_mpi.production.launch import world
from lba_mpi.storage.fields import StoredField, open_field
from lba_mpi.storage.ranks import on_first

INHERITED = ("beta", "c_M", "boundary")


def inspect_field(path: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Verify and measure; the ends of the spectrum of Q² if `overrides` set kappa. Collective."""
    comm = world()
    field = on_first(comm, lambda: open_field(path))
    job = _measuring_job(field, overrides)
    job.check_ranks(comm.size)

    from lba_mpi.production.chain import Chain
    from lba_mpi.production.starts import start_from_file

    chain = Chain(job, comm)
    digest = start_from_file(chain, path, comm)
    chain.update(0)
    measured = {name: value.tolist() for name, value in chain.measure(0).items()}
    if spectrum := measured.pop("spectrum", None):
        measured |= {"kappa": job.kappa, "c_M": job.c_M, "boundary": job.boundary}
        measured["lambda_min"], measured["lambda_max"] = spectrum
    return {
        "format": field.format,
        "model": job.model,
        "lattice": job.lattice.model_dump(),
        "checksum": "absent" if field.recorded_digest is None else "ok",
        "field_digest": digest,
        "updates_done": field.updates_done,
        **measured,
        "job": field.job,
    }


def _measuring_job(field: StoredField, overrides: Sequence[str]) -> Job:
    settings = {
        "lattice": {"T": field.shape[0], "L": field.shape[1]},
        "beta": 0.0,
        **{key: field.job[key] for key in INHERITED if field.job and key in field.job},
        "algorithm": {"name": "external"},
        "start": {"file": str(field.path)},
        "updates": 1,
        "measure": ["plaquette", "charge"],
    }
    job = make_job(settings, overrides)
    if "kappa" in job.model_fields_set and "spectrum" not in job.measure:
        job = make_job(settings | {"measure": [*job.measure, "spectrum"]}, overrides)
    if job.algorithm.name != "external" or job.thermalization:
        raise InputError("a field is inspected as it is: --set cannot ask for updates")
    return job
