import signal

import pytest

from lba_mpi import InputError, read_run, run_job, run_scan
from lba_mpi.campaigns.plan import plan_scan, register_scan
from lba_mpi.campaigns.status import format_status, read_status
from lba_mpi.job import expand
from lba_mpi.storage import find_runs, read_scan
from lba_mpi.storage.writer import RunWriter
from tests.production.runs import HMC, LBA, before_update, bits, files, flip_a_bit, small_job


def states(folder):
    points = read_scan(folder).points
    return {tuple(point.values.values()): [run.state for run in point.runs] for point in points}


def test_the_dearest_runs_come_first(tmp_path):
    job = small_job(algorithm=LBA, scan={"algorithm.n": [2, 8, 4], "lattice.L": [4, 64]})
    order = [tuple(run.point.values.values()) for run in plan_scan(job, tmp_path)]
    assert order == [(8, 64), (4, 64), (2, 64), (8, 4), (4, 4), (2, 4)]
    assert not files(tmp_path)


def test_a_point_is_the_same_chain_as_a_single_run(tmp_path):
    first, second = run_scan(small_job(scan={"beta": [3]}, replicas=2), tmp_path / "scan")
    run_job(small_job(beta=3), tmp_path / "run")
    assert bits(first.folder) == bits(tmp_path / "run") != bits(second.folder)


def test_a_larger_grid_runs_only_the_new_points(tmp_path):
    (old,) = run_scan(small_job(scan={"beta": [2]}), tmp_path)
    before = files(old.folder)
    run_scan(small_job(scan={"beta": [1, 2], "seed": [1, 2]}), tmp_path)
    assert files(old.folder) == before
    assert states(tmp_path) == {(beta, seed): ["done"] for beta in (1, 2) for seed in (1, 2)}


def test_started_runs_stay_listed_when_the_grid_shrinks(tmp_path):
    run_scan(small_job(scan={"beta": [1, 2]}, replicas=2), tmp_path)
    register_scan(small_job(scan={"beta": [1, 2, 3]}, replicas=3), tmp_path)
    register_scan(small_job(scan={"seed": [1, 7]}), tmp_path)
    both = ["done", "done"]
    assert read_scan(tmp_path).keys == ["seed", "beta"]
    assert states(tmp_path) == {(1, 1): both, (1, 2): both, (7, 2): ["pending"]}


def test_more_updates_extend_every_point(tmp_path):
    run_scan(small_job(scan={"beta": [1, 2]}), tmp_path)
    longer = small_job(scan={"beta": [1, 2]}, updates=20)
    register_scan(longer, tmp_path)
    assert states(tmp_path) == {(1,): ["stopped"], (2,): ["stopped"]}
    run_scan(longer, tmp_path)
    assert [read_run(run).updates_done for run in find_runs(tmp_path)] == [22, 22]


def test_failed_points_are_recorded_and_the_rest_go_on(tmp_path):
    starved = {"algorithm.max_iterations": 1, "seed": 2}
    unreadable = {"start": {"file": __file__}, "seed": 3}
    job = small_job(algorithm=HMC, points=[starved, unreadable, {"seed": 4}])
    for _ in range(2):
        assert [run.state for run in run_scan(job, tmp_path / "out")] == ["failed"] * 2 + ["done"]
        status = read_status(tmp_path / "out")
        assert status["counts"] == {"failed": 2, "done": 1}
        assert "not a gauge field" in format_status(status)
    job = small_job(algorithm=HMC, points=[{"seed": 2}])
    assert [run.state for run in run_scan(job, tmp_path / "out")] == ["done"]


def test_a_bug_in_one_point_spares_the_others(tmp_path, monkeypatch, capsys):
    before_update(monkeypatch, 1, lambda chain: 1 / (chain.job.beta - 1))
    run_scan(small_job(scan={"beta": [1, 2]}), tmp_path)
    assert states(tmp_path) == {(1,): ["failed"], (2,): ["done"]}
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_a_run_that_another_process_writes_is_left_to_it(tmp_path):
    job = small_job(scan={"beta": [1, 2]})
    with RunWriter(register_scan(job, tmp_path)[0].folder):
        assert "being written" in run_scan(job, tmp_path)[0].message
        assert states(tmp_path) == {(1,): ["running"], (2,): ["done"]}


def test_a_stopped_scan_resumes(tmp_path, monkeypatch):
    job = small_job(scan={"beta": [1, 2]})
    with monkeypatch.context() as patch:
        before_update(patch, 0, lambda _: signal.raise_signal(signal.SIGUSR1))
        assert [run.state for run in run_scan(job, tmp_path)] == ["stopped", "stopped"]
    assert states(tmp_path) == {(1,): ["stopped"], (2,): ["pending"]}
    status = read_status(tmp_path)
    assert status["seconds_left"] == pytest.approx(19 * status["runs"][0]["seconds_per_update"])
    run_scan(job, tmp_path)
    assert read_status(tmp_path)["counts"] == {"done": 2}


def test_a_task_of_an_older_submission_leaves_the_index_alone(tmp_path):
    older = small_job(scan={"beta": [1]}, replicas=2)
    register_scan(small_job(scan={"beta": [1, 2]}, replicas=2), tmp_path)
    run_scan(older, tmp_path, points=[f"{expand(older)[0].name}/1"])
    assert states(tmp_path) == {(1,): ["pending", "done"], (2,): ["pending", "pending"]}


def test_a_named_point_runs_alone_and_is_repaired(tmp_path):
    job = small_job(scan={"beta": [1, 2]})
    name = expand(job)[1].name
    (run,) = run_scan(job, tmp_path, points=[name])
    assert states(tmp_path) == {(1,): ["pending"], (2,): ["done"]}
    expected = bits(run.folder)
    flip_a_bit(max(run.folder.glob("segments/*")))
    run_scan(job, tmp_path, points=[name])
    assert bits(run.folder) == expected


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ({}, {"points": ["nonsense"]}, "no point named"),
        ({}, {"task": (2, 2)}, "no task 2"),
        ({}, {"ranks_per_run": 2}, "groups of 2"),
        ({"start": {"file": "no such field"}}, {}, "does not exist"),
    ],
)
def test_refusals_come_before_anything_is_written(tmp_path, keys, options, cause):
    with pytest.raises(InputError, match=cause):
        run_scan(small_job(scan={"beta": [1, 2]}, **keys), tmp_path / "out", **options)
    assert not files(tmp_path)


def test_another_jobs_folder_is_refused(tmp_path):
    register_scan(small_job(scan={"beta": [1, 2]}), tmp_path / "scan")
    run_job(small_job(), tmp_path / "run")
    before = files(tmp_path)
    with pytest.raises(InputError, match=r"kappa is 0\.2, but was 0\.1"):
        run_scan(small_job(scan={"beta": [1, 2]}, kappa=0.2), tmp_path / "scan")
    with pytest.raises(InputError, match="holds a scan"):
        run_job(small_job(), tmp_path / "scan")
    with pytest.raises(InputError, match="holds a single run"):
        run_scan(small_job(), tmp_path / "run")
    with pytest.raises(InputError, match="not empty"):
        run_scan(small_job(), tmp_path)
    assert files(tmp_path) == before
