"""Measurements of the user's own: in runs and scans, across ranks and resumes, and gone wrong."""

import shutil
import sys

import pytest
import yaml
from mpi4py import MPI

from lba_mpi import (
    InputError,
    SimulationError,
    load_job,
    read_run,
    reduce,
    run_job,
    run_scan,
)
from lba_mpi.analysis.output import labels
from lba_mpi.analysis.physics.observables import OBSERVABLES
from lba_mpi.cli import main
from lba_mpi.job.measurements import MEASUREMENTS, TAKEN
from tests.models import on_any_ranks
from tests.production.runs import HMC, LBA, bits, settings, shared_folder, small_job

MINE = """
import numpy as np
import lba_mpi

def same(field):
    return lba_mpi.Field(field.links).plaquette()

def noisy(field, rng):
    m = field.dirac()
    psi = rng.normal(size=m.shape)
    return [np.vdot(psi, m.solve(psi)).real, rng.random()]
"""
MEASURE = ["plaquette", "pion", {"same": {"function": "mine.py:same"}}]
MEASURE += [{"noisy": {"function": "mine.py:noisy", "every": 2}}]


def job_in(folder, source=MINE, comm=MPI.COMM_SELF, **keys):
    if comm.rank == 0:
        folder.mkdir(exist_ok=True)
        (folder / "mine.py").write_text(source)
        (folder / "job.yaml").write_text(yaml.safe_dump(settings(**{"measure": MEASURE} | keys)))
    comm.Barrier()
    return load_job(folder / "job.yaml")


def status(*arguments):
    with pytest.raises(SystemExit) as end:
        main(list(map(str, arguments)))
    return end.value.code


@on_any_ranks
@pytest.mark.parametrize("rng", ["philox", "ranlux"])
def test_the_bits_hold_on_any_ranks_after_a_move_and_without_it(comm, rng, tmp_path, caplog):
    folder, keys = shared_folder(tmp_path, comm), {"algorithm": LBA, "rng": rng}
    own = folder / f"rank{comm.rank}"
    run_job(job_in(own, **keys), own / "whole", comm=MPI.COMM_SELF)
    run_job(small_job(measure=MEASURE[:2], **keys), own / "plain", comm=MPI.COMM_SELF)
    whole, plain = bits(own / "whole"), bits(own / "plain")
    assert whole == plain | {name: whole[name] for name in ("same", "noisy")}
    assert whole["noisy"][0] == [3, 5, 7, 9]
    assert len(set(read_run(own / "whole").series["noisy"].values[:, 1])) == 4

    run_job(job_in(folder / "a", comm=comm, updates=3, **keys), folder / "a/out", comm=comm)
    comm.Barrier()
    if comm.rank == 0:
        (folder / "a").rename(folder / "b")
    run_job(job_in(folder / "b", comm=comm, **keys), folder / "b/out", comm=comm)
    assert bits(folder / "b/out") == whole
    assert "has changed" not in caplog.text


@on_any_ranks
def test_it_is_reweighted_in_a_scan_that_may_move(comm, tmp_path):
    folder = shared_folder(tmp_path, comm)
    keys = {"algorithm": LBA | {"correction": "reweight"}, "scan": {"kappa": [0.1, 0.2]}}
    run_scan(job_in(folder / "a", comm=comm, **keys), folder / "out", comm=comm)
    job = job_in(folder / "b", comm=comm, replicas=2, updates=12, **keys)
    assert [run.state for run in run_scan(job, folder / "out", comm=comm)] == ["done"] * 4
    if comm.rank == 0:
        shutil.rmtree(folder / "b")
        points = reduce(folder / "out", report=False)["runs"]
        assert len(points) == 2
        for found in (point["observables"] for point in points):
            assert found["same"]["value"] == pytest.approx(found["plaquette"]["value"], rel=1e-14)
            assert 0 < found["noisy.1"]["value"] < 1
    comm.Barrier()


def test_on_stored_fields_it_has_the_jobs_quarks_and_the_fields_weights(tmp_path):
    run_job(small_job(algorithm=LBA | {"correction": "reweight"}, save_fields=4), tmp_path / "sea")
    source = "def f(field):\n    return field.job['kappa'], field.log_weight"
    stored = {"name": "external", "fields": "sea/fields/*"}
    keys = {"kappa": 0.15, "thermalization": 0, "updates": 2, "algorithm": stored}
    job = job_in(tmp_path, source, measure={"f": {"function": "mine.py:f"}}, **keys)
    run_job(job, tmp_path / "out")
    weights = read_run(tmp_path / "sea").series["log_weight"].values[[-5, -1]]
    assert read_run(tmp_path / "out").series["f"].values.tolist() == [[0.15, w] for w in weights]


def test_a_changed_source_is_noticed_and_a_changed_shape_refused(tmp_path, caplog):
    out = tmp_path / "out"
    run_job(job_in(tmp_path, updates=4), out)
    with pytest.raises(SimulationError, match=r"shape \(3,\), but earlier in this run \(2,\)"):
        run_job(job_in(tmp_path, MINE.replace("random()", "random(), 0")), out)
    assert "changed function" not in str(reduce(out, report=False)["runs"][0]["warnings"])
    caplog.clear()
    run_job(job_in(tmp_path, MINE.replace("normal", "random")), out)
    assert "mine.py:noisy has changed" in caplog.text
    assert "noisy mixes the results of 2" in str(reduce(out, report=False)["runs"][0]["warnings"])


def test_replicas_of_different_shapes_spoil_nothing_else(tmp_path):
    run_scan(job_in(tmp_path), tmp_path / "out")
    run_scan(
        job_in(tmp_path, MINE.replace("random()", "random(), 0"), replicas=2), tmp_path / "out"
    )
    (point,) = reduce(tmp_path / "out", report=False)["runs"]
    assert "noisy is left out" in str(point["warnings"])
    assert {"plaquette", "same"} <= point["observables"].keys()


FAULTS = {
    "1 / (rank != last) * field.plaquette()": r'(?s)ZeroDivisionError.*mine.py", line 7, in f',
    "sys.exit(0) if rank == last else 1": "SystemExit",
    "1j": "complex values",
    "float('nan')": "not finite",
    "None": "returned nothing",
    "[1, [2]]": "not a number",
    "[0] * 10001": "the limit is 10000",
    "[0, 0]": r"shape \(2,\), but earlier in this run \(\)",
    "field.links.fill(1)": "read-only",
    "rank": "differs between the ranks",
    "field.charge() if rank else field.plaquette()": "did not all call",
}


@on_any_ranks
@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_ends_the_run_at_its_last_checkpoint(comm, fault, tmp_path):
    if comm.size == 1 and fault in [*FAULTS][-2:]:
        pytest.skip("one rank cannot disagree")
    folder = shared_folder(tmp_path, comm)
    source = f"""import itertools, sys
from mpi4py.MPI import COMM_WORLD
rank, last, calls = COMM_WORLD.rank, {comm.size - 1}, itertools.count()
def f(field):
    if next(calls) < 3:
        return 1
    return {fault}
"""
    keys = {"measure": {"f": {"function": "mine.py:f"}}, "checkpoint": {"every": 2}, "comm": comm}
    with pytest.raises(SimulationError, match=FAULTS[fault]) as failure:
        run_job(job_in(folder, source, **keys), folder / "out", comm=comm)
    assert str(failure.value).startswith("measure.f failed in update 5")
    assert read_run(folder / "out").updates_done == 4
    run_job(job_in(folder, "def f(field):\n    return 1", **keys), folder / "out", comm=comm)
    assert read_run(folder / "out").series["f"].values.tolist() == [1] * 8


def test_only_commands_that_check_or_run_import_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    job_in(tmp_path / "jobs", MINE + "open('imported', 'w').close()", save_fields=8)
    out, mark, job = tmp_path / "out", tmp_path / "imported", "jobs/job.yaml"
    for command in ("check", job), ("submit", job, "--out", out, "--dry-run"):
        assert status(*command) == 0
        mark.unlink()
    assert status("run", out / "slurm/001/job.yaml", "--out", out) == 0
    mark.unlink()
    for command in (
        ("reduce", out, "--no-report"),
        ("status", out),
        ("inspect", out, "--set", "kappa=0.1"),
    ):
        assert status(*command) == 0
    assert not mark.exists()
    assert "\n  noisy.1 " in capsys.readouterr().out


def test_a_path_counts_from_where_it_was_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job_in(tmp_path / "jobs")
    overrides = ["start={file: a.h5}", "measure.more.every=2", "measure.more.function=b.py:f"]
    found = load_job("jobs/job.yaml", overrides).functions()
    assert (found["same"], found["more"]) == (f"{tmp_path}/jobs/mine.py:same", f"{tmp_path}/b.py:f")


def test_a_module_and_a_files_neighbours_are_found(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "a_neighbour.py").write_text("def f(field):\n    return 7")
    measure = {"a": {"function": "mine.py:f"}, "b": {"function": "a_neighbour:f"}}
    run_job(job_in(tmp_path, "from a_neighbour import f", measure=measure), tmp_path / "out")
    assert {read_run(tmp_path / "out").series[name].values[0] for name in "ab"} == {7}


@pytest.mark.parametrize(
    ("name", "function", "cause"),
    [
        ("f", "gone.py:same", "No such file"),
        ("f", "no.such.module:same", "No module named"),
        ("f", "mine.py:other", "no attribute 'other'"),
        ("f", "mine.py:two", "must take a field"),
        ("f", "mine.py", "expected file.py:name"),
        ("pion", "mine.py:same", "built-in result"),
        ("Log_Weight", "mine.py:same", "built-in result"),
        ("../f", "mine.py:same", "letters, digits and _"),
    ],
)
def test_a_slip_is_refused_before_anything_is_written(name, function, cause, tmp_path):
    source, measure = MINE + "def two(a, b): ...", {name: {"function": function}}
    for run in run_job, run_scan:
        with pytest.raises(InputError, match=cause):
            run(job_in(tmp_path, source, measure=measure), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_names_of_all_built_in_results_are_taken(tmp_path):
    measure = [name for name in MEASUREMENTS if name not in ("root-orderings", "flow", "rho")]
    keys = {"algorithm": HMC | {"winding": True}, "lattice": {"L": 4, "T": 12}, "updates": 30}
    run_job(small_job(measure=measure, **keys), tmp_path)
    results = reduce(tmp_path, report=False)["runs"][0]["observables"]
    names = {*OBSERVABLES, *labels.OBSERVABLES, *read_run(tmp_path).series, *results}
    names |= {entry.series for entry in OBSERVABLES.values()}
    stems = {name.partition(".")[0] for name in names}
    assert not {stem for stem in stems - MEASUREMENTS.keys() if not TAKEN.fullmatch(stem)}
