"""How the groups of a scan share out its runs, and spread a stop, with no rank as a manager.

Both go through files, because a message, or one-sided access, is served only when its target next
calls MPI, which may be a whole update later. To draw ticket k is to create the file k, which only
one process can do, on NFS and Lustre too.
"""

import bisect
import time
from contextlib import suppress
from pathlib import Path

from lba_mpi.production import stopping
from lba_mpi.storage.claims import Claim, clear_dead
from lba_mpi.storage.ranks import Ranks, on_first

FOLDER = ".tickets"
NOTICE = "stop"


class Tickets:
    """For group number `group` of `groups`, among `ranks`. Only the constructor is collective."""

    def __init__(self, out: Path, ranks: Ranks, group: int, groups: int, runs: int) -> None:
        self.runs = runs
        self.reason: str | None = None
        self._own: int | None = group
        self._next = groups
        self._next_poll = 0.0
        self._claim: Claim | None = None
        self._desk = on_first(ranks, lambda: self._open(out)) if groups > 1 and runs else None

    def _open(self, out: Path) -> Path:
        (out / FOLDER).mkdir(exist_ok=True)
        clear_dead(out / FOLDER)
        self._claim = Claim(out / FOLDER, shared=True)
        # NFS may remember for a minute that a file is missing, but rereads one that is there.
        (self._claim.path / NOTICE).touch()
        return self._claim.path

    def draw(self) -> int | None:
        """The number of a run that no group has had; None when there is none, or after a stop.

        Each group's first is its own.
        """
        ticket, self._own = self._own, None
        if ticket is None:
            self._next_poll = 0.0
            if self.share(None):
                return None
            ticket = self._take_next()
            self._next = ticket + 1
        return ticket if ticket < self.runs else None

    def _take_next(self) -> int:
        if (desk := self._desk) is None:
            return self._next
        left = range(self._next, self.runs)
        # Tickets go in order, so a few looks skip those that are gone.
        gone = bisect.bisect(left, False, key=lambda ticket: not (desk / str(ticket)).exists())
        for ticket in left[gone:]:
            with suppress(FileExistsError):
                (desk / str(ticket)).touch(exist_ok=False)
                return ticket
        return self.runs

    def share(self, reason: str | None) -> str | None:
        """Tell the other groups our reason to stop, or learn theirs."""
        if self.reason or self._desk is None:
            self.reason = self.reason or reason
        elif reason:
            self.reason = reason
            self.announce(reason)
        elif time.monotonic() >= self._next_poll:
            self._next_poll = time.monotonic() + stopping.FILE_POLL_SECONDS
            with suppress(OSError):
                text, whole, _ = (self._desk / NOTICE).read_bytes().partition(b"\0")
                self.reason = text.decode(errors="replace") if whole and text else None
        return self.reason

    def announce(self, reason: str) -> None:
        """Ask all groups to stop, unless another has. Any thread of any rank may call it."""
        if self._desk:
            with suppress(OSError), (self._desk / NOTICE).open("ab") as notice:
                if notice.tell() == 0:
                    notice.write(reason.encode(errors="replace") + b"\0")

    def close(self) -> None:
        """Once no group will draw again."""
        if self._claim:
            self._claim.release()
            with suppress(OSError):  # those of other machines needed this second look
                clear_dead(self._claim.path.parent)
