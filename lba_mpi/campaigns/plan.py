"""The plan of a scan: its runs, dearest first, and their entries in the scan's index.

Nothing here is collective or needs MPI.
"""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from lba_mpi.campaigns.names import first_manifest, named_points
from lba_mpi.errors import InputError
from lba_mpi.job import Bosonic, External, Hmc, Job, Phmc, Point, Solved
from lba_mpi.job.settings import find
from lba_mpi.production.folders import check_scan_folder
from lba_mpi.simulation.inputs import find_inputs, warn_of_idle_additions
from lba_mpi.storage import RunState, find_runs, read_run, read_state
from lba_mpi.storage.manifest import newest_manifest
from lba_mpi.storage.scans import Index, IndexedPoint, read_index, run_folder, write_index

# Rough sizes, in applications of Q. They only order the runs.
SOLVE, CORRECTION_ITERATIONS, BOSON_SWEEP, LINK_SWEEP = 200, 4, 3, 20


class PlannedRun(NamedTuple):
    point: Point
    replica: int
    folder: Path

    @property
    def name(self) -> str:
        return f"{self.point.name}/{self.replica}"

    @property
    def updates_wanted(self) -> int:
        return self.point.job.thermalization + self.point.job.updates

    def state(self) -> RunState:
        return read_state(self.folder, self.updates_wanted)


def update_cost(job: Job) -> float:
    """A guess at the work of one update with its measurements, in arbitrary units."""
    algorithm, work = job.algorithm, float(LINK_SWEEP)
    if isinstance(algorithm, Bosonic):
        pairs = (algorithm.passes or 2) * (1 + algorithm.reflections)
        work = pairs * (BOSON_SWEEP * algorithm.n + LINK_SWEEP)
        work += 2 * CORRECTION_ITERATIONS * algorithm.n * (algorithm.correction != "none")
    elif isinstance(algorithm, Hmc):
        work = (4 * algorithm.n if isinstance(algorithm, Phmc) else SOLVE) * algorithm.steps
    solved = (options for options in job.measure.values() if isinstance(options, Solved))
    return job.lattice.sites * (work + sum(SOLVE / options.every for options in solved))


def plan_scan(job: Job, out: Path) -> list[PlannedRun]:
    """All runs, dearest first, in an order that depends on the job alone. Writes nothing."""
    points = named_points(job, out, check_scan_folder(job, out))
    points = [_with_inputs(point, out) for point in points]
    runs = [
        PlannedRun(point, replica, run_folder(out, point.name, replica))
        for point in points
        for replica in range(job.replicas)
    ]
    return sorted(runs, key=lambda run: -update_cost(run.point.job) * run.updates_wanted)


def _with_inputs(point: Point, out: Path) -> Point:
    if not point.job.files():
        return point
    stored = first_manifest(out, point.name)
    if not isinstance(point.job.algorithm, External) and not (stored and stored.updates_done):
        return point  # a bad start file fails this point alone
    return point._replace(job=find_inputs(point.job, stored.replica if stored else 0, stored).job)


def select_runs(
    plan: list[PlannedRun], names: Collection[str], task: tuple[int, int]
) -> list[PlannedRun]:
    """Those of the named points or runs (all if none is named); of these, the task's share."""
    names, (index, count) = set(names), task
    for name in names - {name for run in plan for name in (run.name, run.point.name)}:
        raise InputError(f"the scan has no point named {name!r}; `lba status` lists the names")
    if not 0 <= index < count:
        raise InputError(f"there is no task {index} of {count}; tasks count from 0")
    return [run for run in plan if not names or {run.name, run.point.name} & names][index::count]


def register_scan(job: Job, out: Path) -> list[PlannedRun]:
    """`plan_scan`, and enter the points in the index."""
    runs = plan_scan(job, out)
    enter_points(job, out, runs)
    return runs


def are_entered(out: Path, runs: list[PlannedRun]) -> bool:
    index = read_index(out)
    entries = {entry["name"]: entry for entry in index["points"]} if index else {}
    return all(
        (entry := entries.get(run.point.name))
        and run.replica < entry["replicas"]
        and run.updates_wanted <= entry["updates_wanted"]
        for run in runs
    )


def enter_points(job: Job, out: Path, runs: list[PlannedRun]) -> None:
    """Bring the index up to date. Runs that the job no longer lists stay in it once started."""
    old = check_scan_folder(job, out)
    entries = {
        run.point.name: IndexedPoint(
            name=run.point.name,
            values=run.point.values,
            replicas=job.replicas,
            updates_wanted=run.updates_wanted,
        )
        for run in runs
    }
    jobs = {run.point.name: run.point.job for run in runs}
    if old and job.resolved() != old["job"]:
        finished = (run for run in runs if run.state().state == "done")
        if (run := next(finished, None)) and (manifest := newest_manifest(run.folder)):
            warn_of_idle_additions(run.point.job, manifest)
    stored: dict[str, dict[str, Any]] = {}
    keys = job.scanned_keys()
    for entry in old["points"] if old else ():
        name, listed = entry["name"], entry["name"] in jobs
        if listed and entry["replicas"] <= job.replicas:
            continue
        if started := find_runs(run_folder(out, name, 0).parent, required=False):
            last = read_run(started[-1])
            count = max(last.replica + 1, job.replicas if listed else 0)
            entries[name] = entries.get(name, entry) | {"replicas": count}
            stored[name] = last.job
            keys += [key for key in entry["values"] if key not in keys]
    for name, entry in entries.items():
        if list(entry["values"]) != keys:
            resolved = stored.get(name) or jobs[name].resolved()
            entry["values"] = {key: find(resolved, key)[1] for key in keys}
    points = sorted(entries.values(), key=lambda entry: list(map(_order, entry["values"].values())))
    index = Index(job=job.resolved(), keys=keys, points=points)
    if index != old:
        write_index(out, index)


def _order(value: Any) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (0, str(value))
