import os
import sys
from pathlib import Path

import pytest

from tests.slurm.cluster import JOB, MPIS


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    if not os.environ.get("LBA_MPI_TEST_SLURM"):
        pytest.skip("needs its own cluster: make test-slurm")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    Path("job.yaml").write_text(JOB)
    yield
    for log in tmp_path.rglob("*"):
        if log.suffix in (".log", ".out"):
            print(log, log.read_text(errors="replace"), sep="\n")


@pytest.fixture
def use_mpi(monkeypatch):
    """Has every process that the test starts from now on load the MPI of that name."""

    def use(name):
        monkeypatch.setenv("MPI4PY_LIBMPI", MPIS[name].library)
        return MPIS[name]

    return use
