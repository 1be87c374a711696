"""The run loop: update, measure, record; now and then save a field, checkpoint, or stop.

An update may take only 100 µs, so the ranks confer between batches of updates. Neither batches nor
checkpoints have any effect on the chain. All is collective.
"""

import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np

from lba_mpi.errors import SimulationError
from lba_mpi.job import Job
from lba_mpi.production.pace import Pace
from lba_mpi.production.progress import Progress
from lba_mpi.production.provenance import timestamp
from lba_mpi.production.records import Records
from lba_mpi.simulation.chain import Chain
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.fields import save_field
from lba_mpi.storage.writer import FIELDS, RunWriter

MOST_RECORD_BYTES = 16 << 20
"""More unsaved records than this bring the checkpoint forward, which bounds the memory."""


class Loop:
    """Takes `chain` from the writer's last checkpoint to the end of the job, or to a stop."""

    def __init__(self, job: Job, chain: Chain, writer: RunWriter) -> None:
        self.job, self.chain, self.writer, self.ranks = job, chain, writer, writer.ranks
        self.done, self.total = writer.manifest.updates_done, writer.manifest.updates_wanted
        self.records, self.pace = Records(), Pace()
        self.weights: dict[str, float] = {}

    def run(self, stop_reason: Callable[[float], str | None], progress: Progress) -> str | None:
        """The reason for stopping early, if any. `stop_reason` is as `Stopper.reason`."""
        pace, batch, reason = self.pace, 1, None
        while self.done < self.total and reason is None:
            start, began = self.done, time.monotonic()
            self.advance(min(start + batch, self.next_event()))
            if self.is_field_due():
                self.save_field()
            pace.note_batch(self.done - start, time.monotonic() - began)
            opinion = stop_reason(pace.seconds_needed), self.is_checkpoint_due(), pace.batch(batch)
            reasons, due, batches = zip(*self.ranks.allgather(opinion), strict=True)
            reason = next(filter(None, reasons), None) if self.done < self.total else None
            batch = min(batches)
            if reason or any(due):
                self.checkpoint(reason)
            self.writer.announce(self.done, pace.seconds_per_update)
            progress.advance(self.done, self.total, pace.seconds_per_update)
        return reason

    def advance(self, stop: int) -> None:
        chain, records = self.chain, self.records
        for number in range(self.done, stop):
            began = time.perf_counter()
            record = chain.update(number)
            seconds = time.perf_counter() - began
            records.add(number, {**record, "seconds": seconds, **chain.measure(number)})
            self.weights = {name: record[name] for name in ("log_weight", "sign") if name in record}
        self.done = stop

    def next_event(self) -> int:
        """The count of updates at which the job next asks for something."""
        events, every = [self.total], self.job.checkpoint.every
        if isinstance(every, int):
            events.append(self.done + every - self.done % every)
        if every := self.job.save_fields:
            since = max(self.done - self.job.thermalization, 0)
            events.append(self.job.thermalization + since + every - since % every)
        return min(events)

    def is_field_due(self) -> bool:
        since, every = self.done - self.job.thermalization, self.job.save_fields
        return every > 0 and since > 0 and since % every == 0

    def is_checkpoint_due(self) -> bool:
        every = self.job.checkpoint.every
        if self.done == self.total or self.records.nbytes > MOST_RECORD_BYTES:
            return True
        if isinstance(every, timedelta):
            return self.pace.is_checkpoint_due(every.total_seconds())
        return self.done % every == 0

    def finite_state(self) -> dict[str, Block]:
        state = self.chain.state()
        # Fields only: among an algorithm's few numbers, ∞ may stand for "not yet known".
        fields = {name: block.data for name, block in state.items() if block.data.ndim > 1}
        broken = [name for name, data in fields.items() if not np.isfinite(data.sum())]
        for names in filter(None, self.ranks.allgather(broken)):
            raise SimulationError(f"`{names[0]}` is not finite after update {self.done - 1}")
        return state

    def save_field(self) -> None:
        """Before the checkpoint that covers it, so that a crash can only make us save it twice."""
        writer = self.writer
        path = writer.folder / FIELDS / f"field-{self.done:010d}.h5"
        attributes = self.chain.stored_header  # a copy of a stored field is still that field
        if attributes is None:
            attributes = writer.attributes() | {"updates_done": self.done}
            attributes["key"] = f"{self.chain.generator.key:016x}"
            attributes |= self.weights
        save_field(path, writer.claim_folder, attributes, self.finite_state()["links"], self.ranks)

    def checkpoint(self, reason: str | None) -> None:
        began = time.monotonic()
        notes: dict[str, Any] = {
            "last_checkpoint": timestamp(),
            "seconds_per_update": self.pace.seconds_per_update,
            "checkpoint_seconds": self.pace.checkpoint_seconds,
            "stopped_by": reason,
        }
        if functions := self.chain.functions:
            notes["functions"] = {name: dict(each.note) for name, each in functions.items()}
        state = self.finite_state()
        self.writer.commit(self.done, self.records.series(), state, notes)
        if self.done == self.total:
            self.writer.finish(state["links"])
        self.records = Records()
        self.pace.note_checkpoint(time.monotonic() - began)
