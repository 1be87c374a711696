"""`lba init`: write an example job."""

from pathlib import Path

import click


@click.command()
@click.argument("name", required=False)
@click.option(
    "--out", type=click.Path(path_type=Path), help="File or folder to write to [NAME.yaml]."
)
def command(name: str | None, out: Path | None) -> None:
    """Write the example job NAME, or list the examples.

    An existing file is never overwritten.
    """
    from lba_mpi.job.examples import examples, summary, write_example

    if name is not None:
        click.echo(f"Wrote {write_example(name, out)}")
        return
    known = examples()
    width = max(map(len, known))
    for example, file in known.items():
        click.echo(f"{example:{width}}  {summary(file)}")
