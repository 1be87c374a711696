"""Files that a job names. They become absolute, so that a job means the same from any folder.

A relative path counts from the folder in the validation context, or else from the current one.
"""

import glob
import itertools
import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from lba_mpi.job.values import shown

MOST_FILES = 20_000


def typed_path(value: Any) -> str:
    if not isinstance(value, str | Path) or not value or "\0" in str(value):
        raise ValueError(f"expected a path, found {shown(value)}")
    return os.path.expanduser(value)  # noqa: PTH111 (pathlib's raises for an unknown ~name)


def absolute(value: Any, info: ValidationInfo) -> str:
    return os.path.abspath(Path(info.context or "", typed_path(value)))  # noqa: PTH100 (drops ..)


def file_and_index(path: Path) -> tuple[Path, int | None]:
    """`stack.npz[3]` names one field of a file that holds several."""
    match = re.fullmatch(r"(.+)\[(-?[0-9]{1,10})\]", path.name)
    if match is None or os.path.lexists(path):
        return path, None
    return path.parent / match[1], int(match[2])


def by_number(path: str) -> list[str | int]:
    """A sort key that puts field.9 before field.10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", path))]


def matching(given: Any, info: ValidationInfo) -> list[str]:
    """Paths, each pattern with * or ? among them replaced by its matches in order."""
    files: list[str] = []
    for entry in map(typed_path, given if isinstance(given, list | tuple) else [given]):
        found = [entry]
        if {"*", "?"} & set(entry) and not os.path.lexists(absolute(entry, info)):
            matches = glob.iglob(entry, root_dir=info.context)  # noqa: PTH207 (may be absolute)
            found = sorted(itertools.islice(matches, MOST_FILES + 1), key=by_number)
            if not found:
                raise ValueError(f"no file matches {entry!r}")
        files += found
        if len(files) > MOST_FILES:
            raise ValueError(f"more than the limit of {MOST_FILES} files")
    return files


File = Annotated[str, BeforeValidator(absolute)]
Files = Annotated[list[File], BeforeValidator(matching)]
