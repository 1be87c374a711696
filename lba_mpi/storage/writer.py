"""Writing a run: a checkpoint and the records up to it become real together, or not at all.

The constructor and the public methods are collective unless they say otherwise, and raise on all
ranks alike.
"""

import json
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.storage.blocks import Block, digest
from lba_mpi.storage.checkpoints import read_block, write_checkpoint
from lba_mpi.storage.claims import Claim
from lba_mpi.storage.files import DamagedError, sync_folder, token, write_json
from lba_mpi.storage.manifest import (
    NEWEST,
    PREVIOUS,
    File,
    Manifest,
    Segment,
    describe,
    manifests,
    verify,
)
from lba_mpi.storage.ranks import ALONE, Ranks, on_each, on_first
from lba_mpi.storage.segments import OWN_SERIES, Series, due_for_merging, read_series, write_segment
from lba_mpi.storage.states import FAILURE

DATA_FOLDERS = ("segments", "checkpoints")
DATA_FILE = re.compile(r"[\d-]+\.[0-9a-f]+\.(rank\d+|merged)\.h5")

log = logging.getLogger(__name__)


def find_damage(folder: Path, manifest: Manifest, ranks: Ranks) -> DamagedError | None:
    """Check all that the manifest lists against the checksums, each rank a share. Collective."""

    def verify_share() -> None:
        for file in manifest.files()[ranks.rank :: ranks.size]:
            verify(folder, file)

    try:
        on_each(ranks, verify_share)
    except DamagedError as error:
        return error
    return None


class RunWriter:
    """Holds the claim on `folder` as a context manager, and records a failure that ends it.

    Call `recover`, then `begin`, then `commit` any number of times.
    """

    manifest: Manifest

    def __init__(self, folder: Path, ranks: Ranks = ALONE) -> None:
        self.folder, self.ranks = folder, ranks
        self.claim: Claim | None = None
        self.drafts = on_first(ranks, self._claim)
        self._begun = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        if isinstance(error, Exception) and self._begun:
            self.record_failure(str(error) or repr(error))
        if self.claim:
            self.claim.release()

    def record_failure(self, message: str) -> None:
        """For `lba status`, until the next start. Not collective: only the first rank acts."""
        if self.claim:
            with suppress(OSError):  # a full disk must not hide the error that it caused
                write_json(self.folder / FAILURE, self.drafts, "failure", {"message": message})

    def announce(self, updates_done: int, seconds_per_update: float) -> None:
        """For `lba status`, between checkpoints. Not collective: only the first rank acts."""
        if self.claim:
            self.claim.progress = {
                "updates_done": updates_done,
                "seconds_per_update": seconds_per_update,
            }

    def recover(self) -> Manifest | None:
        """The newest manifest whose files are all whole; None in a new folder."""
        candidates = on_first(self.ranks, lambda: list(manifests(self.folder)))
        damage = None
        for manifest in candidates:
            if error := find_damage(self.folder, manifest, self.ranks):
                damage = damage or error
                continue
            if damage and self.ranks.rank == 0:
                log.warning("%s; going back to update %d", damage, manifest.updates_done)
            return replace(manifest, history=candidates[0].history)
        if damage:
            raise SimulationError(
                f"{damage}, and no earlier checkpoint is whole. Restore the file from a backup, or "
                "run the job in a new folder, which gives the same chain"
            )
        return None

    def begin(self, manifest: Manifest, start: Mapping[str, Any]) -> None:
        """Go on from `manifest`, with `start` added to its history."""
        start = {**start, "first_update": manifest.updates_done}
        self.manifest = replace(manifest, history=[*manifest.history, start])

        def publish() -> None:
            self.manifest.write(self.folder / NEWEST, self.drafts)
            (self.folder / FAILURE).unlink(missing_ok=True)
            for name in DATA_FOLDERS:
                (self.folder / name).mkdir(exist_ok=True)
            sync_folder(self.folder)

        on_first(self.ranks, publish)
        self._begun = True

    def read_state(self, manifest: Manifest, like: Mapping[str, Block]) -> dict[str, NDArray[Any]]:
        """This rank's blocks of the manifest's checkpoint."""
        state = {}

        def read() -> None:
            for name, block in like.items():
                state[name] = read_block(self.folder, manifest.checkpoint, name, block.region)

        on_each(self.ranks, read)
        return state

    def commit(
        self,
        updates_done: int,
        series: Mapping[str, Series],
        state: Mapping[str, Block],
        notes: Mapping[str, Any],
    ) -> None:
        """Store the records since the last commit, and the state after `updates_done` updates.

        The first rank's `notes` go into this start's entry of the history.
        """
        old, field_digest = self.manifest, digest(state["links"], self.ranks)

        def publish(parts: list[tuple[File, File]]) -> Manifest:
            records, checkpoint = map(list, zip(*parts, strict=True))
            segment = Segment(start=old.updates_done, stop=updates_done, merges=0, files=records)
            start = {**old.history[-1], **notes, "updates_done": updates_done}
            new = replace(
                old,
                updates_done=updates_done,
                field_digest=field_digest,
                series=sorted({*old.series, *series}),
                segments=[*self._merged_segments(), segment],
                checkpoint=checkpoint,
                history=[*old.history[:-1], start],
            )
            # Listed before the rename proves the claim still ours: none is a successor's file.
            obsolete = self._unlisted(old, new)
            old.write(self.folder / PREVIOUS, self.drafts)
            new.write(self.folder / NEWEST, self.drafts)
            for path in obsolete:
                with suppress(OSError):  # the next commit tries again
                    path.unlink()
            return new

        try:
            parts = on_each(self.ranks, lambda: self._write_own(updates_done, series, state))
            self.manifest = on_first(self.ranks, lambda: publish(parts))
        except (SimulationError, DamagedError) as error:
            if on_first(self.ranks, self.drafts.exists):
                raise SimulationError(str(error)) from error
            raise SimulationError(f"another process has taken over {self.folder}") from error

    def attributes(self) -> dict[str, Any]:
        """What makes each HDF5 file of the run tell its own story. Not collective."""
        return {"job": json.dumps(self.manifest.job), "replica": self.manifest.replica}

    def _claim(self) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.claim = Claim(self.folder)
        return self.claim.path

    def _write_own(
        self, stop: int, series: Mapping[str, Series], state: Mapping[str, Block]
    ) -> tuple[File, File]:
        rank, start = self.ranks.rank, self.manifest.updates_done
        if rank > 0:
            series = {name: series[name] for name in OWN_SERIES if name in series}
            state = {name: b for name, b in state.items() if b.data.shape != tuple(b.shape)}
        label = self.attributes() | {"rank": rank, "ranks": self.ranks.size}
        segment = self._segment_path(start, stop, f"rank{rank}")
        write_segment(segment, self.drafts, label | {"start": start, "stop": stop}, series.items())
        checkpoint = self.folder / "checkpoints" / f"{stop:010d}.{token()}.rank{rank}.h5"
        blocks = write_checkpoint(checkpoint, self.drafts, label | {"updates_done": stop}, state)
        entry = describe(self.folder, checkpoint)
        entry["blocks"] = blocks
        return describe(self.folder, segment), entry

    def _merged_segments(self) -> list[Segment]:
        segments = self.manifest.segments
        while tail := due_for_merging(segments):
            for segment in tail:
                for file in segment["files"]:
                    verify(self.folder, file)  # or damage would get a new, good checksum
            start, stop = tail[0]["start"], tail[-1]["stop"]
            found = ((name, read_series(self.folder, tail, name)) for name in self.manifest.series)
            path = self._segment_path(start, stop, "merged")
            label = self.attributes() | {"start": start, "stop": stop}
            write_segment(path, self.drafts, label, ((name, s) for name, s in found if s))
            files = [describe(self.folder, path)]
            merged = Segment(start=start, stop=stop, merges=tail[0]["merges"] + 1, files=files)
            segments = [*segments[: -len(tail)], merged]
        return segments

    def _segment_path(self, start: int, stop: int, part: str) -> Path:
        return self.folder / "segments" / f"{start:010d}-{stop:010d}.{token()}.{part}.h5"

    def _unlisted(self, *kept: Manifest) -> list[Path]:
        listed = {self.folder / file["path"] for manifest in kept for file in manifest.files()}
        present = (path for name in DATA_FOLDERS for path in (self.folder / name).iterdir())
        return [path for path in present if path not in listed and DATA_FILE.fullmatch(path.name)]
