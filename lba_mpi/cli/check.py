"""`lba check`: validate a job and show what it means, without starting anything."""

from pathlib import Path

import click

from lba_mpi.cli.options import job_argument, set_option


@click.command()
@job_argument
@set_option
@click.option("--ranks", type=click.IntRange(min=1), metavar="N", help="Ranks per run (default 1).")
def command(job_file: Path, overrides: tuple[str, ...], ranks: int | None) -> None:
    """Validate JOB, and print it with all defaults filled in.

    The output is itself a job file. Its closing comments give the number of points, the
    polynomial's error delta and the memory per rank.
    """
    from lba_mpi.job import Chebyshev, check_memory, expand, memory_per_rank
    from lba_mpi.job.loading import job_text
    from lba_mpi.numerics.powers import polynomial_for
    from lba_mpi.production.preflight import check_runs, default_ranks
    from lba_mpi.simulation.jobs import load_job

    job = load_job(job_file, overrides)
    jobs, ranks = [point.job for point in expand(job)], ranks or default_ranks(job)
    jobs = check_runs(jobs, ranks)
    check_memory(max(jobs, key=memory_per_rank), ranks)

    algorithms = [(single.algorithm, single.flavours) for single in jobs]
    deltas = [
        polynomial_for(a.n, a.epsilon, N).delta for a, N in algorithms if isinstance(a, Chebyshev)
    ]
    megabytes = [round(memory_per_rank(single, ranks) / 1e6) for single in jobs]
    click.echo(job_text(job))
    click.echo(f"# points: {len(jobs)}")
    click.echo(f"# runs: {len(jobs) * job.replicas}")
    if counts := [single.updates for single in jobs if getattr(single.algorithm, "fields", None)]:
        click.echo(f"# fields to measure: {_span(counts, 'd')}")
    if deltas:
        click.echo(f"# delta(n, epsilon): {_span(deltas, '.4g')}")
    click.echo(f"# memory per rank: about {_span(megabytes, 'd')} MB on {ranks} rank(s)")


def _span(values: list[float] | list[int], style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in (min(values), max(values))))
