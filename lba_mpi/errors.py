"""The failures that users see as one message, without a traceback."""

import resource
from contextlib import suppress
from pathlib import Path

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
    return _has_met_the_limit()


def _has_met_the_limit() -> bool:
    """At the very limit, libraries fail in any way."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    with suppress(OSError, IndexError):
        kilobytes = int(Path("/proc/self/status").read_text().split("VmPeak:")[1].split()[0])
        return limit != resource.RLIM_INFINITY and 1024 * kilobytes > 0.99 * limit
    return False


class InputError(ValueError):
    """Bad input, found before anything was started or written (exit status 2)."""


class SimulationError(RuntimeError):
    """A chain that cannot go on, such as a solver that failed or a NaN (exit status 1)."""
