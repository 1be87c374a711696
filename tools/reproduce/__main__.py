"""The command line of the reproduction; `make reproduce` runs it."""

import sys
from pathlib import Path

import click

from lba_mpi import InputError
from lba_mpi.cli import BAD_INPUT, FAILED, STOPPED
from lba_mpi.simulation.launch import world
from tools.reproduce.plan import JOBS
from tools.reproduce.report import write_report
from tools.reproduce.results import Results
from tools.reproduce.stages import run_jobs


@click.command()
@click.argument("names", metavar="[JOB]...", nargs=-1, type=click.Choice(list(JOBS)))
@click.option("--out", type=Path, default="runs/thesis", show_default=True)
@click.option(
    "--share",
    type=click.FloatRange(0, 1, min_open=True),
    default=1.0,
    help="Shorten every run to this share of its length, and shrink the QCD lattice.",
)
@click.option("--report-only", is_flag=True, help="Run nothing; report on what there is.")
def main(names: tuple[str, ...], out: Path, share: float, report_only: bool) -> None:
    """Run the jobs in jobs/thesis/, or the named ones, and write OUT/report.html.

    The same command again resumes. The exit status is that of `lba scan`.
    """
    results, first = Results(out), world().rank == 0
    try:
        runs = [] if report_only else run_jobs(names or list(JOBS), share, results)
        states = {run.state for run in runs}
        if first and "stopped" not in states:
            click.echo(f"The report is {write_report(results)}")
    except InputError as error:
        if first:
            click.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)
    sys.exit(STOPPED if "stopped" in states else FAILED if "failed" in states else 0)


if __name__ == "__main__":
    main()
