"""`lba submit`: a job as Slurm arrays, with its reduction."""

from pathlib import Path
from typing import Any

import click

from lba_mpi.cli.options import job_argument, out_option, parse_time, set_option


def count_option(name: str, explanation: str, most: int = 10**6, **more: Any) -> Any:
    return click.option(name, type=click.IntRange(1, most), metavar="N", help=explanation, **more)


@click.command("submit")
@job_argument
@out_option
@set_option
@click.option(
    "--site",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="The site file (default $LBA_MPI_SITE, or ~/.config/lba_mpi/site.yaml).",
)
@count_option("--ranks-per-run", "Ranks that share a run (default 1).")
@count_option("--groups-per-task", "Runs going on at once in a task (default 1).", 1000, default=1)
@count_option("--runs-per-task", "Runs given to each task (default: one per group).", 1000)
@count_option("--throttle", "Most tasks running at once.")
@click.option("--time", metavar="TIME", callback=parse_time, help="Slurm's time limit per task.")
@click.option("--dry-run", is_flag=True, help="Write the scripts and print the sbatch commands.")
def command(
    job_file: Path, out: Path, overrides: tuple[str, ...], site: Path | None, **request: Any
) -> None:
    """Submit a run or a scan to Slurm as an array, followed by its reduction.

    Tasks stop at a checkpoint before their time limit, and requeue themselves. The same command
    again submits only what is neither finished nor still in the queue.
    """
    from lba_mpi.campaigns.slurm.site import load_site
    from lba_mpi.campaigns.slurm.submit import Request, submit
    from lba_mpi.simulation.jobs import load_job

    for line in submit(load_job(job_file, overrides), out, load_site(site), Request(**request)):
        click.echo(line)
