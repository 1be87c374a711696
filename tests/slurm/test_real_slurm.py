"""`lba submit` and the scripts in slurm/, under the Slurm of tools/with_slurm.sh."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from lba_mpi.storage import find_runs, read_run, read_state

pytestmark = pytest.mark.skipif(
    not os.environ.get("LBA_MPI_TEST_SLURM"), reason="needs its own Slurm: make test-slurm"
)

SCRIPTS = Path(__file__).parents[2] / "slurm"
LBA = [sys.executable, "-m", "lba_mpi"]
JOB = """\
lattice: {L: 4, T: 4}
beta: 1
kappa: 0.2
algorithm: {name: lba, n: 4, epsilon: 0.1}
updates: 20
checkpoint: {every: 10}
"""


def output_of(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout


def await_(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline, output_of("squeue", "--long")
        time.sleep(0.1)


def await_jobs(numbers):
    await_(lambda: not set(numbers) & set(output_of("squeue", "-h", "--format=%F").split()))


def submit(out, *options):
    return re.findall(
        r"as job (\d+)", output_of(*LBA, "submit", "job.yaml", "--out", out, *options)
    )


def bits(folder):
    """Of each finished run, by its place in the folder."""
    runs = {run.relative_to(folder): read_run(run) for run in find_runs(folder)}
    return {
        place: (run.field_digest, run.series["plaquette"].values.tobytes())
        for place, run in runs.items()
        if read_state(run.folder).state == "done"
    }


def ranks_of_each_start(folder):
    return [[start["ranks"] for start in read_run(run).history] for run in find_runs(folder)]


@pytest.fixture(scope="module")
def plugin():
    """What srun must be told for the installed MPI."""
    ask = "import mpi4py; mpi4py.rc.initialize = 0; from mpi4py import MPI; print(MPI.get_vendor())"
    return "pmix" if "Open MPI" in output_of(sys.executable, "-c", ask) else "pmi2"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, plugin):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LBA_MPI_SITE", "srun.yaml")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    Path("job.yaml").write_text(JOB)
    Path("srun.yaml").write_text(f"partition: test\ntime: 10\nlauncher: srun --mpi={plugin}\n")
    Path("mpiexec.yaml").write_text("time: 10\n")
    yield
    for log in tmp_path.rglob("*"):
        if log.suffix in (".log", ".out"):
            print(log, log.read_text(errors="replace"), sep="\n")


def test_a_signalled_task_is_requeued_and_ends_in_the_same_bits():
    length = "--set", "updates=5000", "--set", "checkpoint.every=500"
    output_of(*LBA, "run", "job.yaml", "--out", "undisturbed", *length)
    out = Path("signalled")
    jobs = submit(out, *length)
    await_(lambda: read_state(out).updates_done > 0)
    output_of("scancel", "--batch", "--signal=USR1", f"{jobs[0]}_0")
    await_jobs(jobs)
    assert [start["stopped_by"] for start in read_run(out).history] == ["SIGUSR1", None]
    assert bits(out) == bits(Path("undisturbed"))
    assert '"updates": 5000' in (out / "reduced/results.json").read_text()


def test_arrays_with_their_reduction_in_an_awkward_folder():
    out = Path('it\'s a "$HOME" `id` 100%j\nfolder')
    options = (
        "--set",
        "scan.algorithm.n=[2, 4, 6]",
        "--ranks-per-run",
        "2",
        "--site",
        "mpiexec.yaml",
    )
    output_of(*LBA, "scan", "job.yaml", "--out", "direct", *options[:2])
    jobs = submit(out, *options, "--throttle", "1")
    assert len(jobs) == 3  # two arrays under MaxArraySize, and the reduction
    assert submit(out, *options) == []  # all is on its way
    await_jobs(jobs)
    assert len(bits(out)) == 3
    assert bits(out) == bits(Path("direct"))
    assert ranks_of_each_start(out) == [[2]] * 3
    assert (out / "reduced/results.json").read_text().count("field_digest") == 3
    assert len(list(out.glob("slurm/001/*.log"))) == 4


def test_srun_starts_one_run_on_two_ranks_and_a_cancelled_task_stays_cancelled():
    out = Path("back\\slash %j")
    array, reduction = submit(out, "--set", "updates=1e9", "--ranks-per-run", "2")
    output_of("scancel", reduction)
    await_(lambda: read_state(out).updates_done > 0)
    output_of("scancel", array)
    await_jobs([array])
    assert read_state(out).state == "stopped"
    assert "CANCELLED" in (out / "slurm/001/array.log").read_text()
    assert ranks_of_each_start(out) == [[2]]


def test_the_scripts_to_edit_by_hand(plugin):
    for script in SCRIPTS.glob("*.sbatch"):
        Path(script.name).write_text(script.read_text().replace("pmi2", plugin))

    def sbatch(*arguments):
        return output_of("sbatch", "--parsable", *arguments).strip()

    Path("scan.yaml").write_text(JOB + "replicas: 3\n")
    run = sbatch("run.sbatch", "job.yaml", "a run")
    array = sbatch("--array=0-1", "array.sbatch", "scan.yaml", "a scan")
    await_jobs([sbatch(f"--dependency=afterany:{run}:{array}", "reduce.sbatch", "a run")])
    assert ranks_of_each_start(Path("a run")) == [[2]]
    assert len(bits(Path("a scan"))) == 3
    assert bits(Path("a run"))[Path()] in bits(Path("a scan")).values()
    assert Path("a run/reduced/results.json").exists()
