"""The groups of a scan share its runs, and a stop, without waiting for each other."""

import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from mpi4py import MPI

from lba_mpi import SimulationError, run_scan
from lba_mpi.campaigns import tickets
from lba_mpi.campaigns.plan import plan_scan
from lba_mpi.production import stopping
from lba_mpi.storage.ranks import ALONE
from tests.production.runs import before_update, shared_folder, small_job

WORLD = MPI.COMM_WORLD


def update_until(condition):
    """Like a kernel, it gives neither MPI nor the run loop a chance to serve others."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the other group waits for this update"
        time.sleep(0.02)


@pytest.mark.mpi(min_size=2)
def test_a_group_goes_on_and_stops_during_one_update_of_another(tmp_path, monkeypatch):
    folder, job = shared_folder(tmp_path, WORLD), small_job(replicas=4)
    third = plan_scan(job, folder)[2]
    starts = []

    def long_update(_):
        update_until(lambda: third.state().message == "SIGTERM")

    def signal_in_the_second_run(chain):
        starts.append(chain)
        if len(starts) == 2:
            signal.raise_signal(signal.SIGTERM)

    half = WORLD.size // 2
    monkeypatch.setattr(stopping, "FILE_POLL_SECONDS", 0)
    before_update(monkeypatch, 0, long_update if WORLD.rank < half else signal_in_the_second_run)
    states = run_scan(job, folder, ranks_per_run=half)
    assert [(state.state, state.updates_done, state.message) for state in states] == [
        ("stopped", 1, "SIGTERM"),
        ("done", 10, ""),
        ("stopped", 1, "SIGTERM"),
        ("stopped", 0, ""),
    ]


@pytest.mark.mpi(min_size=2)
def test_a_signal_to_a_busy_rank_stops_the_other_group_meanwhile(tmp_path, monkeypatch):
    folder, job = shared_folder(tmp_path, WORLD), small_job(replicas=2, updates=10**9)
    second = plan_scan(job, folder)[1]

    def long_update(_):
        update_until(lambda: second.state().state == "running")
        signal.raise_signal(signal.SIGTERM)
        update_until(lambda: second.state().message == "SIGTERM")

    if WORLD.rank == 0:
        before_update(monkeypatch, 0, long_update)
    states = run_scan(job, folder, ranks_per_run=WORLD.size // 2)
    assert [state.message for state in states] == ["SIGTERM"] * 2


@pytest.mark.mpi(min_size=2)
def test_a_scan_that_loses_its_tickets_fails_on_all_ranks(tmp_path, monkeypatch):
    folder = shared_folder(tmp_path, WORLD)
    before_update(monkeypatch, 0, lambda _: shutil.rmtree(folder / tickets.FOLDER, True))
    with pytest.raises(SimulationError, match="cannot share out the runs"):
        run_scan(small_job(replicas=WORLD.size + 1), folder)


def test_every_run_is_drawn_exactly_once(tmp_path):
    groups, runs = 8, 300
    first = tickets.Tickets(tmp_path, ALONE, 0, groups, runs)
    (desk,) = (tmp_path / tickets.FOLDER).iterdir()
    other_rank = SimpleNamespace(rank=1, bcast=lambda _: desk)
    others = [tickets.Tickets(tmp_path, other_rank, k, groups, runs) for k in range(1, groups)]
    with ThreadPoolExecutor(groups) as pool:
        drawn = list(pool.map(lambda group: list(iter(group.draw, None)), [first, *others]))
    first.close()
    assert sorted(ticket for share in drawn for ticket in share) == list(range(runs))
    assert [share[0] for share in drawn] == list(range(groups))


def test_only_the_tickets_of_a_dead_scan_are_cleared_away(tmp_path):
    live = tickets.Tickets(tmp_path, ALONE, 0, 2, 5)
    (desk,) = (tmp_path / tickets.FOLDER).iterdir()
    shutil.copytree(desk, desk.with_name(desk.name.replace("-", "-1")))  # another process's
    tickets.Tickets(tmp_path, ALONE, 0, 2, 5).close()
    assert list(desk.parent.iterdir()) == [desk]
    live.close()
    assert not desk.exists()
