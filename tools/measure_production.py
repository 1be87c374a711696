"""Measure what production costs besides the updates. Run it on an idle machine.

    python -m tools.measure_production [checkpoints] [many-ranks] [busy] [large-scan] [long-run]

Prints the cost of checkpoints, scans and the run loop. Needs `mpiexec` on the PATH, and two cores.
"""

import gc
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from lba_mpi import load_job, read_run
from lba_mpi.campaigns.plan import register_scan
from lba_mpi.storage import find_runs
from lba_mpi.storage.manifest import NEWEST, newest_manifest
from tests.storage import crowd

JOB = {
    "lattice": {"L": 16, "T": 40},
    "beta": 5,
    "kappa": 0.2,
    "algorithm": {"name": "lba", "n": 18, "epsilon": 0.01},
    "thermalization": 100,
    "updates": 1,
}


def write_job(scratch: Path, **keys: Any) -> Path:
    path = scratch / "job.yaml"
    path.write_text(json.dumps(JOB | keys))
    return path


def lba(*arguments: object, ranks: int = 1) -> float:
    """The seconds that the whole command takes."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "lba_mpi", *map(str, arguments)]
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def checkpoints(scratch: Path) -> str:
    """The mean of nine, one of which merges segments."""
    count, every = 10, 500
    job = write_job(scratch, thermalization=0, updates=count * every, checkpoint={"every": every})
    lba("run", job, "--out", scratch / "out", "--set", "algorithm.correction=none")
    each = read_run(scratch / "out").history[0]["checkpoint_seconds"] / (count - 1)
    return f"a checkpoint at 16x40 takes {each * 1e3:.0f} ms, {each / 600:.4%} of 10 minutes"


def many_ranks(scratch: Path) -> str:
    """Threads that take turns stand for the ranks. The ninth checkpoint merges segments."""
    size, lines = 1024, []
    gc.disable()  # or one rank would pay for looking through the objects of all
    for label, shape in ("8 MB", (256, 2)), ("300 MB", (8, 8, 8, 4, 3, 3)):

        def times(ranks: Any, shape: tuple[int, ...] = shape) -> list[float]:
            return [ranks.clock() for _ in crowd.checkpoints(scratch / "out", ranks, shape, 9)]

        seconds = np.diff(crowd.on_crowd(size, times))
        lines.append(
            f"a checkpoint of {label} on {size} ranks takes the first at most "
            f"{seconds[0].max():.2f} s, and any other {seconds[1:].max():.2f} s, "
            f"typically {np.median(seconds[1:]):.3f} s"
        )
        if label == "8 MB":
            shutil.rmtree(scratch / "out")
    gc.enable()
    return "\n".join(lines)


def busy(scratch: Path) -> str:
    grid = {"algorithm.n": [12, 18, 30], "lattice.L": [8, 16], "updates": [1000, 6000]}
    job, out = write_job(scratch, scan=grid, measure=[]), scratch / "out"
    wall = lba("scan", job, "--out", out, ranks=2)
    runs = [read_run(run).series["seconds"].values.sum() for run in find_runs(out)]
    return (
        f"{len(runs)} points of {min(runs):.1f} to {max(runs):.1f} s on 2 ranks: "
        f"{sum(runs) / (2 * wall):.1%} of the command's {wall:.1f} s is spent in updates"
    )


def large_scan(scratch: Path) -> str:
    """One point runs; copies of its manifest, all that the status reads, stand for the rest."""
    grid = {
        "algorithm.n": list(range(2, 62, 2)),
        "algorithm.epsilon": [k / 500 for k in range(1, 21)],
        "algorithm.reflections": list(range(5)),
    }
    job, out = write_job(scratch, scan=grid, checkpoint={"every": 15}), scratch / "out"
    began = time.perf_counter()
    first, *rest = register_scan(load_job(job), out)
    planning = time.perf_counter() - began
    lba("scan", job, "--out", out, "--point", first.name)
    manifest = newest_manifest(first.folder)
    assert manifest
    for run in rest:
        run.folder.mkdir(parents=True)
        replace(manifest, job=run.point.job.resolved()).write(run.folder / NEWEST)
    status, idle = lba("status", out), lba("scan", job, "--out", out)
    return (
        f"{len(rest) + 1} points are planned in {planning:.1f} s; `lba status` takes "
        f"{status:.1f} s, `lba scan` with nothing to do {idle:.1f} s"
    )


def long_run(scratch: Path) -> str:
    """The cheapest updates there are, so that the records and the loop itself dominate."""
    updates, out = 1_000_000, scratch / "out"
    job = write_job(scratch, lattice={"L": 4, "T": 4}, algorithm="external", updates=updates)
    lba("run", job, "--out", out, "--set", "measure=[plaquette]")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    began, run = time.perf_counter(), read_run(out)
    size = sum(series.values.nbytes + series.updates.nbytes for series in run.series.values())
    reading, start = time.perf_counter() - began, run.history[0]
    full = start["checkpoint_seconds"] / (len(list(out.glob("segments/*"))) - 1)
    return (
        f"{updates} empty updates with a plaquette: {start['seconds_per_update'] * 1e6:.0f} µs "
        f"each, peak memory {peak:.0f} MB, {full:.2f} s per checkpoint of a full buffer; "
        f"reading their {size / 1e6:.0f} MB takes {reading:.2f} s"
    )


MEASUREMENTS = {
    "checkpoints": checkpoints,
    "many-ranks": many_ranks,
    "busy": busy,
    "large-scan": large_scan,
    "long-run": long_run,
}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(MEASUREMENTS)))
def main(names: tuple[str, ...]) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        lba("run", write_job(scratch), "--out", scratch / "out")  # compiles
        for measurement in names or MEASUREMENTS:
            shutil.rmtree(scratch / "out")
            click.echo(MEASUREMENTS[measurement](scratch))


if __name__ == "__main__":
    main()
