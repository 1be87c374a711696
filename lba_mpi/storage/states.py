"""How a run stands, from its small files alone. Nothing here writes or is collective."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from lba_mpi.errors import InputError
from lba_mpi.storage.claims import judge
from lba_mpi.storage.files import read_json
from lba_mpi.storage.manifest import newest_manifest

FAILURE = "failure.json"

State = Literal["pending", "running", "stopped", "failed", "done"]


@dataclass(frozen=True)
class RunState:
    """Updates are counted with thermalization; those of a running chain include unsaved ones."""

    folder: Path
    state: State
    updates_done: int
    updates_wanted: int
    seconds_per_update: float | None = None
    message: str = ""

    @property
    def seconds_left(self) -> float | None:
        """At the speed of the latest start; None before the speed is known."""
        if self.state == "done":
            return 0.0
        left = max(self.updates_wanted - self.updates_done, 0)
        return None if self.seconds_per_update is None else left * self.seconds_per_update


def read_state(folder: Path, updates_wanted: int | None = None) -> RunState:
    """`updates_wanted` defaults to what the run's last start asked for."""
    # In this order, a run that ends meanwhile is seen as running or as ended, never as dead.
    claims = judge(folder)
    alive = [holder for holder, is_alive in claims.items() if is_alive]
    try:
        manifest, failure = newest_manifest(folder), read_json(folder / FAILURE, "failure")
    except InputError as error:
        return RunState(folder, "failed", 0, updates_wanted or 0, message=str(error))
    if manifest is None:
        if failure and not alive:
            return RunState(folder, "failed", 0, updates_wanted or 0, message=failure["message"])
        return RunState(folder, "running" if alive else "pending", 0, updates_wanted or 0)
    done, wanted = manifest.updates_done, updates_wanted or manifest.updates_wanted
    speeds = (start.get("seconds_per_update") for start in reversed(manifest.history))
    speed = next(filter(None, speeds), None)
    if done >= wanted:
        return RunState(folder, "done", done, wanted, speed)
    if alive:
        note = alive[0].note()
        done, speed = note.get("updates_done", done), note.get("seconds_per_update", speed)
        return RunState(folder, "running", done, wanted, speed, f"on {note.get('host', '?')}")
    if failure:
        return RunState(folder, "failed", done, wanted, speed, failure["message"])
    reason = "killed" if claims else manifest.history[-1].get("stopped_by") or ""
    return RunState(folder, "stopped", done, wanted, speed, reason)
