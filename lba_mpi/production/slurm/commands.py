"""Slurm's own commands, and what they answer."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lba_mpi.errors import InputError

DEFAULT_MAX_ARRAY_SIZE = 1001
PATIENCE_SECONDS = 300


class SlurmError(InputError):
    """A command of Slurm is missing, or refused."""


class QueuedTask(NamedTuple):
    name: str
    array: str  # its job number
    number: int


def answer(command: Sequence[str]) -> str:
    # SQUEUE_STATES and the like would hide jobs from us.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PATIENCE_SECONDS,
            env=environment,
        )
    except OSError as error:
        raise SlurmError(
            f"cannot run {command[0]} ({error.strerror}); is this a Slurm cluster? "
            "--dry-run only writes the scripts, and `lba scan` needs no batch system"
        ) from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} did not answer in {PATIENCE_SECONDS} s") from None
    if done.returncode:
        raise SlurmError(f"{command[0]} failed: {'; '.join(done.stderr.strip().splitlines())}")
    return done.stdout


def sbatch(command: Sequence[str]) -> str:
    """The job number, from an sbatch command with --parsable. Wrappers may print more lines."""
    said = answer(command)
    numbers = re.findall(r"^(\d+)(?:;\S+)?$", said, re.MULTILINE)
    if not numbers:
        raise SlurmError(f"sbatch gave no job number, but said {said.strip()!r}")
    return numbers[-1]


def output_option(folder: Path, name: str) -> str:
    """Logs in the absolute `folder`, whose path sbatch would otherwise read as a pattern."""
    if "\\" in str(folder):  # any backslash turns all patterns off, so the tasks share one log
        return "--output=" + f"{folder}/{name}.log".replace("\\", "\\\\")
    numbers = "%A_%a" if name == "array" else "%j"
    return f"--output={str(folder).replace('%', '%%')}/{name}-{numbers}.log"


def max_array_size() -> int:
    """The most tasks that one array may have."""
    configuration = answer(["scontrol", "show", "config"])
    limits = re.findall(r"(?:^MaxArraySize\s*= |\bmax_array_tasks=)(\d+)", configuration, re.M)
    size = min(map(int, limits), default=DEFAULT_MAX_ARRAY_SIZE)
    if size == 0:
        raise SlurmError("this cluster allows no job arrays; adapt a batch script for `lba scan`")
    return size


def queued_tasks() -> list[QueuedTask]:
    """This user's array tasks that wait or run."""
    listing = answer(
        ["squeue", "--noheader", "--all", "--array", f"--user={os.getuid()}", "--format=%F %K %j"]
    )
    rows = re.findall(r"^(\d+) (\d+) (.*)$", listing, re.MULTILINE)
    return [QueuedTask(name, array, int(number)) for array, number, name in rows]
