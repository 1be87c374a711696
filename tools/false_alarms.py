"""Count the warnings that the example jobs get, as they ship, on fresh seeds.

    python -m tools.false_alarms [--out runs/false-alarms] [NAME=SEEDS...]

It resumes, and exits with status 1 if more than one run in twenty is warned of.
"""

from pathlib import Path

import click

import lba_mpi
from lba_mpi.job.examples import examples

SOUND = (
    *("demo=20", "schwinger-8x20=5", "schwinger-8x20-hmc=14", "schwinger-4x4=2"),
    *("schwinger-16x40-fast=10", "schwinger-16x40-winding=6", "mesons-8x20=1"),
    *("quenched-topology=40", "qcd-4x6=2"),
)
"""Left out are the jobs at 16 × 40 without winding, whose charge is too slow."""


@click.command(help=__doc__)
@click.argument("counts", nargs=-1)
@click.option("--out", type=Path, default="runs/false-alarms")
def main(counts: tuple[str, ...], out: Path) -> None:
    runs = warned = 0
    for name, count in (entry.split("=") for entry in counts or SOUND):
        for seed in range(101, 101 + int(count)):
            folder = out / f"{name}-{seed}"
            lba_mpi.run_job(
                lba_mpi.load_job(examples()[name], [f"seed={seed}"]), folder, quiet=True
            )
            (entry,) = lba_mpi.reduce(folder, report=False)["runs"]
            runs, warned = runs + 1, warned + bool(entry["warnings"])
            click.echo(f"{folder.name}: {'; '.join(entry['warnings']) or 'no warning'}")
    click.echo(f"{warned} of {runs} runs are warned of")
    raise SystemExit(20 * warned > runs)


if __name__ == "__main__":
    main()
