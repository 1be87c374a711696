import os
import signal
import time

import pytest

from lba_mpi import run_job
from lba_mpi.production import stopping
from lba_mpi.storage import read_state
from lba_mpi.storage.ranks import ALONE
from tests.production.runs import before_update, bits, files, small_job

JOB = {"updates": 100}


def check_stop_and_resume(tmp_path, monkeypatch, reason, **keys):
    stopped = run_job(small_job(**JOB, **keys), tmp_path / "out")
    monkeypatch.undo()
    for state in (stopped, read_state(tmp_path / "out")):
        assert (state.state, state.updates_done) == ("stopped", stopped.updates_done)
        assert reason in state.message
    assert 0 < stopped.updates_done < 100
    (tmp_path / "out/STOP").unlink(missing_ok=True)
    for name in ("out", "calm"):
        assert run_job(small_job(**JOB), tmp_path / name).state == "done"
    assert bits(tmp_path / "out") == bits(tmp_path / "calm")


@pytest.mark.parametrize("number", stopping.SIGNALS)
def test_a_signal_stops_at_a_checkpoint(tmp_path, monkeypatch, number):
    handler = signal.getsignal(number)
    before_update(monkeypatch, 5, lambda _: signal.raise_signal(number))
    check_stop_and_resume(tmp_path, monkeypatch, number.name)
    assert signal.getsignal(number) is handler


def test_the_stop_file_stops_at_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(stopping, "FILE_POLL_SECONDS", 0)
    before_update(monkeypatch, 5, lambda _: (tmp_path / "out/STOP").touch())
    check_stop_and_resume(tmp_path, monkeypatch, "STOP")


def test_nothing_starts_while_the_stop_file_is_there(tmp_path):
    (tmp_path / "STOP").touch()
    assert run_job(small_job(), tmp_path).state == "stopped"
    assert list(files(tmp_path)) == [tmp_path / "STOP"]


def test_the_wall_time_stops_at_a_checkpoint(tmp_path, monkeypatch):
    clock = time.monotonic
    leap = lambda _: monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)  # noqa: E731
    before_update(monkeypatch, 5, leap)
    check_stop_and_resume(tmp_path, monkeypatch, "wall time", walltime="1h")


def test_a_start_with_no_time_left_still_makes_progress(tmp_path, monkeypatch):
    monkeypatch.setattr(stopping, "slurm_seconds_left", lambda: 0)
    check_stop_and_resume(tmp_path, monkeypatch, "Slurm")


def test_a_later_ctrl_c_does_not_wait(tmp_path, monkeypatch):
    clock = time.monotonic
    with stopping.catching_signals():
        signal.raise_signal(signal.SIGINT)
        assert stopping.Stopper(tmp_path, None, ALONE, 1).reason() == "SIGINT"
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 2)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    ("answer", "seconds"),
    [
        ("17 4:05", 245),
        ("171 0:10\n17 1:00:00", 3600),
        ("17 2-03:00:01", 183601),
        ("17 UNLIMITED", None),
    ],
)
def test_slurms_time_left_is_asked_of_squeue(tmp_path, monkeypatch, answer, seconds):
    (tmp_path / "squeue").write_text(f"#!/bin/sh\necho '{answer}'\n")
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("SLURM_JOB_ID", "17")
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)
    assert stopping.slurm_seconds_left() == seconds
    monkeypatch.setenv("SLURM_JOB_END_TIME", "2000")
    monkeypatch.setattr(time, "time", lambda: 1500)
    assert stopping.slurm_seconds_left() == 500
