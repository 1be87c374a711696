"""Stopwatches for work that ranks do together. All is collective."""

import cProfile
import inspect
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from mpi4py import MPI

Work: TypeAlias = Callable[[], Any]

PACKAGE = Path(__file__).parents[1]
SMALLEST_PART = 0.02


def seconds_per_call(comm: MPI.Intracomm, work: Work, calls: int = 1) -> float:
    """On the slowest rank."""
    comm.Barrier()
    start = time.perf_counter()
    for _ in range(calls):
        work()
    return max(comm.allgather(time.perf_counter() - start)) / calls


def schedule(once: float, seconds: float) -> tuple[int, int]:
    """The rounds, and the calls in each, that fill `seconds`: nine rounds, or three if slow."""
    rounds = 1 if seconds == 0 else 9 if 9 * once <= 3 * seconds else 3
    return rounds, max(1, round(seconds / rounds / once))


def median_seconds(comm: MPI.Intracomm, work: Work, seconds: float) -> float:
    return statistics.median(time_rounds(comm, work, seconds))


def time_rounds(comm: MPI.Intracomm, work: Work, seconds: float) -> list[float]:
    """The time of one call, in each of several rounds that take about `seconds` together."""
    once = seconds_per_call(comm, work)
    if once < 1:  # loading the kernels would count
        once = seconds_per_call(comm, work)
    rounds, calls = schedule(once, seconds)
    return [seconds_per_call(comm, work, calls) for _ in range(rounds)]


def parts_of(work: Work, calls: int) -> dict[str, float]:
    """The shares of this rank's time that each function or kernel takes itself, largest first."""
    with cProfile.Profile(builtins=False) as profile:
        for _ in range(calls):
            work()
    entries = sorted(profile.getstats(), key=lambda entry: -entry.inlinetime)
    total, parts = sum(entry.inlinetime for entry in entries), dict[str, float]()
    for entry in entries:
        name = _name(entry.code) if inspect.iscode(entry.code) else None
        if name and entry.inlinetime >= SMALLEST_PART * total:
            parts[name] = parts.get(name, 0) + entry.inlinetime / total
    return parts | {"the rest": 1 - sum(parts.values())}


def _name(code: Any) -> str | None:
    file = Path(code.co_filename)
    if not file.is_relative_to(PACKAGE):
        return None
    return ".".join((*file.relative_to(PACKAGE).with_suffix("").parts, code.co_name))


@contextmanager
def first_ranks(comm: MPI.Intracomm, count: int) -> Iterator[MPI.Intracomm | None]:
    """A communicator of so many ranks; the others get None, and sleep at the end of the block."""
    few = comm.Split(0 if comm.rank < count else MPI.UNDEFINED)
    yield MPI.Intracomm(few) if few else None
    if few:
        few.Free()
    rest(comm)


def rest(comm: MPI.Intracomm) -> None:
    """A barrier at which a rank leaves its core, and the memory, to those that are being timed."""
    arrival = comm.Ibarrier()
    while not arrival.Test():
        time.sleep(0.002)
