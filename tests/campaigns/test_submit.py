"""`lba submit` against stand-ins for Slurm's commands; tests/slurm has the real thing."""

import os
import subprocess
from datetime import timedelta
from pathlib import Path

import pytest

from lba_mpi.campaigns.slurm.site import Site, load_site
from lba_mpi.campaigns.slurm.submit import Request, job_name, submit
from lba_mpi.campaigns.status import format_status, read_status
from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import expand, load_job, make_job
from lba_mpi.storage import read_scan
from tests.storage.fabricate import fabricate_run, fabricate_scan

RUN = {"lattice": {"L": 4, "T": 4}, "beta": 1, "algorithm": "quenched", "updates": 2}
SCAN = make_job(RUN | {"scan": {"beta": [1, 2, 3, 4, 5]}})
STAND_INS = {
    "sbatch": 'echo "$*" >>sent; n=$(wc -l <sent); test -e refuse$n && echo QOS >&2 && exit 1\n'
    'echo "Welcome"; echo "10$n;cluster"',
    "squeue": "cat queue",
    "scontrol": 'echo "MaxArraySize            = 2"; echo "$*" >>controlled',
    "launch": 'printf "%s\\0" "$@" >launched; exit "$STATUS"',
}


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name, body in STAND_INS.items():
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)
    Path("queue").touch()
    return tmp_path / "out"


def submitted(job, out, site=None, **request):
    return list(submit(job, out, site or Site(), Request(**request)))


def tasks(out, number=1):
    lines = (out / f"slurm/{number:03}/tasks.txt").read_text().splitlines()
    return [line.split()[4::2] for line in lines]


def test_arrays_are_chunked_take_turns_and_are_followed_by_the_reduction(out):
    submitted(SCAN, out, throttle=7)
    sent = [line.partition(".log ")[2].split() for line in Path("sent").read_text().splitlines()]
    array, reduction = f"{out}/slurm/001/array.sbatch", f"{out}/slurm/001/reduce.sbatch"
    assert sent == [
        ["--array=0-1%7", array, "0"],
        ["--array=0-1%7", "--dependency=afterany:101", array, "2"],
        ["--array=0-0%7", "--dependency=afterany:102", array, "4"],
        ["--dependency=afterany:101:102:103,singleton", reduction],
    ]
    assert load_job(out / "slurm/001/job.yaml") == SCAN
    assert [point.runs[0].state for point in read_scan(out).points] == ["pending"] * 5


def test_every_replica_is_in_exactly_one_task(out):
    job = make_job(SCAN.resolved(), ["replicas=2"])
    submitted(job, out, runs_per_task=4, ranks_per_run=2, groups_per_task=2)
    assert [len(task) for task in tasks(out)] == [4, 3, 3]
    expected = {f"{point.name}/{replica}" for point in expand(job) for replica in (0, 1)}
    assert {run for task in tasks(out) for run in task} == expected
    assert "#SBATCH --ntasks=4\n" in (out / "slurm/001/array.sbatch").read_text()


def test_submitting_again_leaves_out_what_is_finished_or_queued(out):
    submitted(SCAN, out)
    first = tasks(out)
    points = {f"{point.name}/0": point for point in expand(SCAN)}
    finished = points[first[0][0]]
    folder = fabricate_scan(out, SCAN.resolved(), expand(SCAN))[finished.name, 0]
    fabricate_run(folder, finished.job.resolved(), {"plaquette": [0.5, 0.6]})
    Path("queue").write_text(f"102 1 {job_name(out)}-001-2\n7 0 lba-00000000-001-4\n")
    counts, caveat, *_ = submitted(SCAN, out)
    assert counts == "5 run(s): 1 finished, 1 queued or running, 3 to submit"
    assert "Queued runs keep the job" in caveat
    assert format_status(read_status(out)).endswith(f"{out}/slurm/002, and submit again.")
    assert tasks(out, 2) == [first[1], first[2], first[4]]
    assert "afterany:102:105:106," in Path("sent").read_text().splitlines()[-1]


@pytest.mark.parametrize(("call", "error"), [(1, InputError), (2, SimulationError)])
def test_a_refusal_by_sbatch_is_passed_on(out, call, error):
    Path(f"refuse{call}").touch()
    with pytest.raises(error, match="sbatch failed: QOS"):
        submitted(SCAN, out)


def test_bad_input_is_refused_before_anything_is_written(out):
    with pytest.raises(InputError, match="cannot divide"):
        submitted(SCAN, out, ranks_per_run=3)
    assert not out.exists()


def test_a_dry_run_needs_no_slurm(out, monkeypatch):
    monkeypatch.setenv("PATH", "/nonexistent")
    assert "--array=0-4 " in submitted(SCAN, out, dry_run=True)[2]
    with pytest.raises(InputError, match="is this a Slurm cluster"):
        submitted(SCAN, out)


@pytest.mark.parametrize(
    ("status", "stop", "requeued"),
    [(0, "", False), (1, "", False), (75, "", True), (75, "STOP", False)],
)
def test_a_task_requeues_itself_only_after_a_checkpoint(tmp_path, status, stop, requeued):
    out = tmp_path / 'it\'s "$(false)" 5%a\r\n*'
    submitted(make_job(RUN), out, Site(launcher="launch"), dry_run=True)
    (out / stop).touch()
    slurm = {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "0", "STATUS": str(status)}
    script = ["bash", "slurm/001/array.sbatch", "0"]
    assert subprocess.run(script, cwd=out, env=os.environ | slurm).returncode == status
    arguments = (out / "launched").read_bytes().decode().split("\0")
    assert arguments[-5:-1] == ["run", f"{out}/slurm/001/job.yaml", "--out", str(out)]
    requests = [file.read_text() for file in out.glob("controlled")]
    assert requests == ["requeue Incomplete 7_0\n"] * requeued


def test_the_example_site_file_reaches_the_script(out):
    site = load_site(Path(__file__).parents[2] / "slurm/site.yaml")
    assert site.time == timedelta(hours=12)
    submitted(make_job(RUN, ["walltime=90.5min"]), out, site)
    script = (out / "slurm/001/array.sbatch").read_text()
    for line in ("#SBATCH --partition=compute", "#SBATCH --time=91", "module load gcc openmpi"):
        assert f"\n{line}\n" in script
    assert "\nsrun --mpi=pmix -n 1 " in script


@pytest.mark.parametrize(
    ("line", "cause"),
    [("partiton: a", "did you mean 'partition'"), ('account: "a\\nb"', "a name without spaces")],
)
def test_mistakes_in_a_site_file(monkeypatch, line, cause):
    Path("site.yaml").write_text(f"time: 1h\n{line}\n")
    monkeypatch.setenv("LBA_MPI_SITE", "site.yaml")
    with pytest.raises(InputError, match=rf"site\.yaml, line 2: .*{cause}"):
        load_site()
