"""From a job file, or from a mapping, to a validated job or one message that says what is wrong."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from lba_mpi.errors import InputError
from lba_mpi.job.document import Document, parse_document, read_document
from lba_mpi.job.inheritance import Parameters, with_inherited
from lba_mpi.job.measurements import located
from lba_mpi.job.scan import validated, with_converted_scan
from lba_mpi.job.schema import Job
from lba_mpi.job.section import Refusal
from lba_mpi.job.settings import find, key_path, with_settings
from lba_mpi.job.values import shown


def load_job(
    path: str | PathLike[str], overrides: Sequence[str] = (), read: Parameters | None = None
) -> Job:
    """Read a job file, with `overrides` such as "algorithm.n=24" applied on top.

    A relative path counts from the job file's folder; in an override, from the current one.
    With `read`, stored fields supply the keys that the job leaves out. Raises InputError.
    """
    document = read_document(Path(path))
    if document.tree is None:
        raise InputError(f"{path}: the file is empty; `lba init` writes an example job")
    locate_measurements(document)
    document.tree = with_functions_in(Path(path).absolute().parent, document.tree)
    sets_paths = any(re.search(r"(?i)\b(file|fields)\s*[:=]", text) for text in overrides)
    return job_of(document, overrides, None if sets_paths else Path(path).absolute().parent, read)


def make_job(
    mapping: Mapping[str, Any], overrides: Sequence[str] = (), read: Parameters | None = None
) -> Job:
    """Validate nested dicts with the keys of a job file, as `load_job` does. Raises InputError."""
    return job_of(Document("job", mapping), overrides, None, read)


def job_text(job: Job) -> str:
    """A job file with all defaults filled in."""
    keys = job.resolved()
    if "updates" not in job.model_fields_set:
        del keys["updates"]  # all stored fields, of which a point or a file may hold any number
    return yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=100)


def job_of(
    document: Document,
    overrides: Sequence[str],
    folder: Path | None,
    read: Parameters | None = None,
) -> Job:
    settings = dict(setting(override, document) for override in overrides)
    try:
        tree = document.tree
        if isinstance(tree, Mapping):
            tree = with_settings(tree, settings)
            tree = with_inherited(tree, folder, read) if read else tree
        job = completed(tree, folder)
        job = with_converted_scan(job, folder) if job.scan or job.points else job
    except Refusal as refusal:
        raise document.error(refusal) from None
    for key in job.scan:
        if key_path(key) in map(key_path, settings):
            raise InputError(
                f"--set {key} would have no effect, since {document.source} scans that key; "
                f"use --set 'scan.{key}=[...]'"
            )
    return job


def settings_of(overrides: Sequence[str]) -> dict[str, Any]:
    """The overrides alone, as a tree that is not validated."""
    document = Document("--set", {})
    try:
        return with_settings({}, dict(setting(override, document) for override in overrides))
    except Refusal as refusal:
        raise document.error(refusal) from None


def setting(override: str, document: Document) -> tuple[str, Any]:
    """Key and value of an override, which becomes the document's place for that key."""
    source = f"--set {shown(override)}"
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{source}: expected key=value, such as algorithm.n=24")
    at = key_path(key)
    kept = {path: place for path, place in document.places.items() if path[: len(at)] != at}
    document.places = {at[:n]: source for n in range(1, len(at) + 1)} | kept
    return key, parse_document(text, source, numbered=False).tree


def completed(tree: Any, folder: Path | None) -> Job:
    """Validate; a required key that every point of the scan sets need not be given twice."""
    first = first_values(tree)
    while True:
        try:
            return validated(tree, folder)
        except Refusal as refusal:
            at = key_path(".".join(map(str, refusal.path)))
            if at == ("updates",) and any(key_path(k) == ("algorithm", "fields") for k in first):
                at = ("algorithm", "fields")  # their number is the default
            absent = [k for k in first if key_path(k)[: len(at)] == at and find(tree, k)[1] is None]
            if not absent:
                raise mistyped_scan_key(tree, at) or refusal from None
            tree = with_settings(tree, {key: first.pop(key) for key in absent})


def mistyped_scan_key(tree: Any, missing: tuple[str, ...]) -> Refusal | None:
    """`n` or `algorithm.eps` in a scan, which would show only as a key missing elsewhere."""
    wanted = ".".join(missing)
    if not missing or find(tree, wanted)[1] is not None:
        return None
    in_grid = find(tree, "scan")[1]
    for key in first_values(tree):
        *section, name = key_path(key)
        misplaced = not section and name == missing[-1] and len(missing) > 1
        misspelt = tuple(section) == missing[:-1] and get_close_matches(name, missing[-1:])
        if misplaced or (misspelt and name not in Job.spellings() | Job.keys_further_down()):
            place = ("scan",) if isinstance(in_grid, Mapping) and key in in_grid else ("points", 0)
            return Refusal(f"unknown key {shown(key)}; did you mean '{wanted}'?", *place, key)
    return None


def first_values(tree: Any) -> dict[str, Any]:
    """The first point's values of the keys that all points set, from a tree not yet validated."""
    scan, points = find(tree, "scan")[1], find(tree, "points")[1]
    first: dict[str, Any] = {}
    if points and isinstance(points, list) and all(isinstance(p, Mapping) for p in points):
        first |= {str(k): v for k, v in points[0].items() if all(k in point for point in points)}
    if isinstance(scan, Mapping):
        first |= {str(k): v[0] for k, v in scan.items() if v and isinstance(v, list)}
    return first


def with_functions_in(folder: Path, tree: Any, key: str = "") -> Any:
    """A file's own functions count from its folder, whichever other paths the overrides set."""
    if isinstance(tree, Mapping):
        return {k: with_functions_in(folder, value, str(k)) for k, value in tree.items()}
    if isinstance(tree, list):
        return [with_functions_in(folder, value, key) for value in tree]
    with suppress(ValueError):  # for validation to name
        return located(tree, folder) if key.lower().rpartition(".")[2] == "function" else tree
    return tree


def locate_measurements(document: Document) -> None:
    """Give the entries of a `measure` list their places by name, as the schema refers to them."""
    entries = find(document.tree, "measure")[1]
    for path, place in list(document.places.items()):
        if path[0] == "measure" and len(path) > 1 and isinstance(path[1], int):
            entry = entries[path[1]]
            name = (entry.lower(),) if isinstance(entry, str) else path[2:]
            if name:
                document.places["measure", *name] = place
