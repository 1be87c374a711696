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

    `lba init thesis` lists the jobs that reproduce Elser's thesis, and `lba init site` writes a
    site file for `lba submit`. An existing file is never overwritten.
    """
    from lba_mpi.job.examples import SITE, THESIS, examples, summary, write_example

    collection = (name or "").lower().rstrip("/")
    if name is not None and collection != THESIS:
        click.echo(f"Wrote {write_example(name, out)}")
        return
    known = examples(collection)
    width = max(map(len, known))
    for example, file in known.items():
        click.echo(f"{example:{width}}  {summary(file)}")
    if name is None:
        click.echo(f"\n`lba init {THESIS}` lists the jobs that reproduce Elser's thesis.")
        click.echo(f"`lba init {SITE}` writes a site file, which `lba submit` needs.")
