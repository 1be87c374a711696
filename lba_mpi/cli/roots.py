"""`lba roots`."""

import json
from decimal import Decimal
from pathlib import Path

import click

from lba_mpi.errors import InputError
from lba_mpi.numerics.orderings import ORDERINGS

PICTURES = (".pdf", ".png", ".svg")


@click.command("roots")
@click.option("--n", type=int, required=True, help="Degree of the polynomial; even.")
@click.option("--epsilon", type=float, required=True, help="It approximates 1/s on [epsilon, 1].")
@click.option(
    "--ordering",
    type=click.Choice(list(ORDERINGS), case_sensitive=False),
    default="bitreversal",
    show_default=True,
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also draw the roots, and R_max and M_max against n at this delta: .pdf, .png or .svg.",
)
def command(n: int, epsilon: float, ordering: str, as_json: bool, plot: Path | None) -> None:
    """Print the polynomial's roots in their order of use, with delta, R_max and M_max.

    The JSON has n, epsilon, ordering, delta, roots as [Re z, Im z], and their labels in order. It
    has R_max, M_max and norm, which are null if too large for a double, and each with log10_.
    """
    from lba_mpi.analysis.roots import checked_polynomial, describe_roots

    polynomial = checked_polynomial(n, epsilon)
    if plot:
        if plot.suffix.lower() not in PICTURES or not plot.parent.is_dir():
            raise InputError(f"--plot needs a {'/'.join(PICTURES)} file in an existing folder")
        from lba_mpi.analysis.output.figures.roots import save_roots_figure

        save_roots_figure(plot, polynomial, ordering)

    facts = describe_roots(polynomial, ordering)
    if as_json:
        click.echo(json.dumps(facts, allow_nan=False))
        return
    click.echo(f"# n = {n}, epsilon = {epsilon}, ordering = {ordering}")
    click.echo(f"# delta = {facts['delta']:.6g}")
    for name in "R_max", "M_max", "norm":
        click.echo(f"# {name} = {10 ** Decimal(facts[f'log10_{name}']):.6g}")
    click.echo(f"#{'step':>5}{'k':>6}{'Re z':>25}{'Im z':>25}")
    for step, (k, (real, imag)) in enumerate(zip(facts["order"], facts["roots"], strict=True), 1):
        click.echo(f"{step:6}{k:6}{real:25.16e}{imag:25.16e}")
