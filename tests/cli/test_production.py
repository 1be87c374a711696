"""`lba run`, `scan`, `status` and `inspect` as users meet them: messages and exit statuses."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
import yaml

from lba_mpi import read_run
from tests.production.runs import HMC, settings

LBA = [sys.executable, "-m", "lba_mpi"]
RUN = ["run", "job.yaml", "--out", "out"]
TWO_RANKS = ["mpiexec", "-n", "2"]


@pytest.fixture(autouse=True)
def job_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(settings()))


def launch(*command):
    # This process has started MPI, whose settings in the C environment must not reach the child.
    return subprocess.run(command, capture_output=True, text=True, timeout=250, env=os.environ)


def test_run_status_and_inspect(lba):
    status, out, err = lba(*RUN)
    assert (status, err) == (0, "")
    assert "done, with 10 updates" in out
    assert "already done" in lba(*RUN)[1]
    assert lba("status", "out")[1].splitlines()[1].split() == ["out", "done", "10/10", "100%"]
    assert json.loads(lba("status", "out", "--json")[1])["counts"] == {"done": 1}
    facts = json.loads(lba("inspect", "out", "--set", "kappa=0.2", "--json")[1])
    assert 0 < facts["lambda_min"] < facts["lambda_max"] < 1
    assert facts["field_digest"] in lba("inspect", "out")[1]


def test_scan_statuses(lba, tmp_path):
    scan = ["scan", *RUN[1:], f"--set=algorithm={HMC}", "--set=scan.seed=[1, 2]"]
    status, _, err = lba(*scan, "--set=algorithm.max_iterations=1")
    assert (status, err.count("\n")) == (1, 1)
    assert "2 of 2 run(s) failed" in err
    (tmp_path / "out/STOP").touch()
    assert lba(*scan)[0] == 75
    assert "STOP" in lba("status", "out")[1]
    (tmp_path / "out/STOP").unlink()
    assert lba(*scan, "--task", "1/2")[0] == 0
    assert "1 done, 1 failed" in lba("status", "out")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*RUN, "--set", "bta=1"], "did you mean"),
        (RUN[:2], "--out"),
        ([*RUN[:3], "job.yaml"], "cannot be the output folder"),
        ([*RUN[:3], "job.yaml/out"], "cannot be the output folder"),
        (["scan", *RUN[1:], "--task", "1"], "I/N"),
        (["status", "out"], "does not exist"),
        (["status", "job.yaml"], "holds no run"),
        (["inspect", "job.yaml"], "not a gauge field"),
        (["walk"], "No such command"),
    ],
)
def test_bad_input_gets_one_line(lba, tmp_path, arguments, cause):
    status, out, err = lba(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE"])
def test_copies_from_the_wrong_launcher_are_refused(lba, monkeypatch, name):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    assert lba(*RUN)[0] == 0
    monkeypatch.setenv(name, "4")
    status, _, err = lba(*RUN)
    assert status == 2
    assert "each is alone" in err


def test_many_ranks_give_one_message():
    result = launch(*TWO_RANKS, *LBA, *RUN, "--set", "bta=1")
    assert result.returncode == 2
    assert result.stderr.count("unknown key") == 1
    assert "Traceback" not in result.stderr


def test_an_exception_on_one_rank_ends_all():
    script = """
from mpi4py import MPI
from lba_mpi.cli import main
from lba_mpi.simulation.chain import Chain
update = Chain.update
Chain.update = lambda chain, n: 1 / 0 if (MPI.COMM_WORLD.rank, n) == (1, 3) else update(chain, n)
main()
"""
    result = launch(*TWO_RANKS, sys.executable, "-c", script, *RUN, "--set=checkpoint.every=2")
    assert result.returncode == 1
    assert "ZeroDivisionError" in result.stderr
    assert read_run("out").updates_done == 2


def test_a_terminal_gets_a_bar_and_ctrl_c_a_checkpoint():
    ours, theirs = pty.openpty()
    command = [*LBA, *RUN, "--set", "updates=1e9"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ) as process:
        os.close(theirs)
        try:
            shown = b""
            while b"updates/s" not in shown:
                shown += os.read(ours, 1000)
        finally:
            process.send_signal(signal.SIGINT)
        with suppress(OSError):  # how a terminal says that its other end is closed
            while text := os.read(ours, 1000):
                shown += text
    os.close(ours)
    assert process.returncode == 75
    assert f"SIGINT after {read_run('out').updates_done} of".encode() in shown
