"""`lba check`: validate a job and show what it means, without starting anything."""

from pathlib import Path

import click


@click.command()
@click.argument("job_file", metavar="JOB", type=click.Path(path_type=Path))
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a job key.")
@click.option(
    "--ranks", type=click.IntRange(min=1), default=1, show_default=True, help="Ranks per run."
)
def command(job_file: Path, overrides: tuple[str, ...], ranks: int) -> None:
    """Validate JOB, and print it with all defaults filled in.

    The output is itself a job file. Its closing comments give the number of points, the
    polynomial's error delta and the memory per rank.
    """
    import yaml

    from lba_mpi.job import Lba, check_memory, expand, load_job, memory_per_rank
    from lba_mpi.numerics.polynomial import Polynomial

    job = load_job(job_file, overrides)
    jobs = [point.job for point in expand(job)]
    for single in jobs:
        single.check_ranks(ranks)
        single.check_start()
    check_memory(max(jobs, key=memory_per_rank), ranks)

    algorithms = [single.algorithm for single in jobs]
    deltas = [Polynomial(a.n, a.epsilon).delta for a in algorithms if isinstance(a, Lba)]
    megabytes = [round(memory_per_rank(single, ranks) / 1e6) for single in jobs]
    click.echo(yaml.safe_dump(job.resolved(), sort_keys=False, default_flow_style=None, width=100))
    click.echo(f"# points: {len(jobs)}")
    click.echo(f"# runs: {len(jobs) * job.replicas}")
    if deltas:
        click.echo(f"# delta(n, epsilon): {_span(deltas, '.4g')}")
    click.echo(f"# memory per rank: about {_span(megabytes, 'd')} MB on {ranks} rank(s)")


def _span(values: list[float] | list[int], style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in (min(values), max(values))))
