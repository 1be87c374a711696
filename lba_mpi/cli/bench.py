"""`lba bench`."""

import json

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
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")
def command(model: str | None, seconds: float, as_json: bool) -> None:
    """Time the kernels and whole updates on this machine, split over all ranks."""
    from lba_mpi.production.launch import world

    comm = world()

    from lba_mpi.parallel.simd import BITS
    from lba_mpi.production.bench import timings

    def show(text: str, wanted: bool) -> None:
        if wanted and comm.rank == 0:
            click.echo(text)

    show(f"Ranks: {comm.size}. Vectors: {BITS} bits.", not as_json)
    show(f"{'case':28} {'ns per site':>12} {'seconds':>10}", not as_json)
    cases = {}
    for suite in [model] if model else MODELS:
        for name, timing in timings(comm, suite, seconds):
            cases[name] = timing
            show(f"{name:28} {timing['ns_per_site']:12.2f} {timing['seconds']:10.3g}", not as_json)
    show(json.dumps({"ranks": comm.size, "vector_bits": BITS, "cases": cases}, indent=2), as_json)
