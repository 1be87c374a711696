"""Telling how far a run has got: a bar on a terminal, plain flushed lines in a log."""

import os
import shutil
import sys
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

LAUNCHERS = ("mpiexec", "mpirun", "hydra", "prte", "orte")
FIRST_LINE_SECONDS, MOST_LINE_SECONDS = 5.0, 300.0


def duration(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def on_terminal() -> bool:
    """Whether standard error ends on a terminal, be it through the pipes of mpiexec."""
    terminal, parent = sys.stderr.isatty(), os.getppid()
    with suppress(OSError):
        while (
            (process := Path("/proc", str(parent)))
            .joinpath("comm")
            .read_text()
            .startswith(LAUNCHERS)
        ):
            terminal = str((process / "fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
            parent = int((process / "stat").read_text().rpartition(")")[2].split()[1])
    return terminal


class Progress:
    """Silent unless `speaks`. Lines come less and less often, so that a long log stays short."""

    def __init__(self, label: str, speaks: bool, bar: bool = True) -> None:
        self.label, self.speaks = label, speaks
        self._wants_bar = speaks and bar and on_terminal()
        self._bar: Any = None
        self._interval = FIRST_LINE_SECONDS
        self._last_line = time.monotonic()

    def say(self, text: str) -> None:
        self.close()
        if self.speaks:
            stream = sys.stderr if self._wants_bar else sys.stdout  # two pipes would interleave
            with suppress(OSError):  # a lost log is no reason to lose the run
                stream.write(f"{time.strftime('%F %T')} {self.label}: {text}\n")
                stream.flush()
        self._last_line = time.monotonic()

    def advance(self, done: int, total: int, seconds_per_update: float) -> None:
        if self._wants_bar:
            if self._bar is None:
                from tqdm import tqdm

                # Behind mpiexec, or on a terminal of unknown size, tqdm would guess badly.
                width, height = shutil.get_terminal_size()
                self._bar = tqdm(
                    total=total, initial=done, unit=" updates", ncols=width - 1, nrows=height
                )
            self._bar.update(done - self._bar.n)
        elif time.monotonic() > self._last_line + self._interval:
            self._interval = min(2 * self._interval, MOST_LINE_SECONDS)
            self.say(
                f"update {done} of {total} ({done / total:.0%}), {seconds_per_update:.3g} s each, "
                f"{duration((total - done) * seconds_per_update)} left"
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
