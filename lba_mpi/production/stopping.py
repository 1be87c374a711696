"""Reasons to stop early at a checkpoint: a signal, a stop file, or the wall time.

Each process sees its own reasons; the run loop has the ranks agree. Imports nothing heavy, so that
signals can be caught from the first moment.
"""

import logging
import math
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lba_mpi.storage.ranks import Ranks

STOP_FILE = "STOP"
SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
FILE_POLL_SECONDS = 1.0
SLURM_MARGIN_SECONDS = 60.0

log = logging.getLogger(__name__)
_caught: list[tuple[signal.Signals, float]] = []


def _catch(number: int, _: object) -> None:
    # Launchers may deliver one Ctrl-C twice; a later one comes from a user who will not wait.
    if number == signal.SIGINT and _caught and time.monotonic() > _caught[0][1] + 1:
        raise KeyboardInterrupt
    _caught.append((signal.Signals(number), time.monotonic()))


@contextmanager
def catching_signals() -> Iterator[None]:
    """Turn USR1, TERM and INT into requests to stop. May be nested."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, _catch) for number in SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if _catch not in before.values():
            _caught.clear()


@contextmanager
def relaying_signals(tell: Callable[[str], None]) -> Iterator[None]:
    """Have a thread `tell` the name of each caught signal at once.

    Python runs a handler only between kernels, but writes to its wake-up pipe as the signal comes.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    ear, bell = os.pipe()
    os.set_blocking(bell, False)

    def listen() -> None:
        while number := ord(os.read(ear, 1)):
            if number in SIGNALS:
                tell(signal.Signals(number).name)

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    before = signal.set_wakeup_fd(bell)
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        os.write(bell, b"\0")
        listener.join()
        os.close(bell)
        os.close(ear)


class Stopper:
    """Watches on behalf of one rank, from now on. The constructor is collective.

    Only the first rank of each run of `ranks_per_run` looks for the stop file.
    """

    def __init__(
        self, folder: Path, walltime: timedelta | None, ranks: "Ranks", ranks_per_run: int
    ) -> None:
        self.stop_file = None if ranks.rank % ranks_per_run else folder / STOP_FILE
        self._next_poll = now = time.monotonic()
        self.deadlines = {"the wall time": now + walltime.total_seconds()} if walltime else {}
        left = ranks.bcast(slurm_seconds_left() if ranks.rank == 0 else None)
        if left is not None:
            self.deadlines["Slurm's time limit"] = now + left - min(SLURM_MARGIN_SECONDS, left / 4)

    def reason(self, seconds_needed: float = -math.inf) -> str | None:
        """Why to stop now, if going on means `seconds_needed` until the next checkpoint is safe.

        Without that argument deadlines are ignored, so that every start makes some progress.
        """
        now = time.monotonic()
        if _caught:
            return _caught[0][0].name
        if self.stop_file and now >= self._next_poll:
            if os.path.lexists(self.stop_file):
                return f"the file {self.stop_file}"
            self._next_poll = now + FILE_POLL_SECONDS
        late = (name for name, end in self.deadlines.items() if now + seconds_needed >= end)
        return next(late, None)


def slurm_environment() -> dict[str, str]:
    """Ours, without the variables that would hide jobs from Slurm's commands, or misdirect them."""
    unwanted = ("SQUEUE_", "SLURM_CLUSTERS", "SBATCH_CLUSTERS", "SBATCH_ARRAY_INX")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(unwanted)}
    environment.pop("SBATCH_WAIT", None)
    return environment


def slurm_seconds_left() -> float | None:
    """None outside Slurm, and without a limit."""
    job, end = os.environ.get("SLURM_JOB_ID", ""), os.environ.get("SLURM_JOB_END_TIME", "")
    if not job.isdecimal():
        return None
    if end.isdecimal() and int(end) > time.time():  # set since Slurm 23.02; stale if extended
        return int(end) - time.time()
    # One task of an array has the number of the whole array, and would be told of all tasks.
    command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %L"]
    with suppress(OSError, subprocess.SubprocessError):
        answer = subprocess.run(
            command, capture_output=True, text=True, timeout=20, check=True, env=slurm_environment()
        )
        left = re.search(rf"^{job} (?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)$", answer.stdout, re.MULTILINE)
        if left is None:
            return None
        days, hours, minutes, seconds = map(int, left.groups(default="0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    log.warning("squeue did not tell this job's time limit; set `walltime` to stop before it")
    return None
