from pathlib import Path

import pytest

from lba_mpi import load_job, make_job
from lba_mpi.job.doubts import doubts

JOB = {"lattice": {"L": 4, "T": 4}, "beta": 3, "kappa": 0.24, "updates": 1}
JOB["algorithm"] = {"name": "lba", "n": 18, "epsilon": 0.02}
QCD = ["model=qcd", "algorithm=quenched", "beta=6", "kappa=0.134"]


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["kappa=2.4"], "kappa = 2.4"),
        (["kappa=0.42"], "kappa = 0.42"),
        (["kappa=0.024"], "kappa = 0.024"),
        (["scan.kappa=[0.22, 0.23, 2.4, 0.25]"], "kappa = 2.4"),
        (["points=[{beta: 3}, {beta: 30}]"], "beta = 30"),
        (["algorithm.epsilon=2e-5"], "algorithm.epsilon = 2e-05"),
        ([*QCD, "kappa=0.24"], "kappa = 0.24"),
        ([*QCD, "beta=0.6"], "beta = 0.6"),
        ([*QCD, "c_sw=14.2"], "c_sw = 14.2"),
    ],
)
def test_a_likely_slip_is_named(caplog, overrides, named):
    make_job(JOB, overrides)
    (record,) = caplog.records
    assert record.getMessage().startswith(named)


def test_no_shipped_job_is_doubted():
    paths = list(Path(__file__).parents[2].glob("jobs/**/*.yaml"))
    assert paths
    assert [doubt for path in paths for doubt in doubts(load_job(path))] == []
