"""Running out of memory is no bug, and gets no traceback."""

import resource
from pathlib import Path

import pytest

from lba_mpi import make_job, read_run
from lba_mpi.job import memory_per_rank
from tests.production.runs import before_update

JOB = "{lattice: {L: 4, T: 4}, beta: 1, algorithm: external, updates: 6, checkpoint: {every: 2}}"


def test_too_small_an_address_space_is_refused_before_the_start(lba, monkeypatch):
    Path("job.yaml").write_text(JOB)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (500_000 * 1024,) * 2)
    status, _, errors = lba("run", "job.yaml", "--out", "out")
    assert (status, Path("out").exists()) == (2, False)
    assert "`ulimit -v` allows 0.51 GB" in errors


@pytest.mark.parametrize("command", ["run", "scan"])
@pytest.mark.parametrize("error", [MemoryError(), ImportError("failed to map segment from x.so")])
def test_memory_that_runs_out_later_gets_a_plain_message(lba, monkeypatch, command, error):
    def fail(chain):
        raise error

    Path("job.yaml").write_text(JOB)
    before_update(monkeypatch, 3, fail)
    status, _, errors = lba(command, "job.yaml", "--out", "out")
    assert status == 1
    assert "out of memory" in errors
    assert "Traceback" not in errors


def test_a_run_without_a_checkpoint_says_so(lba, monkeypatch):
    def fail(chain):
        raise MemoryError

    Path("job.yaml").write_text(JOB)
    before_update(monkeypatch, 1, fail)
    lba("run", "job.yaml", "--out", "out")
    assert read_run("out").updates_done == 0
    assert "no checkpoint yet" in "".join(lba("reduce", "out")[1:])


def test_the_estimate_for_qcd_counts_each_boson_field_and_its_copy():
    keys = {"model": "qcd", "lattice": {"L": 8, "T": 16}, "beta": 5.6, "kappa": 0.15, "updates": 1}
    few, many = (
        make_job(keys | {"algorithm": {"name": "lba", "n": n, "epsilon": 0.01}}) for n in (2, 102)
    )
    assert memory_per_rank(many) - memory_per_rank(few) == 100 * 2 * 8**3 * 16 * 12 * 16
