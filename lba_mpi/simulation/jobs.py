"""Jobs as users load them: completed from the fields they measure on, and checked for slips."""

import logging
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.job import Job, loading
from lba_mpi.job.doubts import doubts
from lba_mpi.job.inheritance import Parameters

log = logging.getLogger(__name__)


def load_job(path: str | PathLike[str], overrides: Sequence[str] = ()) -> Job:
    """Read a job file, with `overrides` such as "algorithm.n=24" applied on top.

    A relative path counts from the job file's folder; in an override, from the current one.
    Raises InputError.
    """
    return _completed(lambda read: loading.load_job(path, overrides, read))


def make_job(mapping: Mapping[str, Any], overrides: Sequence[str] = ()) -> Job:
    """Validate nested dicts with the keys of a job file, as `load_job` does. Raises InputError."""
    return _completed(lambda read: loading.make_job(mapping, overrides, read))


def _completed(load: Callable[[Parameters], Job]) -> Job:
    failures = []

    def read(file: str) -> dict[str, Any]:
        try:
            return _parameters(Path(file))
        except InputError as error:
            failures.append(error)  # a job that needs nothing of its fields outlives them
            return {}

    try:
        job = load(read)
    except InputError as error:
        if failures and "missing" in str(error):
            raise InputError(f"{error}, and the fields cannot supply it: {failures[0]}") from None
        raise
    for doubt in doubts(job):
        log.warning("%s", doubt)
    return job


def _parameters(path: Path) -> dict[str, Any]:
    from lba_mpi.storage.fields.formats import fields_in, open_field
    from lba_mpi.storage.fields.origin import GAUGE_KEYS, QUARK_KEYS, settings_of

    field = open_field(fields_in(path)[0])
    found: dict[str, Any] = {"model": field.model}
    if field.records_extents:  # in the job, a guess would pass for the user's word
        found |= {"lattice.T": field.extents[0], "lattice.L": field.extents[1]}
    if field.phi_prime:
        found |= {"boundary": "sf", "sf.phi": field.phi, "sf.phi_prime": field.phi_prime}
    settings = settings_of(field.job)
    found |= {key: settings[key] for key in (*GAUGE_KEYS, *QUARK_KEYS, "c_M") if key in settings}
    if settings.get("algorithm.name") == "quenched" and not found.get("kappa"):
        found.pop("kappa", None)
    return {key: value for key, value in found.items() if value is not None}
