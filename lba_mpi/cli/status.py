"""`lba status`."""

import json
from pathlib import Path

import click


@click.command("status")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def command(folder: Path, as_json: bool) -> None:
    """Show each run's state, progress and time left."""
    from lba_mpi.campaigns.status import format_status, read_status

    status = read_status(folder)
    click.echo(json.dumps(status) if as_json else format_status(status))
