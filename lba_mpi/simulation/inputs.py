"""What a run takes from its files and from its own past: its key, its fields, what was added.

Files count by their content, so a folder may be moved. Nothing here writes, is collective, or
needs MPI.
"""

import logging
import os
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from lba_mpi.errors import InputError
from lba_mpi.job import External, FileStart, Job, make_job
from lba_mpi.job.lattice import Lattice
from lba_mpi.job.paths import file_and_index
from lba_mpi.storage.fields import StoredField, open_field
from lba_mpi.storage.fields.listing import (
    Member,
    chain_order,
    fingerprint,
    list_ensemble,
    members_in,
)
from lba_mpi.storage.fields.loading import check_header_for, verified_for
from lba_mpi.storage.fields.origin import distribution
from lba_mpi.storage.manifest import NEWEST, Manifest, MeasuredEnsemble, MeasuredField

log = logging.getLogger(__name__)


class Inputs(NamedTuple):
    job: Job
    """On stored fields, with `updates` counting distinct fields."""
    key: int
    """Of the random numbers."""
    added: tuple[str, ...] = ()
    """The measurements that came after the run's first update."""
    ensemble: MeasuredEnsemble | None = None
    functions: Sequence[dict[str, Any]] = ()
    """What each earlier start noted of the user's own measurements, by name."""


def find_inputs(job: Job, replica: int = 0, stored: Manifest | None = None) -> Inputs:
    """Raises InputError if a file is unfit, or is not the one that `stored` has used."""
    stored = stored if stored and stored.updates_done else None
    if stored is None:
        job.check_start()
    ensemble = None
    if isinstance(job.algorithm, External) and job.algorithm.fields:
        ensemble = _ensemble(job, stored)
        job = _with_updates(job, len(ensemble["fields"]))
    if stored is None:
        content = ensemble["fields"][0]["identity"] if ensemble else _start_digest(job)
        return Inputs(job, job.key(replica, content), (), ensemble)
    before = make_job(stored.job)
    _check_same_start(job, before, stored)
    earlier = stored.history[-1].get("added", ()) if stored.history else ()
    added = tuple(name for name in job.measure if name in earlier or name not in before.measure)
    key = before.key(replica) if stored.key is None else stored.key
    return Inputs(job, key, added, ensemble, [s.get("functions", {}) for s in stored.history])


def warn_of_idle_additions(job: Job, finished: Manifest) -> None:
    names = [name for name in job.measure if name not in finished.job["measure"]]
    names += ["save_fields"] * (job.save_fields > 0 and not finished.job["save_fields"])
    if names:
        remedy = "use another folder" if finished.ensemble else "raise `updates`"
        log.warning(
            "%s would apply to further updates, but all are done; %s", ", ".join(names), remedy
        )


def open_listed(listed: MeasuredField, job: Job) -> StoredField:
    """The verified field, if it still is the one that was listed at the start."""
    field, _ = verified_for(job, open_field(Path(listed["path"]), job.lattice))
    if not listed["identity"].startswith(fingerprint(field)):
        raise InputError(f"{field.path} has changed since the start")
    return field


def content_of(job: Job) -> str | list[str] | None:
    """What stands for the job's files in the name of its point; None if they cannot be read."""
    try:
        if isinstance(job.start, FileStart):
            return _start_digest(job)
        return [member.identity for member in _members(job.files(), job.lattice)] or None
    except InputError:
        return None


def _with_updates(job: Job, count: int) -> Job:
    if "updates" in job.model_fields_set and job.updates <= count:
        return job
    if job.updates > max(count, len(job.files())):
        raise InputError(
            f"updates is {job.updates}, but algorithm.fields has only {count} field(s)"
        )
    return job.model_copy(update={"updates": count})


def _start_digest(job: Job) -> str | None:
    if not isinstance(job.start, FileStart):
        return None
    return _digest(job.start.file, job.lattice, _version(job.start.file))


@lru_cache(maxsize=4096)
def _digest(file: str, lattice: Lattice, version: Any) -> str:
    return open_field(Path(file), lattice).digest()


def _check_same_start(job: Job, before: Job, stored: Manifest) -> None:
    if not (isinstance(job.start, FileStart) and isinstance(before.start, FileStart)):
        return
    new, old = Path(job.start.file), Path(before.start.file)
    # A run outlives its start file; and a run that it started from may have gone on.
    if new.name == old.name and not file_and_index(new)[0].is_file():
        return
    digests = [start["start_digest"] for start in stored.history if "start_digest" in start]
    if digests[-1:] != [_start_digest(job)] and (digests or new != old):
        raise InputError(
            f"start.file {new} is not the field that this run started from, which was then {old}. "
            "Name that field, or use another folder"
        )


def _version(file: str) -> tuple[int, ...] | None:
    """Changes whenever the file does."""
    path, _ = file_and_index(Path(file))
    try:
        status = (path / NEWEST if path.is_dir() else path).stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _members(files: Sequence[str], lattice: Lattice) -> list[Member]:
    return _listed(tuple(files), lattice, tuple(map(_version, files)))


@lru_cache(maxsize=16)  # the points of a scan share their fields
def _listed(files: tuple[str, ...], lattice: Lattice, versions: Any) -> list[Member]:
    return list_ensemble(files, lattice)


def _ensemble(job: Job, stored: Manifest | None) -> MeasuredEnsemble:
    """The fields that are measured already, in the order they were; then the others."""
    from lba_mpi.simulation.verdicts import approximation_of

    if job.replicas > 1:
        raise InputError(
            "replicas: each would measure the same stored fields again, which adds no statistics; "
            "leave `replicas` out, and ask for more noise `vectors` if you need them"
        )
    measured = _measured(job, stored) if stored else []
    # A file that the job still names is not needed once it is measured.
    archived = {row["path"] for row in measured if not os.path.lexists(row["path"])}
    archived &= set(job.files())
    members = _members([file for file in job.files() if file not in archived], job.lattice)
    old = stored.ensemble if stored else None
    if old and not members:
        return old | {"fields": measured}
    sea = distribution(members[0].field.job) if members else {}
    for member in members:
        check_header_for(job, member.field)
    if sea.get("beta", job.beta) != job.beta and not stored:
        raise InputError(
            f"beta is {job.beta:g}, but {members[0].field.path} was made at beta = "
            f"{sea['beta']:g}; leave `beta` out"
        )
    if "kappa" in sea and (flavours := sea.get("flavours", 2)) != job.flavours:
        raise InputError(
            f"flavours is {job.flavours}, but {members[0].field.path} was made with {flavours}; "
            "leave `flavours` out"
        )

    places = _places([member.identity for member in chain_order(members)], measured)
    waiting = {member.identity: _row(member, places[member.identity]) for member in members}
    rows, present = [], set(waiting)
    for row in measured:
        if row["identity"] in waiting:
            rows.append(waiting.pop(row["identity"]))
        elif row["identity"] in present:
            rows.append(row | {"place": None})  # an earlier release measured it twice
        elif row["path"] in archived:
            rows.append(row | {"place": None if row["place"] is None else places[row["identity"]]})
        else:
            fate = "has changed since" if row["path"] in job.files() else "is no longer listed"
            raise InputError(
                f"this run has measured {row['path']}, which {fate}. Restore it, or use another "
                "folder"
            )
    if old and old["distribution"] != sea:
        raise InputError(f"{members[0].field.path} is not of the ensemble that this run measures")
    reason = approximation_of(member.field for member in members) or (old and old["approximate"])
    fields = rows + list(waiting.values())
    return MeasuredEnsemble(distribution=sea, approximate=reason or None, fields=fields)


def _places(present: list[str], measured: list[MeasuredField]) -> dict[str, int]:
    """By identity. A measured field whose file is gone stays behind the one that it followed."""
    followers: dict[str | None, list[str]] = {None: [], **{each: [each] for each in present}}
    leader = None
    counted = (row for row in measured if row["place"] is not None)
    for row in sorted(counted, key=lambda row: row["place"] or 0):
        if row["identity"] in followers:
            leader = row["identity"]
        else:
            followers[leader].append(row["identity"])
    in_order = (identity for group in followers.values() for identity in group)
    return {identity: place for place, identity in enumerate(in_order)}


def _row(member: Member, place: int | None) -> MeasuredField:
    path, weight = str(member.field.path), member.log_weight
    row = MeasuredField(path=path, identity=member.identity, place=place, log_weight=weight)
    if member.field.sign is not None:
        row["sign"] = member.field.sign
    return row


def _measured(job: Job, stored: Manifest) -> list[MeasuredField]:
    if stored.ensemble:
        return stored.ensemble["fields"][: stored.updates_done]
    # Format 1 recorded only paths. If they have all moved alike, the names tell where to.
    files = stored.job["algorithm"]["fields"]
    was, now = (
        Path(os.path.commonpath([*paths, paths[0] + "-"])) for paths in (files, job.files())
    )
    rows = []
    for file in map(Path, files[: stored.updates_done]):
        path = file if str(file) in job.files() else now / file.relative_to(was)
        rows.append(_row(next(members_in(path, job.lattice)), None))
    return rows
