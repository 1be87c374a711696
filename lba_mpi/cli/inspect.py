"""`lba inspect`."""

import json
from pathlib import Path

import click

from lba_mpi.cli.run import set_option


@click.command("inspect")
@click.argument("field", type=click.Path(path_type=Path))
@set_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the field's job.")
def command(field: Path, overrides: tuple[str, ...], as_json: bool) -> None:
    """Verify and describe a stored gauge field, or a run folder's last one.

    With --set kappa=VALUE, also find the ends of the spectrum of Q².
    """
    from lba_mpi.production.inspection import inspect_field
    from lba_mpi.production.launch import world

    facts = inspect_field(field, overrides)
    if world().rank > 0:
        return
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    facts |= {"lattice": "{L}x{T}".format(**facts["lattice"]), "job": None}
    for name, value in facts.items():
        if value is not None:
            click.echo(f"{name:<14}{value}")
