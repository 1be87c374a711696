"""Keeping the ranks in step while they run a user's code.

Every collective call of the public interface begins with `agree`. So ranks that pass other
arguments, make other calls or have failed get an error, and neither hang nor mix their data.
"""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from lba_mpi.errors import InputError, SimulationError

if TYPE_CHECKING:
    from mpi4py import MPI

Result = TypeVar("Result")

_ranks: ContextVar[Any] = ContextVar("ranks", default="world")


@contextmanager
def by_default(ranks: Any) -> Iterator[None]:
    """Meanwhile, calls that name no communicator take this one; or for "self", no other rank."""
    before = _ranks.set(ranks)
    try:
        yield
    finally:
        _ranks.reset(before)


def communicator(given: "MPI.Intracomm | None") -> "MPI.Intracomm":
    from lba_mpi.simulation.launch import MPI, world

    comm = _ranks.get() if given is None else given
    return world() if comm == "world" else MPI.COMM_SELF if comm == "self" else comm


def agree(comm: "MPI.Intracomm", call: str, *arguments: Any) -> None:
    """Raises InputError unless all ranks are at this call, with these arguments."""
    if comm.size > 1:
        own = call, *map(_checksum, arguments)
        for other in comm.allgather(own):
            if other != own:
                what = "passed different values to" if other[0] == call else "did not all call"
                raise InputError(
                    f"the ranks {what} {call}. All must make the same calls with the same "
                    "arguments, so seed any random numbers alike"
                )


class _Ended(NamedTuple):
    failure: str | None
    checksum: int | None
    waited: int = 0


def on_all(comm: "MPI.Intracomm", what: str, action: Callable[[], Result]) -> Result:
    """Of an action that may call `agree`. A SimulationError on any rank is raised on all."""
    cause = None
    try:
        with by_default(comm):
            result = action()
        ended = _Ended(None, _checksum(result) if comm.size > 1 else None)
    except SimulationError as error:
        ended, cause = _Ended(str(error), None), error.__cause__
    # Others may still be in `agree`, and fail because of this rank. So the first failure counts.
    found = comm.allgather(ended)
    while not all(isinstance(each, _Ended) for each in found):
        found = comm.allgather(ended := ended._replace(waited=ended.waited + 1))
    if failed := [rank for rank, each in enumerate(found) if each.failure]:
        first = max(failed, key=lambda rank: found[rank].waited)
        place = f", on rank {first}" if comm.size > 1 else ""
        raise SimulationError(f"{what}{place}: {found[first].failure}") from cause
    if len({each.checksum for each in found}) > 1:
        raise SimulationError(
            f"{what}: the result differs between the ranks; random numbers must come from `rng`"
        )
    return result


def _checksum(value: Any) -> int:
    is_array = isinstance(value, np.ndarray)
    return zlib.crc32(np.ascontiguousarray(value).data if is_array else repr(value).encode())
