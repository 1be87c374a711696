"""`lba convert`."""

from pathlib import Path

import click

from lba_mpi.cli.options import field_argument


@click.command("convert")
@field_argument
@click.argument("out", type=click.Path(path_type=Path))
@click.option(
    "--format",
    type=click.Choice(["hdf5", "nersc", "ildg", "openqcd", "npy", "npz"], case_sensitive=False),
    help="By default, that of OUT's suffix: .h5, .nersc, .ildg, .lime, .openqcd, .npy or .npz.",
)
@click.option(
    "--precision",
    type=click.Choice([32, 64]),
    default=64,
    show_default=True,
    help="Bits per real number; 32 for nersc and ildg.",
)
@click.option(
    "--rows",
    type=click.Choice([2, 3]),
    default=3,
    show_default=True,
    help="Rows stored per link; 2 for nersc.",
)
@click.option(
    "--phi-prime",
    type=float,
    nargs=3,
    metavar="A B C",
    help="Schrödinger-functional angles at t = T, in radians, if FIELD does not record them.",
)
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="lattice.L or lattice.T, if FIELD does not record them.",
)
def command(
    field: Path,
    out: Path,
    format: str | None,
    precision: int,
    rows: int,
    phi_prime: tuple[float, ...] | None,
    overrides: tuple[str, ...],
) -> None:
    """Verify the gauge field FIELD, and write it to the new file OUT in another format.

    FIELD may also be a run folder: its last field, or all its saved fields if OUT is an .npz file.
    Nothing is ever overwritten, and no MPI is needed.
    """
    from lba_mpi.simulation.verdicts import approximation_of
    from lba_mpi.storage.fields.conversion import convert_field

    convert_field(field, out, format, precision, rows, phi_prime, overrides, approximation_of)
