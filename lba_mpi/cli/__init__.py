"""The `lba` command: finds the subcommand, and turns its outcome into an exit status.

Each subcommand is the click command `command` of one module, which is imported only when needed.
`InputError` (status 2) and `SimulationError` (status 1) are raised by all ranks together, and the
first rank prints them. Any other exception may have struck one rank alone, so it aborts them all.
"""

import importlib
import logging
import os
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

from lba_mpi.errors import OUT_OF_MEMORY, InputError, SimulationError, is_out_of_memory

FAILED, BAD_INPUT, STOPPED = 1, 2, 75

COMMANDS = {
    "bench": "lba_mpi.cli.bench",
    "check": "lba_mpi.cli.check",
    "convert": "lba_mpi.cli.convert",
    "init": "lba_mpi.cli.init",
    "inspect": "lba_mpi.cli.inspect",
    "reduce": "lba_mpi.cli.reduce",
    "roots": "lba_mpi.cli.roots",
    "run": "lba_mpi.cli.run",
    "scan": "lba_mpi.cli.scan",
    "status": "lba_mpi.cli.status",
    "submit": "lba_mpi.cli.submit",
    "tune": "lba_mpi.cli.tune",
}

RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(COMMANDS[cmd_name]).command if cmd_name in COMMANDS else None


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="lba_mpi")
@click.option(
    "--status-file",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Write the status 0 or 75 to FILE too, for batch scripts: launchers may change it.",
)
def lba(status_file: Path | None) -> None:
    """Lattice field theory with the Local Bosonic Algorithm and HMC.

    Exit status: 0 done; 1 failed; 2 bad input, nothing started; 75 stopped early at a checkpoint,
    run it again.
    """


@lba.result_callback()
def _leave_status(status: int | None, status_file: Path | None) -> int | None:
    if status_file:
        world = _world()
        if world is None or world.rank == 0:
            try:
                status_file.write_text(f"{status or 0}\n")
            except OSError as error:
                logging.getLogger(__name__).warning("the status file is not written: %s", error)
        if world is not None:
            world.Barrier()  # a launcher may kill all ranks as soon as one has exited
    return status


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    log = logging.getLogger("lba_mpi")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("Warning: %(message)s"))
    log.addHandler(handler)
    try:
        sys.exit(lba.main(arguments, prog_name="lba", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        _exit(BAD_INPUT, error.format_message())
    except click.ClickException as error:
        _exit(error.exit_code, f"Error: {error.format_message()}")
    except InputError as error:
        _exit(BAD_INPUT, f"Error: {error}")
    except SimulationError as error:
        _exit(FAILED, f"Error: {error}")
    except (click.Abort, OSError) as error:
        cause = OUT_OF_MEMORY if is_out_of_memory(error) else str(error)
        _abort(f"Error: {cause or 'interrupted'}")
    except Exception as error:
        _abort(f"Error: {OUT_OF_MEMORY}" if is_out_of_memory(error) else traceback.format_exc())
    finally:
        log.removeHandler(handler)


def _world() -> Any:
    """MPI's world if it has several ranks. Commands for login nodes must never start MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    running = mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()
    return mpi.COMM_WORLD if mpi and running and mpi.COMM_WORLD.size > 1 else None


def launcher_rank() -> int:
    """This process's number among those started together, known also without MPI."""
    in_step = ("SLURM_PROCID",) if "SLURM_STEP_NUM_TASKS" in os.environ else ()
    values = (os.environ.get(name, "") for name in (*RANK_VARIABLES, *in_step))
    return next((int(value) for value in values if value.isdecimal()), 0)


def _exit(status: int, message: str) -> NoReturn:
    """Print the message once, however many ranks have it, and exit."""
    world = _world()
    if world is None:
        if launcher_rank() == 0:
            click.echo(message, err=True)
        else:
            time.sleep(2)  # launchers kill the first rank as soon as another exits with an error
        sys.exit(status)
    # Should the error be one rank's alone after all, the others never arrive here.
    arrival = world.Ibarrier()
    deadline = time.monotonic() + 30
    while not arrival.Test():
        if time.monotonic() > deadline:
            _abort(message)
        time.sleep(0.005)
    if world.rank == 0:
        click.echo(message, err=True)
    world.Barrier()
    sys.exit(status)


def _abort(message: str) -> NoReturn:
    world = _world()
    click.echo(message if world is None else f"Rank {world.rank}: {message}", err=True)
    if world is not None:
        time.sleep(0.2)  # for the launcher to pass the message on
        world.Abort(FAILED)
    sys.exit(FAILED)
