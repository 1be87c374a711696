"""From a job to Slurm arrays over its unfinished runs, and a reduction after them.

Each submission has a folder DIR/slurm/NUMBER with the resolved job, one line of arguments per task,
the scripts and their logs. An array's name tells output folder, submission and first line, so the
queue itself says which runs are already on their way, and there is no record to go stale.
"""

import hashlib
import itertools
import math
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import Job, expand
from lba_mpi.job.loading import job_text
from lba_mpi.production.folders import check_run_folder
from lba_mpi.production.inputs import find_inputs
from lba_mpi.production.plan import PlannedRun, enter_points, plan_scan
from lba_mpi.production.preflight import check_runs, default_ranks
from lba_mpi.production.slurm import commands, scripts
from lba_mpi.production.slurm.site import Site
from lba_mpi.production.stopping import STOP_FILE
from lba_mpi.storage.scans import read_index


@dataclass(frozen=True)
class Request:
    """How to cut a job into tasks."""

    ranks_per_run: int | None = None
    groups_per_task: int = 1
    runs_per_task: int | None = None  # by default one for each group
    throttle: int | None = None
    time: timedelta | None = None
    dry_run: bool = False


def submit(job: Job, out: Path, site: Site, request: Request) -> Iterator[str]:
    """Submit what is neither finished nor on its way. Yields lines for the user as it goes."""
    out = out.resolve()
    ranks = request.ranks_per_run or default_ranks(job)
    is_scan = bool(job.scanned_keys()) or job.replicas > 1 or read_index(out) is not None
    if not is_scan:
        stored = check_run_folder(job, out)
        job = find_inputs(job, 0, stored).job
    plan = plan_scan(job, out) if is_scan else [PlannedRun(expand(job)[0], 0, out)]
    if os.path.lexists(out / STOP_FILE):
        raise InputError(f"{out / STOP_FILE} would stop every task at once; remove it first")

    # The queue comes first: a task that ends meanwhile is then seen as queued or as finished.
    arrays, queued = (set(), set()) if request.dry_run else on_their_way(out)
    states = {run.name: run.state() for run in plan}
    unfinished = [run for run in plan if states[run.name].state != "done"]
    busy = queued | {name for name, state in states.items() if state.state == "running"}
    runs = [run for run in unfinished if not busy & {run.name, "run"}]
    for run in runs:
        run.point.job.check_ranks(ranks)
    check_runs((run.point.job for run in runs if not states[run.name].updates_done), ranks)
    yield (
        f"{len(plan)} run(s): {len(plan) - len(unfinished)} finished, "
        f"{len(unfinished) - len(runs)} queued or running, {len(runs)} to submit"
    )
    if len(runs) < len(unfinished):
        yield "Queued runs keep the job they were sent with; to extend them, submit again later"
    if not runs:
        return

    size = site.max_array_size or (
        commands.DEFAULT_MAX_ARRAY_SIZE if request.dry_run else commands.max_array_size()
    )
    tasks = scan_tasks(runs, ranks, request) if is_scan else ["run"]
    time = request.time or min(filter(None, (site.time, job.walltime)), default=None)
    task_ranks = ranks * (request.groups_per_task if is_scan else 1)
    folder = write_submission(job, out, site, tasks, task_ranks, time)
    yield f"{len(tasks)} task(s) of {task_ranks} rank(s); scripts and logs are in {out / folder}"
    if is_scan and not request.dry_run:
        enter_points(job, out, plan)
    yield from send(out, folder, len(tasks), size, sorted(arrays), request)


def job_name(out: Path) -> str:
    return f"lba-{hashlib.sha256(os.fsencode(out)).hexdigest()[:8]}"


def on_their_way(out: Path) -> tuple[set[str], set[str]]:
    """The arrays that Slurm holds for this folder, and the words of their tasks' arguments."""
    arrays, words = set(), set()
    lines: dict[str, list[str]] = {}
    for task in commands.queued_tasks():
        if found := re.fullmatch(rf"{job_name(out)}-(\d+)-(\d+)", task.name):
            submission, first = found[1], int(found[2])
            arrays.add(task.array)
            with suppress(FileNotFoundError, IndexError):  # of a folder since removed
                if submission not in lines:
                    listed = out / "slurm" / submission / scripts.TASKS_FILE
                    lines[submission] = listed.read_text().splitlines()
                words.update(lines[submission][first + task.number].split())
    return arrays, words


def scan_tasks(runs: list[PlannedRun], ranks: int, request: Request) -> list[str]:
    """The arguments of each task. Dealing the runs out, dearest first, evens the tasks' work."""
    count = math.ceil(len(runs) / (request.runs_per_task or request.groups_per_task))
    shares = (" ".join(f"--point {run.name}" for run in runs[k::count]) for k in range(count))
    return [f"scan --ranks-per-run {ranks} {share}" for share in shares]


def write_submission(
    job: Job, out: Path, site: Site, tasks: list[str], ranks: int, time: timedelta | None
) -> Path:
    """Fill a new folder, and return it relative to `out`."""
    for number in itertools.count(1):
        folder = Path("slurm", f"{number:03}")
        with suppress(FileExistsError):
            (out / folder).mkdir(parents=True)
            break
    texts = {
        scripts.JOB_FILE: job_text(job),
        scripts.TASKS_FILE: "\n".join(tasks) + "\n",
        "array.sbatch": scripts.array_script(site, folder, ranks, time),
        "reduce.sbatch": scripts.reduce_script(site),
    }
    for name, text in texts.items():
        (out / folder / name).write_bytes(os.fsencode(text))
    return folder


def send(
    out: Path, folder: Path, tasks: int, size: int, earlier: list[str], request: Request
) -> Iterator[str]:
    """Arrays of at most `size` tasks, then the reduction, which waits for `earlier` ones too."""
    sent: list[str] = []

    def sbatch(name: str, options: list[str], script: str, *arguments: str) -> str:
        command = ["sbatch", "--parsable", f"--chdir={out}", f"--job-name={job_name(out)}-{name}"]
        command.append(commands.output_option(out / folder, Path(script).stem))
        command += [*options, str(out / folder / script), *arguments]
        if request.dry_run:
            sent.append(f"ARRAY{len(sent) + 1}")
            return shlex.join(command)
        try:
            sent.append(commands.sbatch(command))
        except commands.SlurmError as error:
            if not sent:
                raise
            raise SimulationError(
                f"{error}. Job(s) {', '.join(sent)} stay in the queue; "
                "the same command again submits the remaining runs"
            ) from None
        return f"Submitted {script} as job {sent[-1]}"

    for first in range(0, tasks, size):
        options = [f"--array=0-{min(size, tasks - first) - 1}"]
        if request.throttle:
            # Slurm throttles each array by itself, so they take turns.
            options[0] += f"%{request.throttle}"
            options += [f"--dependency=afterany:{array}" for array in sent[-1:]]
        yield sbatch(f"{folder.name}-{first}", options, "array.sbatch", str(first))
    # With afterok, one failed task would hold the reduction back for ever.
    after = ":".join([*earlier, *sent])
    yield sbatch("reduce", [f"--dependency=afterany:{after},singleton"], "reduce.sbatch")
