"""`lba inspect`."""

import json
from pathlib import Path

import click

from lba_mpi.cli import launcher_rank
from lba_mpi.cli.options import field_argument, set_option


@click.command("inspect")
@field_argument
@set_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the field's job.")
def command(field: Path, overrides: tuple[str, ...], as_json: bool) -> None:
    """Verify and describe a stored gauge field, or a run folder's last one.

    The format is recognised by content. With --set kappa=VALUE, also find the ends of the spectrum
    of Q²; c_sw, c_M, boundary and beta are set likewise, and lattice.L and lattice.T for a file
    that does not record them. A field of ours supplies its own parameters.

    `size` has time last. `field_digest` is equal for equal links, whatever the format. `log_weight`
    and `sign` make up the field's weight, and `approximate` says why it is not exact.
    """
    from lba_mpi.simulation.inspection import inspect_field

    if launcher_rank() > 0 and not overrides:
        return  # there is no work to share
    facts = inspect_field(field, overrides)
    if launcher_rank() > 0:
        return
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    for name, value in facts.items():
        if value is not None and name not in ("lattice", "job"):
            click.echo(f"{name:<13} {value}")
