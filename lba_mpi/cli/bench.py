"""`lba bench`."""

import json
import math

import click

MODELS = ("schwinger", "qcd")


@click.command("bench")
@click.option("--model", type=click.Choice(MODELS), help="Time this model only.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 3600),
    default=1.0,
    show_default=True,
    help="Time to spend on each case.",
)
@click.option(
    "--large", is_flag=True, help="Add 64x100, 128x128, 16x16x16x20, and whole 4D updates."
)
@click.option(
    "--case",
    "patterns",
    metavar="PATTERN",
    multiple=True,
    help="Time only the cases with such names, as in 'lba.*.update'. May be repeated.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")
def command(
    model: str | None, seconds: float, large: bool, patterns: tuple[str, ...], as_json: bool
) -> None:
    """Time the kernels and whole updates on this machine, split over all ranks.

    On several ranks, also measure latency, bandwidth and scaling, and find the best process grid.

    A time is the median of nine rounds, or of three for a slow case, on the slowest rank. Operators
    include the filling of ghosts, and their time is divided by all sites. Flops are those of the
    formula. Bytes count each field once, so a share of memory's rate above 100% means a cache.

    For scaling, one rank and each process grid take turns at the same updates. Copies run the whole
    lattice on every rank at once, and so show what the cores lose to each other without messages.

    The JSON has `ranks`, `vector_bits`, `machine` (one rank's peak rates while all are busy) and
    `cases` by name, each with `seconds` and `ns_per_site`. On several ranks it also has
    `communication`, and `scaling` with each case's `best_process_grid` and `predicted_speedup`.
    """
    if math.isnan(seconds):
        raise click.BadParameter("nan is not a time.", param_hint="'--seconds'")

    from lba_mpi.simulation.launch import world

    comm = world()

    from lba_mpi.bench.suite import choose_cases, run_bench

    cases = choose_cases(model, large, patterns)
    results = run_bench(comm, cases, seconds, show=(lambda _: None) if as_json else click.echo)
    if as_json and comm.rank == 0:
        click.echo(json.dumps(results, indent=2))
