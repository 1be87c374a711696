"""`lba run`."""

from pathlib import Path

import click

from lba_mpi.cli import STOPPED
from lba_mpi.cli.options import job_argument, out_option, set_option
from lba_mpi.production.stopping import catching_signals


@click.command("run")
@job_argument
@out_option
@set_option
@catching_signals()
def command(job_file: Path, out: Path, overrides: tuple[str, ...]) -> int:
    """Run one Markov chain on all the ranks it was started on.

    The same command again resumes the run, on any number of ranks; a larger `updates` extends it.
    USR1, TERM, INT, a file DIR/STOP and the wall time stop it at a checkpoint, with status 75.
    """
    from lba_mpi.production.run import run_job
    from lba_mpi.simulation.jobs import load_job
    from lba_mpi.simulation.launch import world
    from lba_mpi.storage.ranks import on_first

    job = on_first(world(), lambda: load_job(job_file, overrides))
    return 0 if run_job(job, out).state == "done" else STOPPED
