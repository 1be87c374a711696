import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from lba_mpi.errors import SimulationError
from lba_mpi.job import expand, make_job
from lba_mpi.storage import claims, read_run, read_scan, read_state
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.claims import Claim, ClaimedError, holders
from lba_mpi.storage.manifest import Manifest
from lba_mpi.storage.writer import RunWriter
from tests.storage.fabricate import fabricate_scan

MANIFEST = Manifest({"thermalization": 0, "updates": 9}, 0)
HOLD = """
import pathlib, sys
from lba_mpi.storage.claims import Claim
Claim(pathlib.Path(sys.argv[1]))
print(flush=True)
input()
"""


def remote_claim(folder, age=0.0, **note):
    path = folder / "claim.elsewhere.1-1.00000000"
    path.mkdir()
    (path / "holder.json").write_text(json.dumps({"host": "node7", **note}))
    os.utime(path, (time.time() - age,) * 2)
    return path


def test_a_holder_blocks_until_it_is_killed(tmp_path):
    command = [sys.executable, "-c", HOLD, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(ClaimedError, match=f"process {holder.pid}"):
            Claim(tmp_path)
        holder.kill()
        os.waitid(os.P_PID, holder.pid, os.WEXITED | os.WNOWAIT)  # dead, but not yet reaped
        Claim(tmp_path).release()
    assert not any(tmp_path.iterdir())


def test_of_many_rivals_exactly_one_wins(tmp_path):
    together = threading.Barrier(6)

    def compete(_):
        together.wait()
        try:
            return Claim(tmp_path)
        except ClaimedError:
            return None

    with ThreadPoolExecutor(6) as pool:
        (winner,) = filter(None, pool.map(compete, range(6)))
    assert [holder.path for holder in holders(tmp_path)] == [winner.path]
    winner.release()


def test_a_remote_holder_is_alive_while_its_heart_beats(tmp_path, monkeypatch):
    remote = remote_claim(tmp_path, age=10)
    monkeypatch.setattr(time, "sleep", lambda _: os.utime(remote))
    with pytest.raises(ClaimedError, match="node7"):
        Claim(tmp_path)


def test_a_remote_holder_that_falls_silent_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "SILENCE_SECONDS", 0.3)
    remote = remote_claim(tmp_path)
    Claim(tmp_path).release()
    assert not remote.exists()


@contextmanager
def beating(claim, skew):
    """A live holder elsewhere, whose stamps come from a clock that is `skew` ahead of ours."""
    ended = threading.Event()

    def beat():
        while not ended.wait(0.02):
            os.utime(claim, (time.time() + skew,) * 2)

    heart = threading.Thread(target=beat)
    heart.start()
    try:
        yield
    finally:
        ended.set()
        heart.join()


@pytest.mark.parametrize("skew", [-86400, -100, 100, 86400])
def test_a_live_holder_is_alive_whatever_its_clock_says(tmp_path, skew):
    with beating(remote_claim(tmp_path, age=-skew), skew):
        assert read_state(tmp_path).state == "running"
        with pytest.raises(ClaimedError, match="node7"):
            Claim(tmp_path)


@pytest.mark.parametrize("age", [-86400, 86400])
def test_a_dead_holder_is_dead_whatever_its_clock_said(tmp_path, monkeypatch, age):
    monkeypatch.setattr(claims, "HEARTBEAT_SECONDS", 0.05)
    remote = remote_claim(tmp_path, age)
    assert read_state(tmp_path).state == "pending"
    Claim(tmp_path).release()
    assert not remote.exists()


def test_the_dead_holders_of_a_scan_are_watched_together(tmp_path, monkeypatch):
    job = make_job({"lattice": {"L": 4, "T": 4}, "beta": 1, "algorithm": "quenched", "updates": 1})
    for folder in fabricate_scan(tmp_path, job.resolved() | {"replicas": 20}, expand(job)).values():
        folder.mkdir(parents=True, exist_ok=True)
        remote_claim(folder, age=1000)
    naps = []
    monkeypatch.setattr(time, "sleep", naps.append)
    monkeypatch.setattr(time, "monotonic", lambda: sum(naps))
    assert [run.state for run in read_scan(tmp_path).points[0].runs] == ["pending"] * 20
    assert sum(naps) == pytest.approx(claims.MISSED_BEATS * claims.HEARTBEAT_SECONDS)


def test_a_requeued_job_knows_its_former_self_dead(tmp_path, monkeypatch):
    remote_claim(tmp_path, slurm=["17", 0])
    monkeypatch.setenv("SLURM_JOB_ID", "17")
    for restarts, alive in (("0", True), ("1", False)):
        monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
        assert holders(tmp_path)[0].is_alive(time.time()) == alive


def test_a_stalled_holder_can_publish_nothing_once_replaced(tmp_path, monkeypatch):
    state = {"links": Block.whole(np.ones((4, 4, 2), complex))}
    with RunWriter(tmp_path) as stalled:
        stalled.begin(MANIFEST, {})
        monkeypatch.setattr(claims.Holder, "is_alive", lambda *_: False)
        with RunWriter(tmp_path) as successor:
            successor.begin(successor.recover(), {})
            successor.commit(3, {}, state, {})
            with pytest.raises(SimulationError, match="taken over"):
                stalled.commit(5, {}, state, {})
        stalled.record_failure("too late")
    assert read_run(tmp_path).updates_done == 3
    assert read_state(tmp_path).state == "stopped"


def test_the_heartbeat_tells_the_progress(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "HEARTBEAT_SECONDS", 0.01)
    with RunWriter(tmp_path) as writer:
        writer.begin(MANIFEST, {})
        writer.announce(5, 2.0)
        while (state := read_state(tmp_path)).updates_done == 0:
            time.sleep(0.01)
    assert (state.state, state.updates_done, state.seconds_left) == ("running", 5, 8.0)
    remote_claim(tmp_path, age=1000)
    assert read_state(tmp_path).message == "killed"
