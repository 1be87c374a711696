"""How fast a run goes on this rank: for the size of its batches, its deadline and its time left."""

import time

BATCH_SECONDS = 0.05
FIRST_CHECKPOINT_SECONDS = 10.0


class Pace:
    def __init__(self) -> None:
        self.seconds_per_update = 0.0
        """The mean, measurements and checkpoints included."""
        self.checkpoint_seconds = 0.0
        self._began = self.last_checkpoint = time.monotonic()
        self._longest_batch = self._longest_checkpoint = self._latest_rate = 0.0
        self._since: float | None = None
        self._updates = 0

    def note_batch(self, updates: int, seconds: float) -> None:
        self._latest_rate = updates / max(seconds, 1e-9)
        self._longest_batch = max(self._longest_batch, seconds)
        if self._since is None:  # the first also loads kernels, so it counts only until the next
            self._since, self.seconds_per_update = time.monotonic(), seconds / updates
        else:
            self._updates += updates
            self.seconds_per_update = (time.monotonic() - self._since) / self._updates

    def note_checkpoint(self, seconds: float) -> None:
        self.last_checkpoint = time.monotonic()
        self.checkpoint_seconds += seconds
        self._longest_checkpoint = max(self._longest_checkpoint, seconds)

    def is_checkpoint_due(self, every: float) -> bool:
        """Intervals double up to `every`, for early results; these take at most 2% of the time."""
        early = FIRST_CHECKPOINT_SECONDS, self.last_checkpoint - self._began
        interval = min(every, max(*early, 50 * self._longest_checkpoint))
        return time.monotonic() - self.last_checkpoint >= interval

    def batch(self, previous: int) -> int:
        """As many updates as take `BATCH_SECONDS`, approached cautiously from below."""
        return max(1, min(2 * previous, int(BATCH_SECONDS * self._latest_rate)))

    @property
    def seconds_needed(self) -> float:
        """To be safe on disk after one more batch, with some to spare."""
        return 1.5 * (self._longest_batch + self._longest_checkpoint)
