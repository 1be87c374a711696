"""Running the jobs and the later stages of the cost study. Collective over all ranks."""

from collections.abc import Iterator, Sequence

from lba_mpi import run_scan
from lba_mpi.job import Job
from lba_mpi.simulation.launch import world
from lba_mpi.storage import RunState
from lba_mpi.storage.ranks import on_first
from tools.reproduce import costs
from tools.reproduce.plan import COST_JOBS, second_look, thesis_job, timing
from tools.reproduce.results import Results


def run_jobs(names: Sequence[str], share: float, results: Results) -> list[RunState]:
    """How each run stands. A failed run does not hold up the others, but a stop ends all."""
    states: list[RunState] = []
    for folder, job in _stages(names, share, results):
        states += run_scan(job, results.folder / folder, ranks_per_run=_ranks_per_run(job))
        if any(run.state == "stopped" for run in states):
            break
    return states


def _stages(names: Sequence[str], share: float, results: Results) -> Iterator[tuple[str, Job]]:
    """Lazily, since the minima are known only once their scan has run."""
    jobs = {name: thesis_job(name, share) for name in names}
    yield from jobs.items()
    # All timings come last and together, so that the machine has no time to change its pace.
    for stage, follow_up in (costs.AGAIN, second_look), (costs.TIMING, timing):
        for name in filter(jobs.__contains__, COST_JOBS):
            if points := on_first(world(), lambda: costs.cheapest_settings(results, name)):  # noqa: B023
                yield stage.format(name), follow_up(jobs[name], points)


def _ranks_per_run(job: Job) -> int:
    """Only the one QCD chain is large enough to share."""
    return 2 if job.model == "qcd" and world().size % 2 == 0 else 1
