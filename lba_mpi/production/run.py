"""Running one Markov chain into a folder: starting it, resuming it, or extending it."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from lba_mpi.errors import InputError
from lba_mpi.job import FileStart, Job, check_memory
from lba_mpi.production.folders import check_run_folder, check_same_job
from lba_mpi.production.progress import Progress
from lba_mpi.production.stopping import Stopper, catching_signals
from lba_mpi.simulation.inputs import Inputs, find_inputs, warn_of_idle_additions
from lba_mpi.simulation.launch import MPI, ranks_on_this_host, world
from lba_mpi.storage import RunState
from lba_mpi.storage.manifest import Manifest
from lba_mpi.storage.ranks import on_each, on_first
from lba_mpi.storage.writer import RunWriter, find_damage


def run_job(
    job: Job,
    out: str | os.PathLike[str],
    *,
    comm: MPI.Intracomm | None = None,
    quiet: bool = False,
) -> RunState:
    """Run `job` into the folder `out`, going on from its last checkpoint if it has one.

    Collective over `comm` (default: all ranks). The result's `state` is "done", or "stopped" with
    the reason as its `message`. Raises InputError before anything is written, or SimulationError.
    """
    comm, folder = world() if comm is None else comm, Path(out)
    if job.scanned_keys() or job.replicas > 1:
        raise InputError("this job has a scan or replicas, so it is several runs: use `lba scan`")
    job.check_ranks(comm.size)
    neighbours = ranks_on_this_host(comm)
    on_each(comm, lambda: check_memory(job, comm.size, neighbours))
    with catching_signals():
        stopper = Stopper(folder, job.walltime, comm, comm.size)
        progress = Progress(str(folder), speaks=comm.rank == 0 and not quiet)
        return run_chain(job, 0, folder, comm, stopper.reason, progress)


def run_chain(
    job: Job,
    replica: int,
    folder: Path,
    comm: MPI.Intracomm,
    stop_reason: Callable[..., str | None],
    progress: Progress,
) -> RunState:
    """One run of a job or of a scan. Collective. `stop_reason` is as `Stopper.reason`."""
    stored = on_first(comm, lambda: check_run_folder(job, folder, replica))
    inputs = on_first(comm, lambda: find_inputs(job, replica, stored))
    total = job.thermalization + inputs.job.updates
    done = stored.updates_done if stored else 0
    if (
        stored
        and done >= max(total, stored.updates_wanted)
        and stored.ensemble == inputs.ensemble
        and not find_damage(folder, stored, comm)
    ):
        on_first(comm, lambda: warn_of_idle_additions(job, stored))
        progress.say(f"already done, with {done} updates")
        return RunState(folder, "done", done, total)
    reason = next(filter(None, comm.allgather(stop_reason())), None)
    if reason is None:
        with closing(progress):
            done, reason = _continue(inputs, replica, folder, comm, done, stop_reason, progress)
    if reason is None:
        progress.say(f"done, with {done} updates")
        return RunState(folder, "done", done, total)
    progress.say(f"stopped by {reason} after {done} of {total} updates")
    return RunState(folder, "stopped", done, total, message=reason)


def _continue(
    inputs: Inputs,
    replica: int,
    folder: Path,
    comm: MPI.Intracomm,
    expected: int,
    stop_reason: Callable[..., str | None],
    progress: Progress,
) -> tuple[int, str | None]:
    """Go on from the newest whole checkpoint, `expected` to hold so many updates."""
    job = inputs.job
    # Refusals and finished runs need not wait for numba.
    from lba_mpi.parallel.cache import announcing
    from lba_mpi.production.loop import Loop
    from lba_mpi.production.provenance import describe_start
    from lba_mpi.simulation.chain import Chain

    notice = "compiling kernels, which takes up to a minute and is done once for each algorithm"
    with announcing(lambda: progress.say(notice)):
        chain = Chain(job, comm, replica, inputs)
    start = describe_start(comm, chain.process_grid) | {"updates": job.updates}
    if inputs.added:
        start["added"] = list(inputs.added)

    def read_start() -> None:
        if isinstance(job.start, FileStart):
            start["start_digest"] = chain.start_from_file(job.start.file)

    if expected == 0:
        read_start()  # before the folder is made, since the file may be refused
    with RunWriter(folder, comm) as writer:
        manifest = writer.recover() or Manifest(job.resolved(), replica)
        check_same_job(job, manifest.job, folder)  # another may have come before our claim
        if manifest.updates_done > expected and job.files():
            raise InputError(f"another process has just advanced {folder}; start again")
        if manifest.updates_done > 0:
            chain.restore(writer.read_state(manifest, chain.state()))
        elif expected > 0:
            read_start()
        key = None if inputs.key == job.key(replica) else inputs.key
        manifest = replace(manifest, job=job.resolved(), key=key, ensemble=inputs.ensemble)
        writer.begin(manifest, start)
        loop = Loop(job, chain, writer)
        total = f"{loop.total} updates"
        total += f" ({job.thermalization} of them thermalization)" * (job.thermalization > 0)
        if loop.done > loop.total:
            progress.say(f"the job asks for only {total}; raise `updates` to go on")
        else:
            verb = f"resuming after {loop.done} of" if loop.done else "starting"
            progress.say(f"{verb} {total} on {comm.size} rank(s)")
        reason = loop.run(stop_reason, progress)
        return loop.done, reason
