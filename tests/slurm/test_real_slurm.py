"""`lba submit` and the scripts in slurm/, under the Slurm of tools/with_slurm.sh."""

import os
import re
import signal
from pathlib import Path

import pytest
import yaml

from lba_mpi.storage import find_runs, read_run
from tests.slurm.cluster import (
    CHECKOUT,
    ENDLESS,
    JOB,
    LBA,
    MPIS,
    assert_undisturbed,
    await_,
    bits,
    has_checkpoint_in_start,
    history,
    output_of,
)


def await_jobs(numbers):
    await_(lambda: not set(numbers) & set(output_of("squeue", "-h", "--format=%F").split()))


def submit(out, launcher, *options, partition="test"):
    """Tasks of two ranks, each on a node of its own."""
    site = {"partition": partition, "time": 30, "options": ["--ntasks-per-node=1"]}
    Path("site.yaml").write_text(yaml.safe_dump(site | {"launcher": launcher}))
    arguments = "--out", out, "--site", "site.yaml", "--ranks-per-run", "2", *options
    return re.findall(r"as job (\d+)", output_of(*LBA, "submit", "job.yaml", *arguments))


def start_endless_run(out, launcher, **options):
    """Returns its array, once the run has a checkpoint."""
    array, reduction = submit(out, launcher, *ENDLESS, **options)
    output_of("scancel", reduction)
    await_start(out, array, 0)
    return array


def await_start(out, array, number):
    def is_queued():
        return array in output_of("squeue", "-h", "--format=%F").split()

    await_(lambda: has_checkpoint_in_start(out, number) or not is_queued())
    assert has_checkpoint_in_start(out, number), "the task has left the queue"


def stop_for_good(out, array):
    (out / "STOP").touch()
    await_jobs([array])
    assert "STOP" in history(out)[-1]["stopped_by"]


def hosts_of_each_start(folder):
    return [[start["hosts"] for start in history(run)] for run in find_runs(folder)]


@pytest.mark.parametrize("name", MPIS)
def test_a_signalled_task_is_requeued_and_ends_in_the_same_bits(use_mpi, name):
    out = Path("signalled")
    array = start_endless_run(out, f"srun --mpi={use_mpi(name).plugin}")
    output_of("scancel", "--batch", "--signal=USR1", f"{array}_0")
    await_start(out, array, 1)
    stop_for_good(out, array)
    assert history(out)[0]["stopped_by"] == "SIGUSR1"
    assert hosts_of_each_start(out) == [[["node1", "node2"]] * 2]
    assert_undisturbed(out)


def test_a_task_that_loses_its_first_node_goes_on_elsewhere(use_mpi):
    out = Path("out")
    array = start_endless_run(out, f"srun --mpi={use_mpi('debian').plugin}", partition="fragile")
    assert "node0" in history(out)[0]["hosts"]
    saved = history(out)[0]["updates_done"]
    first_process = Path(os.environ["LBA_MPI_TEST_SLURM"], "node0.pid").read_text()
    os.kill(int(first_process), signal.SIGKILL)  # and with it, all that runs on the node
    # As Slurm would by itself, after some minutes without an answer.
    output_of("scontrol", "update", "NodeName=node0", "State=DOWN", "Reason=lost")
    await_start(out, array, 1)
    stop_for_good(out, array)
    before, after = history(out)
    assert after["hosts"] == ["node1", "node2"]
    assert after["first_update"] == before["updates_done"] >= saved
    assert_undisturbed(out)


def test_arrays_with_their_reduction_in_an_awkward_folder(use_mpi, monkeypatch):
    out = Path('it\'s a "$HOME" `id` 100%j\nfolder')
    scan = "--set", "scan.algorithm.n=[2, 4, 6]"
    output_of(*LBA, "scan", "job.yaml", "--out", "direct", *scan)
    monkeypatch.setenv("SBATCH_PARTITION", "nonexistent")
    monkeypatch.setenv("SBATCH_TIMELIMIT", "7")
    monkeypatch.setenv("SBATCH_ARRAY_INX", "0-1")
    use_mpi("mpich")
    jobs = submit(out, None, *scan, "--throttle", "1")
    assert len(jobs) == 3  # two arrays under MaxArraySize, and the reduction
    assert output_of("squeue", "-h", f"--jobs={jobs[-1]}", "--format=%P %l") == "test 30:00\n"
    assert submit(out, None, *scan) == []  # all is on its way
    await_jobs(jobs)
    assert bits(out) == bits(Path("direct"))
    assert hosts_of_each_start(out) == [[["node1", "node2"]]] * 3
    assert (out / "reduced/results.json").read_text().count("field_digest") == 3
    assert len(list(out.glob("slurm/001/*.log"))) == 4


@pytest.mark.parametrize("name", ["openmpi", "debian"])
def test_a_cancelled_task_stays_cancelled(use_mpi, name):
    out = Path("back\\slash %j")
    array = start_endless_run(out, f"{use_mpi(name).mpiexec} --bind-to none")
    output_of("scancel", array)
    await_jobs([array])
    assert "CANCELLED" in (out / "slurm/001/array.log").read_text()
    assert hosts_of_each_start(out) == [[["node1", "node2"]]]


def test_the_scripts_to_edit_by_hand():
    def sbatch(script, *arguments, options=()):
        path = CHECKOUT / f"slurm/{script}.sbatch"
        return output_of("sbatch", "--parsable", *options, path, *arguments).strip()

    Path("scan.yaml").write_text(JOB + "replicas: 3\n")
    run = sbatch("run", "job.yaml", "a run", options=["--nodes=2"])
    array = sbatch("array", "scan.yaml", "a scan", options=["--array=0-1"])
    await_jobs([sbatch("reduce", "a run", options=[f"--dependency=afterany:{run}:{array}"])])
    assert hosts_of_each_start(Path("a run")) == [[["node1", "node2"]]]
    assert [read_run(run).updates_done for run in find_runs("a scan")] == [6] * 3
    assert bits(Path("a run"))[Path()] in bits(Path("a scan")).values()
    assert Path("a run/reduced/results.json").exists()
