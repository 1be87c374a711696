"""The site file: what one cluster needs to be told, the same for every job."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from lba_mpi.job.document import read_document
from lba_mpi.job.section import Section, first_refusal
from lba_mpi.job.values import PositiveCount, TimeLimit, shown

VARIABLE = "LBA_MPI_SITE"


def text_like(pattern: str, expected: str) -> BeforeValidator:
    def check(value: Any) -> str:
        if not (isinstance(value, str) and value.isprintable() and re.fullmatch(pattern, value)):
            raise ValueError(f"expected {expected}, found {shown(value)}")
        return value

    return BeforeValidator(check)


def words_of(options: Iterable[str]) -> list[str]:
    """As sbatch splits its #SBATCH lines."""
    return [word for option in options for word in shlex.split(option, comments=True)]


def with_closed_quotes(option: str) -> str:
    try:
        words_of([option])
    except ValueError:
        raise ValueError(f"a quote or a backslash is left open in {shown(option)}") from None
    return option


Name = Annotated[str, text_like(r"[\w.,:@/+-]+", "a name without spaces")]
Option = Annotated[
    str,
    text_like(r"--?\w.*", "an option of sbatch, such as --qos=long"),
    AfterValidator(with_closed_quotes),
]
Command = Annotated[str, text_like(r".+", "a shell command on one line")]


class Site(Section):
    partition: Name | None = None
    account: Name | None = None
    time: TimeLimit = None
    reduce_time: TimeLimit = None
    options: list[Option] = Field(default=[])
    setup: list[Command] = Field(default=[])
    modules: list[Name] = Field(default=[])
    launcher: Command | None = None
    max_array_size: PositiveCount | None = None

    def clusters(self) -> str | None:
        """Where sbatch would send a job, by `options` or the environment; None for this cluster."""
        named = os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS")
        for word, following in pairwise([*words_of(self.options), ""]):
            if option := re.fullmatch(r"(?:-M|--clusters?(?:=|$))(.*)", word):
                named = option[1] or following
        return named or None

    def launch_command(self) -> str:
        """The launcher; by default mpiexec, that of our virtual environment if it has one."""
        own = Path(sys.prefix, "bin/mpiexec")
        in_environment = sys.prefix != sys.base_prefix and own.exists()
        return self.launcher or (shlex.quote(str(own)) if in_environment else "mpiexec")


def load_site(path: Path | None = None) -> Site:
    """From `path`, $LBA_MPI_SITE or ~/.config/lba_mpi/site.yaml; without any, Slurm's defaults."""
    named = path or os.environ.get(VARIABLE)
    usual = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "lba_mpi/site.yaml")
    if not named and not usual.exists():
        return Site()
    document = read_document(Path(named or usual))
    try:
        return Site.model_validate(document.tree or {})
    except ValidationError as failure:
        raise document.error(first_refusal(failure)) from None
