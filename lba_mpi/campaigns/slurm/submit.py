"""From a job to Slurm arrays over its unfinished runs, and a reduction after them.

Each submission has a folder DIR/slurm/NUMBER with the resolved job, one line of arguments per task,
the scripts and their logs. An array's name tells output folder, submission and first line, so the
queue itself says which runs are already on their way, and there is no record to go stale. Only a
reduction that is still to be sent is noted, by an empty file.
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

from lba_mpi.campaigns.plan import PlannedRun, enter_points, plan_scan
from lba_mpi.campaigns.slurm import commands, scripts
from lba_mpi.campaigns.slurm.commands import JobId
from lba_mpi.campaigns.slurm.site import Site, words_of
from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import Job, expand
from lba_mpi.job.loading import job_text
from lba_mpi.production.folders import check_run_folder
from lba_mpi.production.preflight import check_runs, default_ranks
from lba_mpi.production.stopping import STOP_FILE
from lba_mpi.simulation.functions import check_functions
from lba_mpi.simulation.inputs import find_inputs
from lba_mpi.storage.claims import start_watching
from lba_mpi.storage.scans import read_index

OWED = "reduction.owed"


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
    arrays, queued = (set(), set()) if request.dry_run else on_their_way(out, site.clusters())
    start_watching(run.folder for run in plan)
    states = {run.name: run.state() for run in plan}
    unfinished = [run for run in plan if states[run.name].state != "done"]
    busy = queued | {name for name, state in states.items() if state.state == "running"}
    runs = [run for run in unfinished if not busy & {run.name, "run"}]
    for run in runs:
        run.point.job.check_ranks(ranks)
    check_functions(run.point.job for run in runs if states[run.name].updates_done)
    check_runs((run.point.job for run in runs if not states[run.name].updates_done), ranks)
    yield (
        f"{len(plan)} run(s): {len(plan) - len(unfinished)} finished, "
        f"{len(unfinished) - len(runs)} queued or running, {len(runs)} to submit"
    )
    if len(runs) < len(unfinished):
        yield "Queued runs keep the job they were sent with; to extend them, submit again later"
    sender = Sender(out, site, arrays, request)
    if not runs:
        if owed := max(out.glob(f"slurm/*/{OWED}"), default=None):
            yield sender.send_reduction(owed.parent.relative_to(out))
        return

    size = site.max_array_size or (
        commands.DEFAULT_MAX_ARRAY_SIZE
        if request.dry_run
        else commands.max_array_size(sender.clusters)
    )
    tasks = scan_tasks(runs, ranks, request) if is_scan else ["run"]
    time = request.time or min(filter(None, (site.time, job.walltime)), default=None)
    task_ranks = ranks * (request.groups_per_task if is_scan else 1)
    folder = write_submission(job, out, site, tasks, task_ranks, time)
    yield f"{len(tasks)} task(s) of {task_ranks} rank(s); scripts and logs are in {out / folder}"
    if is_scan and not request.dry_run:
        enter_points(job, out, plan)
    options = scripts.array_options(site, task_ranks, time)
    yield from sender.send_arrays(folder, len(tasks), size, options)
    yield sender.send_reduction(folder)


def job_name(out: Path) -> str:
    return f"lba-{hashlib.sha256(os.fsencode(out)).hexdigest()[:8]}"


def on_their_way(out: Path, clusters: str | None) -> tuple[set[JobId], set[str]]:
    """The arrays that Slurm holds for this folder, and the words of their tasks' arguments."""
    arrays, words = set(), set()
    lines: dict[str, list[str]] = {}
    for task in commands.queued_tasks(clusters):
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
    }
    for name, text in texts.items():
        (out / folder / name).write_bytes(os.fsencode(text))
    return folder


class Sender:
    """Calls sbatch. `earlier` are the arrays that Slurm already holds for the folder `out`."""

    def __init__(self, out: Path, site: Site, earlier: set[JobId], request: Request) -> None:
        self.out, self.site, self.request = out, site, request
        # Jobs can wait for each other only on one cluster, so the first one settles where all go.
        settled = min(earlier).cluster if earlier else None
        self.clusters = site.clusters() and (settled or site.clusters())
        self.earlier = sorted(job.number for job in earlier if job.cluster == settled)
        self.sent: list[str] = []

    def send_arrays(self, folder: Path, tasks: int, size: int, options: list[str]) -> Iterator[str]:
        """Of at most `size` tasks each."""
        if not self.request.dry_run:
            (self.out / folder / OWED).touch()
        for first in range(0, tasks, size):
            own = [f"--array=0-{min(size, tasks - first) - 1}"]
            if self.request.throttle:
                # Slurm throttles each array by itself, so they take turns.
                own[0] += f"%{self.request.throttle}"
                own += [f"--dependency=afterany:{array}" for array in self.sent[-1:]]
            name = f"{folder.name}-{first}"
            yield self._sbatch(name, folder / "array.sbatch", options, own, str(first))

    def send_reduction(self, folder: Path) -> str:
        """After all arrays. Its script is written now: a refusal may have changed the site file."""
        script = folder / "reduce.sbatch"
        (self.out / script).write_bytes(os.fsencode(scripts.reduce_script(self.site)))
        # With afterok, one failed task would hold the reduction back for ever.
        arrays = ":".join([*self.earlier, *self.sent])
        own = [f"--dependency={f'afterany:{arrays},' if arrays else ''}singleton"]
        said = self._sbatch("reduce", script, scripts.reduce_options(self.site), own)
        for note in () if self.request.dry_run else self.out.glob(f"slurm/*/{OWED}"):
            note.unlink(missing_ok=True)
        return said

    def _sbatch(
        self, name: str, script: Path, directives: list[str], own: list[str], *arguments: str
    ) -> str:
        # The script has the `directives` too, but there SBATCH_* variables would beat them.
        command = ["sbatch", *words_of(directives), *commands.addressed_to(self.clusters)]
        command += ["--parsable", f"--chdir={self.out}", f"--job-name={job_name(self.out)}-{name}"]
        command.append(commands.output_option(self.out / script.parent, script.stem))
        command += [*own, str(self.out / script), *arguments]
        if self.request.dry_run:
            self.sent.append(f"ARRAY{len(self.sent) + 1}")
            return shlex.join(command)
        try:
            job = commands.sbatch(command)
        except commands.SlurmError as error:
            if not self.sent:
                advice = "check the site file, and give the same command again"
                raise commands.SlurmError(f"{error}. If nothing was queued, {advice}") from None
            raise SimulationError(
                f"{error}. Job(s) {', '.join(self.sent)} stay in the queue; "
                "the same command again submits the remaining runs and the reduction"
            ) from None
        self.sent.append(job.number)
        self.clusters = self.clusters and (job.cluster or self.clusters)
        where = f" on {self.clusters}" if self.clusters else ""
        return f"Submitted {script.name} as job {job.number}{where}"
