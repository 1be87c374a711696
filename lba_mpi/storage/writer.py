"""Writing a run: a checkpoint and the records up to it become real together, or not at all.

At a checkpoint each rank creates one file and deletes one. The first rank also writes the records
and the manifests, but it neither opens the others' files nor lists a folder.

The constructor and the public methods are collective unless they say otherwise, and raise on all
ranks alike.
"""

import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.storage.blocks import SLAB_BYTES, Block, digest
from lba_mpi.storage.checkpoints import read_block, write_checkpoint
from lba_mpi.storage.claims import Claim
from lba_mpi.storage.files import DamagedError, sync_folder, token, withdraw_drafts, write_json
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
FIELDS = "fields"
DATA_FILE = re.compile(r"[\d-]+\.[0-9a-f]+\.(rank\d+|records|merged)\.h5")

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

    Call `recover`, then `begin`, then `commit` any number of times, and `finish` if that has
    completed the run.
    """

    manifest: Manifest

    def __init__(self, folder: Path, ranks: Ranks = ALONE) -> None:
        self.folder, self.ranks = folder, ranks
        self.claim: Claim | None = None
        self.claim_folder = on_first(ranks, self._claim)
        self._begun = False
        self._present: set[str] = set()  # the files to delete once no manifest lists them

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
                write_json(
                    self.folder / FAILURE, self.claim_folder, "failure", {"message": message}
                )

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

        def publish() -> tuple[Manifest, list[str]]:
            # Listed before publishing proves the claim still ours: none is a successor's file.
            present, earlier = self._data_files(), list(manifests(self.folder))
            new = replace(self.manifest, segments=[*map(self._in_one_file, manifest.segments)])
            if new.segments != manifest.segments:
                sync_folder(self.folder / "segments")
            new.write(self.folder / NEWEST, self.claim_folder)
            (self.folder / FAILURE).unlink(missing_ok=True)
            for name in DATA_FOLDERS:
                (self.folder / name).mkdir(exist_ok=True)
            sync_folder(self.folder)
            self._present |= present & _listed(new, *earlier)
            return new, sorted(present - self._present)

        self.manifest, leftovers = on_first(self.ranks, publish)
        self._begun = True
        self._delete(leftovers)

    def read_state(self, manifest: Manifest, like: Mapping[str, Block]) -> dict[str, NDArray[Any]]:
        """This rank's blocks of the manifest's checkpoint. They overwrite those of `like`."""

        def read() -> None:
            for name, block in like.items():
                read_block(self.folder, manifest.checkpoint, name, block.region, block.data)

        on_each(self.ranks, read)
        return {name: block.data for name, block in like.items()}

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
        old, links, ranks, own = self.manifest, state["links"], self.ranks, []
        # SHA-256 cannot be split over the ranks, so that of a large field is left to `finish`.
        field_digest = digest(links, ranks) if links.global_bytes <= SLAB_BYTES else None
        series = {**series} | {
            name: Series(series[name].updates, ranks.reduce(series[name].values))
            for name in OWN_SERIES
            if name in series
        }

        def publish(checkpoint: Any) -> tuple[Manifest, list[str]]:
            self._present.update(file["path"] for file in checkpoint)
            segment = self._write_segment(old.updates_done, updates_done, 0, series.items())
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
            for name in DATA_FOLDERS:
                sync_folder(self.folder / name)
            old.write(self.folder / PREVIOUS, self.claim_folder)
            new.write(self.folder / NEWEST, self.claim_folder)
            obsolete = self._present - _listed(old, new)
            self._present -= obsolete
            return new, sorted(obsolete)

        with self._explaining_failure():
            on_each(ranks, lambda: own.append(self._write_block(updates_done, state)))
            files = ranks.gather(own[0])
            self.manifest, obsolete = on_first(ranks, lambda: publish(files))
        self._delete(obsolete)

    def finish(self, links: Block) -> None:
        """Add the digest of a large field, the `links` of the last commit, to the manifest."""
        if self.manifest.field_digest is None:
            self.manifest = new = replace(self.manifest, field_digest=digest(links, self.ranks))
            with self._explaining_failure():
                on_first(self.ranks, lambda: new.write(self.folder / NEWEST, self.claim_folder))

    def attributes(self) -> dict[str, Any]:
        """What makes each HDF5 file of the run tell its own story. Not collective."""
        return {"job": json.dumps(self.manifest.job), "replica": self.manifest.replica}

    def _claim(self) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        claim = Claim(self.folder)
        try:
            withdraw_drafts([self.folder, self.folder / FIELDS], claim.path)
        except BaseException:
            claim.release()
            raise
        self.claim = claim
        return claim.path

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except (SimulationError, DamagedError) as error:
            if on_first(self.ranks, self.claim_folder.exists):
                raise SimulationError(str(error)) from error
            raise SimulationError(f"another process has taken over {self.folder}") from error

    def _write_block(self, done: int, state: Mapping[str, Block]) -> File:
        rank = self.ranks.rank
        if rank > 0:
            state = {name: b for name, b in state.items() if b.data.shape != tuple(b.shape)}
        label = self.attributes() | {"rank": rank, "ranks": self.ranks.size, "updates_done": done}
        path = self.folder / "checkpoints" / f"{done:010d}.{token()}.rank{rank}.h5"
        blocks = write_checkpoint(path, label, state)
        return {**describe(self.folder, path), "blocks": blocks}

    def _write_segment(
        self, start: int, stop: int, merges: int, series: Iterable[tuple[str, Series]]
    ) -> Segment:
        name = f"{start:010d}-{stop:010d}.{token()}.{'merged' if merges else 'records'}.h5"
        path = self.folder / "segments" / name
        write_segment(path, self.attributes() | {"start": start, "stop": stop}, series)
        file = describe(self.folder, path)
        self._present.add(file["path"])
        return Segment(start=start, stop=stop, merges=merges, files=[file])

    def _merge(self, segments: Sequence[Segment], merges: int) -> Segment:
        for segment in segments:
            for file in segment["files"]:
                verify(self.folder, file)  # or damage would get a new, good checksum
        found = ((name, read_series(self.folder, segments, name)) for name in self.manifest.series)
        start, stop = segments[0]["start"], segments[-1]["stop"]
        return self._write_segment(start, stop, merges, ((name, s) for name, s in found if s))

    def _merged_segments(self) -> list[Segment]:
        segments = self.manifest.segments
        while tail := due_for_merging(segments):
            segments = [*segments[: -len(tail)], self._merge(tail, tail[0]["merges"] + 1)]
        return segments

    def _in_one_file(self, segment: Segment) -> Segment:
        """Format 1 had a file for each rank, which no checkpoint is to spend time on."""
        return self._merge([segment], segment["merges"]) if segment["files"][1:] else segment

    def _data_files(self) -> set[str]:
        paths = (path for name in DATA_FOLDERS for path in (self.folder / name).glob("*.h5"))
        return {
            f"{path.parent.name}/{path.name}" for path in paths if DATA_FILE.fullmatch(path.name)
        }

    def _delete(self, paths: Sequence[str]) -> None:
        """Each rank a share."""
        for path in paths[self.ranks.rank :: self.ranks.size]:
            with suppress(OSError):  # the next start tries again
                (self.folder / path).unlink()


def _listed(*manifests: Manifest) -> set[str]:
    return {file["path"] for manifest in manifests for file in manifest.files()}
