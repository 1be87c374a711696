"""The failures that users see as one message, without a traceback."""

OUT_OF_MEMORY = (
    "out of memory. Allow more (`ulimit -v`, or Slurm's --mem), or spread the run over more nodes; "
    "a run goes on from its last checkpoint"
)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Under a limit on the address space, loading a library or starting a thread may fail first."""
    signs = (
        "failed to map segment",
        "cannot allocate memory",
        "can't start new thread",
        "bad_alloc",
    )
    while error is not None:
        if isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs):
            return True
        error = error.__cause__ or error.__context__
    return False


class InputError(ValueError):
    """Bad input, found before anything was started or written (exit status 2)."""


class SimulationError(RuntimeError):
    """A chain that cannot go on, such as a solver that failed or a NaN (exit status 1)."""
