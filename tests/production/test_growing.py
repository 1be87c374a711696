"""A run or a scan stays itself when its files move, and when measurements are added."""

import shutil
from dataclasses import replace

import pytest

from lba_mpi import InputError, read_run, reduce, run_job, run_scan
from lba_mpi.campaigns import names
from lba_mpi.job import expand
from lba_mpi.production import pace
from lba_mpi.simulation import inputs
from lba_mpi.storage.manifest import NEWEST, newest_manifest
from tests.production.runs import bits, small_job


def as_format_1(folder):
    manifest = replace(newest_manifest(folder), key=None, ensemble=None)
    manifest.write(folder / NEWEST)


@pytest.fixture(scope="module")
def starts(tmp_path_factory):
    """Two different fields with the same name."""
    folder = tmp_path_factory.mktemp("starts")
    for seed in 1, 2:
        run_job(small_job(seed=seed, save_fields=8), folder / str(seed))
    return sorted(folder.glob("*/fields/*"))


def starting(path, **keys):
    return small_job(start={"file": str(path)}, **keys)


def test_random_numbers_follow_the_start_field_and_not_its_name(starts, tmp_path):
    renamed = shutil.copy(starts[0], tmp_path / "renamed")
    for number, start in enumerate((*starts, renamed)):
        run_job(starting(start, updates=300), tmp_path / str(number))
    first, second = (read_run(tmp_path / k).series["plaquette"].values[-50:] for k in "01")
    assert abs(first - second).mean() > 0.02
    assert bits(tmp_path / "0") == bits(tmp_path / "2")


@pytest.mark.parametrize("run", [run_job, run_scan])
@pytest.mark.parametrize("format_1", [False, True])
def test_a_run_resumes_after_a_move(starts, tmp_path, monkeypatch, run, format_1):
    (old := tmp_path / "old").mkdir()
    shutil.copy(starts[0], old / "s.h5")
    with monkeypatch.context() as patch:
        if format_1:
            patch.setattr(inputs, "_start_digest", lambda job: None)
            patch.setattr(names, "content_of", lambda job: None)
        run(starting(old / "s.h5", updates=3), old / "parts")
        run(starting(old / "s.h5"), old / "whole")
    new = old.rename(tmp_path / "new")
    with pytest.raises(InputError, match="not the field that this run started from"):
        run(starting(starts[1]), new / "parts")
    (new / "s.h5").rename(new / "t.h5")
    for updates in 5, 8:
        run(starting(new / "t.h5", updates=updates), new / "parts")
    (parts,), (whole,) = (list((new / name).rglob(NEWEST)) for name in ("parts", "whole"))
    assert bits(parts.parent) == bits(whole.parent)
    if format_1 and run is run_scan:
        assert parts.parents[1].name == expand(starting(old / "s.h5"))[0].name


def test_scanned_start_files_are_told_apart_by_content(starts, tmp_path):
    def scan(*files):
        job = small_job(scan={"start.file": list(map(str, files))})
        return [state.folder for state in run_scan(job, tmp_path / "scan")]

    moved = shutil.copy(starts[0], tmp_path / "moved")
    with pytest.raises(InputError, match="are the same run"):
        scan(starts[0], moved)
    (first,) = scan(starts[0])
    both = scan(moved, starts[1])
    assert first in both
    assert len(set(both)) == 2


@pytest.mark.parametrize("rng", ["philox", "ranlux"])
def test_an_added_measurement_changes_nothing_else(tmp_path, rng):
    before, after = ["plaquette", "condensate"], ["plaquette", "condensate", "densities"]
    run_job(small_job(rng=rng, measure=before, updates=40), tmp_path / "plain")
    for name, stops in {"grown": [40], "stopped": [31, 40]}.items():
        run_job(small_job(rng=rng, measure=before, updates=20), tmp_path / name)
        for updates in stops:
            job = small_job(rng=rng, measure=after, updates=updates, save_fields=10)
            run_job(job, tmp_path / name)
    grown = bits(tmp_path / "grown")
    assert grown == bits(tmp_path / "stopped")
    assert grown.pop("densities")[0] == list(range(22, 42))
    assert grown == bits(tmp_path / "plain")
    assert len(list((tmp_path / "grown/fields").iterdir())) == 2
    (entry,) = reduce(tmp_path / "grown", report=False)["runs"]
    for name, share in {"condensate": 1, "density_scalar": 0.5}.items():
        found = entry["observables"][name]
        spent = found["cost_q_ops"] * (found["value"] / found["error"]) ** 2
        assert spent == pytest.approx(share * entry["q_ops"])


def test_a_quenched_scan_keeps_its_points_when_it_gains_quarks(tmp_path, caplog):
    keys = {"scan": {"beta": [1, 2]}, "replicas": 2, "kappa": 0.0, "measure": ["plaquette"]}
    first = run_scan(small_job(**keys), tmp_path / "grown")
    grown = keys | {"kappa": 0.1, "measure": ["plaquette", "pion"]}
    run_scan(small_job(**grown), tmp_path / "grown")
    assert "pion would apply to further updates" in caplog.text
    for updates in 10, 12:
        last = run_scan(small_job(**grown, updates=updates), tmp_path / "grown")
    assert {state.folder for state in last} == {state.folder for state in first}
    for state in run_scan(small_job(**keys, updates=12), tmp_path / "plain"):
        found = bits(tmp_path / "grown" / state.folder.relative_to(tmp_path / "plain"))
        assert found.pop("pion")[0] == [10, 11, 12, 13]
        assert found == bits(state.folder)


@pytest.mark.parametrize("run", [run_job, run_scan])
@pytest.mark.parametrize("change", [{"measure": {"pion": {"source": "slice"}}}, {"measure": []}])
def test_an_existing_measurement_keeps_its_options(tmp_path, run, change):
    run(small_job(measure=["pion"]), tmp_path)
    with pytest.raises(InputError, match=r"measure.pion"):
        run(small_job(**change, updates=20), tmp_path)


@pytest.mark.parametrize(("cost", "first"), [(0.0, [10, 20, 40, 80]), (4.0, [10, 210, 420, 840])])
def test_the_first_checkpoints_come_soon_unless_they_are_dear(monkeypatch, cost, first):
    now, times = 0, []
    monkeypatch.setattr(pace.time, "monotonic", lambda: now)
    clock = pace.Pace()
    for now in range(3000):
        if clock.is_checkpoint_due(600):
            clock.note_checkpoint(cost)
            times.append(now)
    assert (times[:4], times[-1] - times[-2]) == (first, 600)
