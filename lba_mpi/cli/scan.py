"""`lba scan`."""

import re
from pathlib import Path

import click

from lba_mpi.cli import STOPPED
from lba_mpi.cli.options import job_argument, out_option, set_option
from lba_mpi.errors import SimulationError
from lba_mpi.production.stopping import catching_signals


def parse_task(_: click.Context, __: click.Parameter, text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"(\d{1,9})/(\d{1,9})", text):
        return int(match[1]), int(match[2])
    raise click.BadParameter(f"expected I/N, such as 0/10, found {text!r}")


@click.command("scan")
@job_argument
@out_option
@set_option
@click.option(
    "--ranks-per-run",
    type=int,
    metavar="K",
    help="Ranks that share a run (default: 1, or the job's process_grid).",
)
@click.option(
    "--point",
    "points",
    multiple=True,
    metavar="NAME",
    help="Run only this point; NAME/K for its replica K alone. May be repeated.",
)
@click.option(
    "--task",
    default="0/1",
    metavar="I/N",
    callback=parse_task,
    help="Run only the I-th of N shares, counted from 0: for the tasks of an array.",
)
@catching_signals()
def command(
    job_file: Path,
    out: Path,
    overrides: tuple[str, ...],
    ranks_per_run: int | None,
    points: tuple[str, ...],
    task: tuple[int, int],
) -> int:
    """Run every point and replica of a job's scan, spread over the ranks.

    The same command again runs what is unfinished, has failed, or is new in the grid.
    """
    from lba_mpi.campaigns.scan import run_scan
    from lba_mpi.simulation.jobs import load_job
    from lba_mpi.simulation.launch import world
    from lba_mpi.storage.ranks import on_first

    job = on_first(world(), lambda: load_job(job_file, overrides))
    runs = run_scan(job, out, ranks_per_run=ranks_per_run, points=points, task=task)
    if any(run.state == "stopped" for run in runs):
        return STOPPED
    if failed := [run for run in runs if run.state == "failed"]:
        raise SimulationError(
            f"{len(failed)} of {len(runs)} run(s) failed; the first is {failed[0].folder}: "
            f"{failed[0].message}"
        )
    return 0
