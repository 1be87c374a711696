"""Whether an output folder may be written: it is new, or holds an earlier part of the same job.

Nothing here writes, is collective, or needs MPI.
"""

import os
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.job import Job, make_job
from lba_mpi.production.stopping import STOP_FILE
from lba_mpi.storage import claims
from lba_mpi.storage.files import read_json
from lba_mpi.storage.manifest import Manifest, holds_run, newest_manifest
from lba_mpi.storage.scans import INDEX, Index, read_index
from lba_mpi.storage.states import FAILURE

HARMLESS = (".*", "*.log", "*.out", "lost+found", "reduced", "slurm", STOP_FILE)
"""What may be in a folder that counts as new."""


def check_run_folder(job: Job, folder: Path, replica: int = 0) -> Manifest | None:
    """The newest manifest of the run that `job` would continue; None if the folder is new."""
    strangers = _strangers(folder)  # listed first: a run that starts meanwhile is no stranger
    manifest = newest_manifest(folder)
    if manifest is not None:
        check_same_job(job, manifest.job, folder)
        if manifest.replica != replica:
            raise InputError(f"{folder} holds replica {manifest.replica}; use `lba scan` on it")
    elif INDEX in strangers:
        raise InputError(f"{folder} holds a scan; use `lba scan`, or another folder")
    else:
        if FAILURE in strangers and read_json(folder / FAILURE, "failure"):
            strangers.remove(FAILURE)  # of a point that could not even start
        _check_new(folder, strangers)
    return manifest


def check_scan_folder(job: Job, folder: Path) -> Index | None:
    """The index of the scan that `job` would continue; None if the folder is new."""
    strangers = _strangers(folder)
    index = read_index(folder)
    if index is not None:
        check_same_job(job, index["job"], folder)
    elif holds_run(folder):
        raise InputError(f"{folder} holds a single run; use `lba run`, or another folder")
    else:
        _check_new(folder, [name for name in strangers if name != "points"])
    return index


def check_same_job(job: Job, stored: dict[str, Any], folder: Path) -> None:
    if differences := job.differences(make_job(stored)):
        raise InputError(
            f"{folder} holds a different job: {'; '.join(differences)}. Use another folder"
        )


def _strangers(folder: Path) -> list[str]:
    try:
        names = sorted(path.name for path in folder.iterdir())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{folder} cannot be the output folder: {error.strerror}") from error
    names = [name for name in names if not claims.NAME.fullmatch(name)]
    return [name for name in names if not any(fnmatch(name, pattern) for pattern in HARMLESS)]


def _check_new(folder: Path, strangers: list[str]) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{folder} cannot be the output folder: {nearest} is not writable")
    if strangers:
        raise InputError(
            f"{folder} is not empty ({strangers[0]!r} is in it), and is not the output of a job; "
            "use another folder"
        )
