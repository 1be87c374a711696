"""Claims: one writer per run, without file locks.

A process makes a claim folder, then looks for others; it may write if none of them is alive. Of two
that come together, at least one sees the other. On its own machine a dead holder is known at once;
from another, by its heartbeat ceasing.

A beat changes the folder's time stamp, by the file server's clock on NFS and by the holder's on
Lustre. Either may be far from ours, so no holder counts as dead until we have ourselves watched
its stamp stand still. The stamp's apparent age only decides how long we watch.

Safety does not rest on that judgement. A holder publishes only while its claim exists, and whoever
takes over removes the claim first (see `files.publishing`). So a holder that was only stalled can
publish nothing more.

Nothing here is collective.
"""

import hashlib
import json
import logging
import math
import os
import random
import re
import shutil
import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.storage.files import token

PREFIX = "claim."
NAME = re.compile(r"claim\.\w+\.[\d-]+\.[0-9a-f]{8}(\.revoked)?")
"""Machine, process, and a random part."""
HEARTBEAT_SECONDS = 5.0
SILENCE_SECONDS = 90.0
"""Longer than NFS caches a folder's attributes by default (60 s)."""
MISSED_BEATS = 2
"""So many confirm the death of a holder whose stamp looks older than `SILENCE_SECONDS`."""

log = logging.getLogger(__name__)


class ClaimedError(InputError):
    """Another process is writing the run."""


@dataclass(frozen=True)
class Holder:
    """A claim as others see it."""

    path: Path
    last_beat: float
    """Its time stamp, by another machine's clock."""
    silent_since: float
    """When we first saw that stamp, by `time.monotonic`."""
    beat_after: float = -math.inf
    """When we first saw the stamp before it."""

    def note(self) -> dict[str, Any]:
        """Who it is and how far it has got, as far as it has told."""
        try:
            return json.loads((self.path / "holder.json").read_bytes())
        except (OSError, ValueError):
            return {}

    def is_local(self) -> bool:
        machine = _machine()
        return machine != "unknown" and self.path.name.startswith(f"{PREFIX}{machine}.")

    def is_alive(self, now: float) -> bool:
        """Or may be. `now` is our best guess at the clock that made the stamp."""
        return self.verdict(now) is not False

    def verdict(self, now: float) -> bool | None:
        """Whether it is alive; None if it looks dead, but has not been watched for long enough."""
        if self.path.suffix == ".revoked":
            return False
        if self.is_local():
            process = self.path.name.split(".")[2]
            return process == _process(process.partition("-")[0])
        job, restarts = _slurm_job()
        if restarts:
            earlier_job, earlier_restarts = self.note().get("slurm", (None, 0))
            if job is not None and job == earlier_job and restarts > earlier_restarts:
                return False
        if time.monotonic() - self.beat_after < SILENCE_SECONDS:
            return True
        watched = time.monotonic() - self.silent_since
        if abs(now - self.last_beat) < SILENCE_SECONDS:
            return watched < SILENCE_SECONDS
        return None if watched < MISSED_BEATS * HEARTBEAT_SECONDS else False


_seen: dict[Path, Holder] = {}


def holders(folder: Path) -> list[Holder]:
    """One more look at the claims in `folder`."""
    found = []
    for path in folder.glob(f"{PREFIX}*"):
        if NAME.fullmatch(path.name):
            with suppress(FileNotFoundError):
                beat, before = _stamp(path), _seen.get(path)
                if before is None or before.last_beat != beat:
                    after = before.silent_since if before and beat > before.last_beat else -math.inf
                    _seen[path] = Holder(path, beat, time.monotonic(), after)
                found.append(_seen[path])
    return found


def judge(folder: Path) -> dict[Holder, bool]:
    """Which holders are alive. Writes nothing, and waits while one of them is in doubt."""
    while True:
        verdicts = {holder: holder.verdict(time.time()) for holder in holders(folder)}
        if None not in verdicts.values():
            return {holder: bool(verdict) for holder, verdict in verdicts.items()}
        time.sleep(HEARTBEAT_SECONDS / 20)


def start_watching(folders: Iterable[Path]) -> None:
    """Makes judging all of these folders take no longer than judging one."""
    for folder in folders:
        holders(folder)


def clear_dead(folder: Path) -> None:
    """Remove the claims whose holders are known to be dead, without waiting."""
    for holder in holders(folder):
        if not holder.is_alive(time.time()):
            _revoke(holder.path)


class Claim:
    """The right to write the run in `folder`, from construction until `release`.

    A `shared` claim excludes nobody: it is a private folder that others can tell to be in use.
    """

    def __init__(self, folder: Path, shared: bool = False) -> None:
        self.path = _new_claim(folder) if shared else _acquire(folder)
        self.progress: dict[str, float] = {}
        """Published with each heartbeat."""
        self._released = threading.Event()
        self._beat()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        self._heart.start()

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        shutil.rmtree(self.path, ignore_errors=True)

    def _keep_beating(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            self._beat()

    def _beat(self) -> None:
        note = {"host": socket.gethostname(), "pid": os.getpid(), "slurm": _slurm_job()}
        with suppress(OSError):  # the next checkpoint meets the same trouble, and reports it
            os.utime(self.path)
            draft = self.path / ".holder.json"
            draft.write_text(json.dumps(note | self.progress))
            draft.replace(self.path / "holder.json")


def _new_claim(folder: Path) -> Path:
    path = folder / f"{PREFIX}{_machine()}.{_process(str(os.getpid()))}.{token()}"
    path.mkdir()
    return path


def _acquire(folder: Path) -> Path:
    """Waits only while it is unclear whether a holder on another machine is alive."""
    first_seen: dict[Path, float] = {}
    while True:
        own = _new_claim(folder)
        now = own.stat().st_mtime  # on NFS, by the clock that also stamps the heartbeats
        others = [holder for holder in holders(folder) if holder.path != own]
        alive = [holder for holder in others if holder.is_alive(now)]
        if not alive:
            for holder in others:
                _revoke(holder.path)
            return own
        own.rmdir()
        for holder in alive:
            # A rival that is only trying, as we are, has another name by our next look.
            beat = first_seen.get(holder.path)
            if beat is not None and (holder.is_local() or holder.last_beat != beat):
                note = holder.note()
                raise ClaimedError(
                    f"{folder} is being written by process {note.get('pid', '?')} on "
                    f"{note.get('host', 'some host')}; wait for it to end, or stop it"
                )
            overdue = not holder.is_local() and now - holder.last_beat > HEARTBEAT_SECONDS
            if beat is None and overdue:
                log.warning("%s has a silent writer; waiting to be sure that it is dead", folder)
            first_seen.setdefault(holder.path, holder.last_beat)
        time.sleep(random.SystemRandom().uniform(0.05, 0.3))


def _stamp(claim: Path) -> float:
    with suppress(OSError):  # opening makes NFS ask the server, which `stat` alone does not
        os.close(os.open(claim, os.O_RDONLY))
    return claim.stat().st_mtime


def _revoke(claim: Path) -> None:
    """The rename cuts its holder off at one stroke, even if it is still making drafts."""
    revoked = claim.with_name(claim.name.removesuffix(".revoked") + ".revoked")
    with suppress(FileNotFoundError):
        claim.rename(revoked)
    shutil.rmtree(revoked, ignore_errors=True)


def _machine() -> str:
    """The same for processes that can see each other in /proc."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        view = boot, Path("/proc/self/ns/pid").readlink(), socket.gethostname(), os.getuid()
    except OSError:
        return "unknown"
    return hashlib.sha256(" ".join(map(str, view)).encode()).hexdigest()[:12]


def _process(pid: str) -> str:
    """The number with the time of birth, since numbers are reused; without it for the dead."""
    try:
        state, *fields = Path("/proc", pid, "stat").read_bytes().rpartition(b")")[2].split()
    except (OSError, ValueError):
        return pid
    return pid if state in (b"Z", b"X") else f"{pid}-{int(fields[18])}"


def _slurm_job() -> tuple[str | None, int]:
    return os.environ.get("SLURM_JOB_ID"), int(os.environ.get("SLURM_RESTART_COUNT") or 0)
