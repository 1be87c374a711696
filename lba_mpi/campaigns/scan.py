"""Running a scan: groups of ranks take its unfinished runs one by one, dearest first."""

import math
import os
import time
import traceback
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from lba_mpi.campaigns.plan import (
    PlannedRun,
    are_entered,
    enter_points,
    plan_scan,
    select_runs,
    update_cost,
)
from lba_mpi.campaigns.status import format_counts
from lba_mpi.campaigns.tickets import Tickets
from lba_mpi.errors import OUT_OF_MEMORY, InputError, SimulationError, is_out_of_memory
from lba_mpi.job import Job, check_memory, memory_per_rank
from lba_mpi.production.preflight import default_ranks
from lba_mpi.production.progress import Progress
from lba_mpi.production.run import run_chain
from lba_mpi.production.stopping import Stopper, catching_signals, relaying_signals
from lba_mpi.simulation.functions import check_functions
from lba_mpi.simulation.launch import MPI, ranks_on_this_host, world
from lba_mpi.storage import RunState
from lba_mpi.storage.claims import ClaimedError, start_watching
from lba_mpi.storage.ranks import on_each, on_first
from lba_mpi.storage.writer import RunWriter


def run_scan(
    job: Job,
    out: str | os.PathLike[str],
    *,
    ranks_per_run: int | None = None,
    points: Collection[str] = (),
    task: tuple[int, int] = (0, 1),
    comm: MPI.Intracomm | None = None,
    quiet: bool = False,
) -> list[RunState]:
    """Run what is unfinished of the job's points and replicas into the folder `out`.

    Each run has `ranks_per_run` ranks: by default one, or as many as the job's `process_grid`.
    `points` keeps only the points of these names (NAME/K: only replica K), and `task` = (i, n) only
    every n-th run from the i-th.
    The files of a finished run are checked, and if need be repaired, only when it is named.
    Collective over `comm` (default: all ranks). Returns how each selected run stands; one that
    fails is recorded, and the rest go on. Raises InputError before anything is written.
    """
    comm, folder = world() if comm is None else comm, Path(out)
    if ranks_per_run is None:
        ranks_per_run = default_ranks(job)
    if ranks_per_run < 1 or comm.size % ranks_per_run:
        sizes = ", ".join(str(k) for k in range(1, comm.size + 1) if comm.size % k == 0)
        raise InputError(
            f"{comm.size} rank(s) cannot form groups of {ranks_per_run}; "
            f"these numbers of ranks per run would do: {sizes}"
        )
    with catching_signals():
        stopper = Stopper(folder, job.walltime, comm, ranks_per_run)
        states, queue = _prepare(job, folder, ranks_per_run, points, task, comm)
        progress = Progress(str(folder), speaks=comm.rank == 0 and not quiet)
        progress.say(
            f"{len(queue)} of {len(states)} run(s) to do, "
            f"on {comm.size // ranks_per_run} group(s) of {ranks_per_run} rank(s)"
        )
        worked = _work(folder, queue, ranks_per_run, comm, stopper, quiet)
        states.update((state.folder, state) for state in worked)
    counts = Counter(run.state for run in states.values())
    progress.say(format_counts(counts) + ("; run it again to go on" if counts["stopped"] else ""))
    return list(states.values())


def _prepare(
    job: Job,
    folder: Path,
    ranks_per_run: int,
    points: Collection[str],
    task: tuple[int, int],
    comm: MPI.Intracomm,
) -> tuple[dict[Path, RunState], list[PlannedRun]]:
    """Check all, then write the index. The selected runs' states, and the unfinished ones."""
    plan: list[PlannedRun] = []

    def select() -> tuple[dict[Path, RunState], list[PlannedRun]]:
        plan.extend(plan_scan(job, folder))
        runs = select_runs(plan, points, task)
        start_watching(run.folder for run in runs)
        states = {run.folder: run.state() for run in runs}
        queue = [run for run in runs if points or states[run.folder].state != "done"]
        check_functions(run.point.job for run in queue)
        for run in queue:
            run.point.job.check_ranks(ranks_per_run)
            if states[run.folder].updates_done == 0:
                run.point.job.check_start()
            # Until this launch gets to it, whatever became of it before.
            states[run.folder] = replace(states[run.folder], state="stopped", message="")

        def work_left(run: PlannedRun) -> float:
            left = run.updates_wanted - states[run.folder].updates_done
            return left * update_cost(run.point.job)

        return states, sorted(queue, key=work_left, reverse=True)

    states, queue = on_first(comm, select)
    if queue:
        largest = max((run.point.job for run in queue), key=memory_per_rank)
        busy = min(ranks_on_this_host(comm), len(queue) * ranks_per_run)
        on_each(comm, lambda: check_memory(largest, ranks_per_run, busy))

    def enter() -> None:
        # An array's task may carry an older job than the index, which it must not undo.
        if not (points and are_entered(folder, queue)):
            enter_points(job, folder, plan)

    on_first(comm, enter)
    return states, queue


def _work(
    folder: Path,
    queue: list[PlannedRun],
    ranks_per_run: int,
    comm: MPI.Intracomm,
    stopper: Stopper,
    quiet: bool,
) -> list[RunState]:
    """What became of the runs that the groups took. No group waits for another until all end."""
    number, groups = comm.rank // ranks_per_run, comm.size // ranks_per_run
    group = MPI.Intracomm(comm.Split(number))
    tickets, leads = Tickets(folder, comm, number, groups, len(queue)), group.rank == 0

    def stop_reason(seconds_needed: float = -math.inf) -> str | None:
        reason = stopper.reason(seconds_needed)
        return tickets.share(reason) if leads else reason

    results: list[RunState] = []
    trouble = None
    with closing(tickets), relaying_signals(tickets.announce):
        try:
            while (ticket := on_first(group, tickets.draw)) is not None:
                progress = Progress(queue[ticket].name, leads and not quiet, bar=groups == 1)
                results.append(_attempt(queue[ticket], group, stop_reason, progress))
                stopped = results[-1].message if results[-1].state == "stopped" else None
                reason = next(filter(None, group.allgather(stopped or stop_reason(0))), None)
                if leads:
                    tickets.share(reason)
        except SimulationError as error:
            trouble = f"cannot share out the runs: {error}"
        arrival = comm.Ibarrier()
        while not arrival.Test():  # without spinning on a core that others may need
            time.sleep(0.002)
    group.Free()
    for message in filter(None, comm.allgather(trouble)):
        raise SimulationError(message)
    return [state for taken in comm.allgather(results if leads else []) for state in taken]


def _attempt(
    run: PlannedRun,
    group: MPI.Intracomm,
    stop_reason: Callable[..., str | None],
    progress: Progress,
) -> RunState:
    try:
        return run_chain(run.point.job, run.replica, run.folder, group, stop_reason, progress)
    except Exception as error:
        expected = isinstance(error, InputError | SimulationError)
        if not expected and group.size > 1:
            raise  # it may be this rank's alone, and the others would wait for ever
        if not (expected or is_out_of_memory(error)):
            traceback.print_exc()
        message = (
            OUT_OF_MEMORY if is_out_of_memory(error) else str(error) if expected else repr(error)
        )
        if not isinstance(error, ClaimedError):
            with suppress(InputError, SimulationError), RunWriter(run.folder, group) as writer:
                writer.record_failure(message)
    progress.say(f"failed: {message}")
    return replace(run.state(), state="failed", message=message)
