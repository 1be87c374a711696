"""`lba submit` and the batch scripts at sites with limits, defaults and several clusters."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from lba_mpi.campaigns.slurm.site import Site, load_site
from lba_mpi.campaigns.slurm.submit import Request, submit
from lba_mpi.errors import InputError, SimulationError
from lba_mpi.job import expand, make_job
from tests.storage.fabricate import fabricate_run, fabricate_scan

RUN = {"lattice": {"L": 4, "T": 4}, "beta": 1, "algorithm": "quenched", "updates": 2}
SCAN = make_job(RUN | {"scan": {"beta": [1, 2, 3]}})
MOCK = Path(__file__).with_name("mock_slurm.py")
SCRIPTS = Path(__file__).parents[2] / "slurm"


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("MOCK_SLURM", str(tmp_path / "slurm.json"))
    programs = {name: f'-S "{MOCK}" {name}' for name in ("sbatch", "squeue", "scontrol", "srun")}
    for name, arguments in (programs | {"lba": "-m lba_mpi"}).items():
        Path(name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        Path(name).chmod(0o755)
    Path("slurm.json").write_text(json.dumps({"jobs": [], "requests": [], "limit": 1000}))
    return tmp_path / "out"


def slurm(**changes):
    state = json.loads(Path("slurm.json").read_text()) | changes
    Path("slurm.json").write_text(json.dumps(state))
    return state


def jobs(*keys):
    return [tuple(job[key] for key in keys) for job in slurm()["jobs"]]


def submitted(job, out, **site):
    return list(submit(job, out, Site(**site), Request()))


def test_our_options_win_over_the_environment(out, monkeypatch):
    for name in ("ACCOUNT", "PARTITION", "QOS", "TIMELIMIT", "OPEN_MODE"):
        monkeypatch.setenv(f"SBATCH_{name}", "theirs")
    monkeypatch.setenv("SBATCH_ARRAY_INX", "0-1")
    options = ["--qos long", '--comment="two words"']
    submitted(SCAN, out, partition="ours", time="2h", reduce_time="1h", options=options)
    assert jobs("time", "tasks") == [("120", 3), ("60", 1)]
    # What the site file leaves open is still the environment's to say.
    rest = "partition", "qos", "comment", "open_mode", "account"
    assert jobs(*rest) == [("ours", "long", "two words", "append", "theirs")] * 2


def test_an_option_with_an_open_quote_is_refused():
    Path("site.yaml").write_text("options: [--comment=it's]")
    with pytest.raises(InputError, match=r"site\.yaml, line 1: .*quote"):
        load_site(Path("site.yaml"))


@pytest.mark.parametrize("finished", [False, True])
def test_a_refused_reduction_is_queued_by_the_next_submission(out, finished):
    slurm(limit=3)
    with pytest.raises(SimulationError, match="job submit limit"):
        submitted(SCAN, out)
    if finished:
        slurm(jobs=[job | {"ended": True} for job in slurm()["jobs"]])
        folders = fabricate_scan(out, SCAN.resolved(), expand(SCAN))
        for point in expand(SCAN):
            fabricate_run(folders[point.name, 0], point.job.resolved(), {"plaquette": [0.5, 0.6]})
    else:
        with pytest.raises(InputError, match="job submit limit"):
            submitted(SCAN, out)
        slurm(limit=4)
    for _ in range(2):  # and only once
        submitted(SCAN, out, reduce_time="5min")
        assert jobs("script", "dependency", "time")[1:] == [
            ("reduce.sbatch", "singleton" if finished else "afterany:101,singleton", "5")
        ]


@pytest.mark.parametrize(
    "how",
    [
        "--clusters=far",
        "--clusters far",
        "-M far",
        "-Mnear,far",
        "SBATCH_CLUSTERS=far",
        "SLURM_CLUSTERS=near,far",
    ],
)
def test_another_cluster_is_followed(out, monkeypatch, how):
    options = [how] if how.startswith("-") else []
    if not options:
        monkeypatch.setenv(*how.split("="))
    submitted(SCAN, out, options=options)
    assert submitted(SCAN, out, options=options)[0].endswith("3 queued or running, 0 to submit")
    submitted(make_job(RUN | {"scan": {"beta": [1, 2, 3, 4]}}), out, options=options)
    assert jobs("cluster", "tasks") == [("far", tasks) for tasks in (2, 1, 1, 1, 1)]
    assert jobs("dependency")[-1] == ("afterany:101:102:104,singleton",)


@pytest.mark.parametrize("script", ["submitted", "run.sbatch", "array.sbatch"])
def test_a_stopped_task_is_requeued_whatever_the_launcher_returns(out, script):
    job = RUN | {"updates": 10**9, "walltime": "1s"}
    if script == "submitted":
        submitted(make_job(job), out, launcher="srun")
        command, folder = [out / "slurm/001/array.sbatch", "0"], out
    else:
        Path("job.yaml").write_text(yaml.safe_dump(job))
        command, folder = [SCRIPTS / script, "job.yaml", out], Path()
    task = {"JOB_ID": "7", "ARRAY_JOB_ID": "7", "ARRAY_TASK_ID": "0", "ARRAY_TASK_COUNT": "1"}
    inherited = {f"SLURM_{name}": value for name, value in (task | {"CLUSTERS": "a,b"}).items()}
    status = subprocess.run(["bash", *command], cwd=folder, env=os.environ | inherited).returncode
    number = "7" if script == "run.sbatch" else "7_0"
    assert (status, slurm()["requests"]) == (75, [["home", "requeue", "Incomplete", number]])
    assert not list(folder.rglob("*.status"))
