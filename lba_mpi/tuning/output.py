"""The tuned job as a file, which never replaces another."""

import os
from pathlib import Path
from typing import Any

import yaml

from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job.scan import without_scan
from lba_mpi.tuning.request import REFITTED, Request, changed


def check_target(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is never overwritten; choose another with --out")
    if not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):  # noqa: PTH112
        raise InputError(f"{path} cannot be written: its folder is missing or read-only")


def tuned_text(request: Request, result: dict[str, Any]) -> str:
    predicted, unit = result["predicted"], request.unit
    comments = [
        f"Tuned for the cost of {request.observable} in {unit}. Predicted:",
        *(f"  {name}: {value:.3g}" for name, value in predicted.items()),
        *(f"Warning: {warning}" for warning in result["warnings"]),
    ]
    is_given = getattr(request.job.algorithm, "filter", None)
    job = without_scan(
        changed(request.job, {**result["settings"], **(REFITTED if is_given else {})})
    )
    body = yaml.safe_dump(job, sort_keys=False, default_flow_style=None, width=100)
    return "".join(f"# {line}\n" for line in comments) + body


def write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise SimulationError(
            f"cannot write {path}: {error.strerror}. It would hold:\n{text}"
        ) from None
