"""`lba reduce`: from runs and scans to numbers with errors."""

import re
from pathlib import Path

import click


def _fit_ranges(
    _context: click.Context, _option: click.Parameter, given: tuple[str, ...]
) -> dict[str, tuple[int, int]]:
    ranges = {}
    for text in given:
        match = re.fullmatch(r"\s*(\w+)\s*=\s*(\d{1,9})\s*:\s*(\d{1,9})\s*", text)
        if match is None:
            raise click.BadParameter(f"expected something like pion=5:10, found {text!r}")
        name = match[1].lower()
        if name in ranges:
            raise click.BadParameter(f"{name} is given twice")
        ranges[name] = int(match[2]), int(match[3])
    return ranges


@click.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=Path)
@click.option("--json", "json_output", is_flag=True, help="Print the results as JSON.")
@click.option(
    "--discard", type=int, default=0, metavar="N", help="Drop N more updates as thermalization."
)
@click.option("--bin-size", type=int, metavar="N", help="Average over bins of N updates first.")
@click.option("--sector", type=int, metavar="Q", help="Use only fields of charge Q or -Q.")
@click.option("--theta", type=float, metavar="X", help="Weigh each field with exp(i X Q).")
@click.option(
    "--fit-range",
    "fit_ranges",
    multiple=True,
    callback=_fit_ranges,
    metavar="CHANNEL=FIRST:LAST",
    help="Fit this range, such as pion=5:10, in place of the automatic one. Repeatable.",
)
@click.option("--no-report", is_flag=True, help="Only numbers: no report, no pyerrors file.")
@click.option("--out", type=Path, metavar="OUT", help="Write here instead of DIR/reduced.")
def command(
    folders: tuple[Path, ...],
    json_output: bool,
    discard: int,
    bin_size: int | None,
    sector: int | None,
    theta: float | None,
    fit_ranges: dict[str, tuple[int, int]],
    no_report: bool,
    out: Path | None,
) -> None:
    """Compute averages, errors, masses and costs of runs or scans.

    Prints tables and writes DIR/reduced/. Needs no MPI, and is safe while runs go on.
    """
    from lba_mpi.analysis.statistics.options import Options

    options = Options(discard, bin_size, sector, fit_ranges, theta)

    from lba_mpi.analysis.output.terminal import as_text
    from lba_mpi.analysis.reduction import as_json, reductions

    with reductions(folders, options, not no_report, out) as done:
        if json_output:
            for piece in as_json(done):
                click.echo(piece, nl=False)
        else:
            click.echo("\n\n".join("\n".join(as_text(reduction)) for reduction in done))
