"""The arguments and options that several commands share."""

from datetime import timedelta
from pathlib import Path

import click

job_argument = click.argument("job_file", metavar="JOB", type=click.Path(path_type=Path))
field_argument = click.argument("field", type=click.Path(path_type=Path))
out_option = click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Folder for the results and checkpoints.",
)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set a key of the job, such as algorithm.n=24.",
)


def parse_time(_: click.Context, __: click.Parameter, text: str | None) -> timedelta | None:
    from lba_mpi.job.values import duration

    try:
        return None if text is None else duration(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
