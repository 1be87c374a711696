"""`lba tune`."""

import json
from datetime import timedelta
from pathlib import Path

import click

from lba_mpi.cli.options import job_argument, parse_time, set_option


@click.command("tune")
@job_argument
@set_option
@click.option(
    "--out",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="The job file to write [NAME-tuned.yaml, in the current folder].",
)
@click.option(
    "--observable",
    default="plaquette",
    show_default=True,
    help="Or condensate, charge_squared, or pion.T for the correlator at distance T.",
)
@click.option(
    "--cost", type=click.Choice(["seconds", "q_ops"]), default="seconds", show_default=True
)
@click.option(
    "--budget",
    default="1min",
    show_default=True,
    metavar="TIME",
    callback=parse_time,
    help="Wall time for the search, start-up aside; such as 90s or 10min.",
)
@click.option(
    "--ranks-per-run",
    type=click.IntRange(min=1),
    metavar="K",
    help="Ranks that share a pilot run (default: 1, or the job's process_grid).",
)
@click.option(
    "--both-polynomials",
    is_flag=True,
    help="Try the filtered polynomial beside the job's Chebyshev one, and keep the cheaper.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result and the pilots as JSON.")
def command(
    job_file: Path,
    overrides: tuple[str, ...],
    out: Path | None,
    observable: str,
    cost: str,
    budget: timedelta,
    ranks_per_run: int | None,
    both_polynomials: bool,
    as_json: bool,
) -> None:
    """Find cheap algorithm parameters for JOB, and write the tuned job.

    For the LBA these are n and reflections, and with Chebyshev's polynomial also c_M and epsilon;
    for HMC, the steps; for PHMC, the steps and the polynomial. Pilot runs are spread over the
    ranks. An existing file is never overwritten.
    """
    from lba_mpi.production.preflight import default_ranks
    from lba_mpi.simulation.jobs import load_job
    from lba_mpi.simulation.launch import world
    from lba_mpi.storage.ranks import on_first
    from lba_mpi.tuning.output import check_target, tuned_text, write_new
    from lba_mpi.tuning.request import Request

    ranks, target = world(), out or Path(f"{job_file.stem}-tuned.yaml")
    job = on_first(ranks, lambda: load_job(job_file, overrides))
    request = Request(job, observable.lower(), cost, budget.total_seconds())
    request.check()
    requests = request.rivals() if both_polynomials else [request]
    on_first(ranks, lambda: check_target(target))

    from lba_mpi.tuning.search import tune  # refusals need not wait for numba

    def say(line: str) -> None:
        if ranks.rank == 0:
            click.echo(line, err=True)

    results = [tune(one, ranks, ranks_per_run or default_ranks(job), say) for one in requests]
    costs = [result["predicted"][f"cost_{cost}"] for result in results]
    request, result = requests[best := costs.index(min(costs))], results[best]
    if both_polynomials:
        result["polynomials"] = dict(zip(("chebyshev", "filtered"), costs, strict=True))
        say("Predicted costs: {:.3g} with Chebyshev's polynomial, {:.3g} filtered".format(*costs))
    text = tuned_text(request, result)
    on_first(ranks, lambda: write_new(target, text))
    if ranks.rank == 0:
        click.echo(json.dumps(result | {"file": str(target)}, indent=2) if as_json else text)
    say(f"Wrote {target}")
