"""Slurm's own commands, and what they answer."""

import os
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lba_mpi.errors import InputError
from lba_mpi.production.stopping import slurm_environment

DEFAULT_MAX_ARRAY_SIZE = 1001
PATIENCE_SECONDS = 300


class SlurmError(InputError):
    """A command of Slurm is missing, or refused."""


class JobId(NamedTuple):
    number: str
    cluster: str | None  # if Slurm names it


class QueuedTask(NamedTuple):
    name: str
    array: JobId
    number: int


def addressed_to(clusters: str | None) -> list[str]:
    """The option that sends a command to these clusters, instead of the local one."""
    return [f"--clusters={clusters}"] if clusters else []


def answer(command: Sequence[str]) -> str:
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PATIENCE_SECONDS,
            env=slurm_environment(),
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


def sbatch(command: Sequence[str]) -> JobId:
    """Run an sbatch command that has --parsable. Wrappers may print more lines than the job's."""
    said = answer(command)
    jobs = re.findall(r"^(\d+)(?:;(\S+))?$", said, re.MULTILINE)
    if not jobs:
        raise SlurmError(f"sbatch gave no job number, but said {said.strip()!r}")
    return JobId(jobs[-1][0], jobs[-1][1] or None)


def output_option(folder: Path, name: str) -> str:
    """Logs in the absolute `folder`, whose path sbatch would otherwise read as a pattern."""
    if "\\" in str(folder):  # any backslash turns all patterns off, so the tasks share one log
        return "--output=" + f"{folder}/{name}.log".replace("\\", "\\\\")
    numbers = "%A_%a" if name == "array" else "%j"
    return f"--output={str(folder).replace('%', '%%')}/{name}-{numbers}.log"


def max_array_size(clusters: str | None = None) -> int:
    """The most tasks that one array may have. scontrol takes one cluster at a time."""
    names = clusters.split(",") if clusters and clusters != "all" else [""]
    configuration = "\n".join(
        answer(["scontrol", *addressed_to(name), "show", "config"]) for name in names
    )
    limits = re.findall(r"(?:^MaxArraySize\s*= |\bmax_array_tasks=)(\d+)", configuration, re.M)
    size = min(map(int, limits), default=DEFAULT_MAX_ARRAY_SIZE)
    if size == 0:
        raise SlurmError("this cluster allows no job arrays; adapt a batch script for `lba scan`")
    return size


def queued_tasks(clusters: str | None = None) -> list[QueuedTask]:
    """This user's array tasks that wait or run."""
    # With --noheader, squeue would not say where each cluster's part begins.
    options = ["--all", "--array", f"--user={os.getuid()}", "--format=%F %K %j"]
    tasks, cluster = [], None
    for line in answer(["squeue", *addressed_to(clusters), *options]).splitlines():
        if heading := re.fullmatch(r"CLUSTER: (\S+)", line):
            cluster = heading[1]
        elif row := re.fullmatch(r"(\d+) (\d+) (.*)", line):
            tasks.append(QueuedTask(row[3], JobId(row[1], cluster), int(row[2])))
    return tasks
