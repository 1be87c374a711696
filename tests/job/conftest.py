import pytest

from lba_mpi.job import load_job

CLEAN = """\
model: schwinger
lattice: {L: 8, T: 20}
beta: 3.0
kappa: 0.24
algorithm:
  name: lba
  n: 10
  epsilon: 0.01
thermalization: 1000
updates: 10000
walltime: 720min
measure:
  - plaquette
  - pion: {every: 10}
"""


@pytest.fixture(scope="session")
def clean():
    return CLEAN


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Save text or bytes as job.yaml, and load it with overrides."""
    path = tmp_path_factory.mktemp("job") / "job.yaml"

    def load(content, *overrides):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_job(path, overrides)

    return load
