"""A failure at each step of a checkpoint that also merges segments and saves a field."""

import errno
import itertools
import os
import shutil
import threading
from collections import Counter

import pytest
from mpi4py import MPI

from lba_mpi import SimulationError, read_run, run_job
from lba_mpi.storage import segments
from lba_mpi.storage.fields import open_field
from tests.production.runs import bits, shared_folder, small_job

CALLS = ("write", "ftruncate", "fsync", "replace", "unlink")
BEFORE, AFTER = 2, 3


def job(updates):
    return small_job(thermalization=0, updates=updates, save_fields=3, checkpoint={"every": 1})


def everything(folder):
    return bits(folder), [open_field(path).verify() for path in folder.glob("fields/*")]


@pytest.fixture(autouse=True)
def merge_soon(monkeypatch):
    monkeypatch.setattr(segments, "MERGE_COUNT", BEFORE)


def at_each_step(patch, action):
    """Call `action(number, call)` before each change on disk; of a file's writes, the first two."""
    steps, writes = itertools.count(), Counter()

    def watched(name, call):
        def step(*arguments, **options):
            writes[name] += 1
            if name == "fsync":
                writes["write"] = 0
            heartbeat = threading.current_thread() is not threading.main_thread()
            if not heartbeat and (name != "write" or writes[name] <= 2):
                action(next(steps), name)
            return call(*arguments, **options)

        return step

    for name in CALLS:
        patch.setattr(os, name, watched(name, getattr(os, name)))


@pytest.fixture
def trial(tmp_path):
    """A folder before the checkpoint, and what it must come to."""
    run_job(job(BEFORE), tmp_path / "before", comm=MPI.COMM_SELF)
    run_job(job(AFTER), tmp_path / "calm", comm=MPI.COMM_SELF)
    return tmp_path / "before", everything(tmp_path / "calm")


def test_a_crash_at_any_step_loses_nothing(trial, tmp_path, monkeypatch, caplog):
    folder, expected = trial

    def snapshot(step, _):
        copy = shutil.copytree(folder, tmp_path / f"crash-{step}")
        for claim in copy.glob("claim.*"):  # as if its holder were dead
            claim.rename(claim.with_name(claim.name.replace("-", "-1")))

    with monkeypatch.context() as patch:
        at_each_step(patch, snapshot)
        run_job(job(AFTER), folder)
    assert any(folder.glob("segments/*.merged.h5"))
    crashes = list(tmp_path.glob("crash-*"))
    assert {read_run(crash).updates_done for crash in crashes} == {BEFORE, AFTER}
    for crash in crashes:
        run_job(job(AFTER), crash)
        assert everything(crash) == expected
    assert not caplog.text  # no fallback was needed


def fail_at_each_step(before, expected, monkeypatch, comm, code):
    """The last rank's disk fails once, or with ENOSPC fills up for good. Returns the failures."""
    failures = 0
    for step in itertools.count():
        folder, struck = before.with_name(f"failure-{step}"), []
        if comm.rank == 0:
            shutil.copytree(before, folder)

        def fail(number, call, step=step, struck=struck):
            full = code == errno.ENOSPC and struck and call != "unlink"
            if comm.rank == comm.size - 1 and (number == step or full):
                struck.append(call)
                raise OSError(code, os.strerror(code))

        with monkeypatch.context() as patch:
            at_each_step(patch, fail)
            try:
                run_job(job(AFTER), folder, comm=comm)
                message = None
            except SimulationError as error:
                message = str(error)
        assert message is None or os.strerror(code) in message
        failures += message is not None
        assert read_run(folder).updates_done in (BEFORE, AFTER)
        for claim in folder.glob("claim.*") if comm.rank == 0 else ():
            shutil.rmtree(claim)  # it could not be removed, and its holder lives on in this test
        run_job(job(AFTER), folder, comm=comm)
        assert everything(folder) == expected
        if not any(comm.allgather(struck)):
            return failures


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EIO])
def test_a_disk_error_at_any_step_loses_nothing(trial, monkeypatch, caplog, code):
    assert fail_at_each_step(*trial, monkeypatch, MPI.COMM_SELF, code) > 30
    assert not caplog.text


@pytest.mark.mpi(min_size=2)
def test_one_ranks_full_disk_fails_all_ranks(trial, monkeypatch):
    before, expected = trial
    before = shared_folder(before, MPI.COMM_WORLD)
    assert fail_at_each_step(before, expected, monkeypatch, MPI.COMM_WORLD, errno.ENOSPC) >= 4
