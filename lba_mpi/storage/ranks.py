"""The little that storage needs of MPI, without importing it: agreeing on how file access went.

A full disk or a missing file strikes one rank. `on_each` and `on_first` are collective, and raise
such an error on all ranks, so that none is left waiting.
"""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from lba_mpi.errors import InputError, SimulationError

Result = TypeVar("Result")


class Ranks(Protocol):
    """An mpi4py communicator, or `ALONE`."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    def bcast(self, value: Any, /) -> Any: ...

    def gather(self, value: Any, /) -> list[Any] | None: ...

    def allgather(self, value: Any, /) -> list[Any]: ...

    def reduce(self, value: Any, /) -> Any: ...


class _Alone:
    rank, size = 0, 1

    def bcast(self, value: Any, /) -> Any:
        return value

    def allgather(self, value: Any, /) -> list[Any]:
        return [value]

    gather, reduce = allgather, bcast


ALONE: Ranks = _Alone()


def on_each(ranks: Ranks, action: Callable[[], Result]) -> list[Result]:
    """Every rank's result of `action`, in the order of the ranks."""
    return [_unpack(outcome) for outcome in ranks.allgather(_attempt(action))]


def on_first(ranks: Ranks, action: Callable[[], Result]) -> Result:
    """The result of `action`, which only the first rank calls."""
    return _unpack(ranks.bcast(_attempt(action) if ranks.rank == 0 else None))


def _attempt(action: Callable[[], Result]) -> Result | Exception:
    try:
        return action()
    except (InputError, SimulationError) as error:
        return error
    except OSError as error:
        return SimulationError(str(error))


def _unpack(outcome: Result | Exception) -> Result:
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
