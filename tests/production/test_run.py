import json
import shutil

import h5py
import numpy as np
import pytest

from lba_mpi import InputError, SimulationError, read_run, run_job
from lba_mpi.job.algorithms import CORRECTIONS
from lba_mpi.production import loop, stopping
from lba_mpi.simulation.chain import Chain
from lba_mpi.storage import read_state
from lba_mpi.storage.manifest import NEWEST, PREVIOUS
from lba_mpi.storage.writer import RunWriter
from tests.production.runs import LBA, before_update, bits, files, flip_a_bit, small_job


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    assert run_job(small_job(), folder).state == "done"
    return bits(folder)


def test_the_stored_series_are_what_the_chain_gave(tmp_path):
    from mpi4py import MPI

    job = small_job(algorithm=LBA, measure=["plaquette", {"pion": {"every": 3}}])
    run_job(job, tmp_path)
    chain, stored = Chain(job, MPI.COMM_SELF), dict(read_run(tmp_path).series)
    records = [chain.update(number) | chain.measure(number) for number in range(10)]
    assert stored.pop("seconds").values.min() > 0
    assert stored["pion"].updates.tolist() == [4, 7]
    assert set(stored) == {name for record in records for name in record}
    for name, (updates, values) in stored.items():
        assert updates.tolist() == [i for i, record in enumerate(records) if name in record]
        assert np.array_equal(values, [records[number][name] for number in updates])


def test_a_run_is_extended_and_its_history_kept(tmp_path, undisturbed):
    run_job(small_job(updates=3, checkpoint={"every": 2}), tmp_path)
    run_job(small_job(), tmp_path)
    run = read_run(tmp_path)
    assert bits(tmp_path) == undisturbed
    assert run.job["updates"] == 8
    assert [(s["first_update"], s["updates_done"]) for s in run.history] == [(0, 5), (5, 10)]
    assert {"version", "source_digest", "hosts", "process_grid"} <= set(run.history[0])
    assert {"numba", "mpi", "hdf5"} <= set(run.history[0]["libraries"])


def test_an_interrupted_extension_is_kept_by_the_shorter_job(tmp_path, monkeypatch, capsys):
    run_job(small_job(updates=3), tmp_path)
    monkeypatch.setattr(stopping, "slurm_seconds_left", lambda: 0)
    assert run_job(small_job(), tmp_path).updates_done == 6
    assert run_job(small_job(updates=3), tmp_path).updates_done == 6
    assert "the job asks for only 5 updates" in capsys.readouterr().out


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_every_scheme_resumes_after_every_update(tmp_path, monkeypatch, correction):
    job = small_job(algorithm=LBA | {"correction": correction}, updates=2)
    run_job(job, tmp_path / "calm")
    monkeypatch.setattr(stopping, "slurm_seconds_left", lambda: 0)
    states = [run_job(job, tmp_path / "out").state for _ in range(4)]
    assert states == ["stopped"] * 3 + ["done"]
    assert bits(tmp_path / "out") == bits(tmp_path / "calm")


@pytest.mark.parametrize("updates", [8, 3])
def test_a_finished_run_is_left_alone(tmp_path, updates):
    run_job(small_job(), tmp_path)
    before = files(tmp_path)
    assert run_job(small_job(updates=updates), tmp_path).state == "done"
    assert files(tmp_path) == before


def test_a_different_job_is_refused_by_name(tmp_path):
    run_job(small_job(), tmp_path)
    before = files(tmp_path)
    with pytest.raises(InputError, match=r"beta is 3\.0, but was 2\.0"):
        run_job(small_job(beta=3), tmp_path)
    assert files(tmp_path) == before


@pytest.mark.parametrize("name", ["thesis.tex", "claim.txt", "failure.json", "manifest.json"])
def test_a_foreign_folder_is_refused(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        run_job(small_job(), tmp_path)
    assert files(tmp_path) == {tmp_path / name: b"{}"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"replicas": 2}, "lba scan"),
        ({"scan": {"beta": [1, 2]}}, "lba scan"),
        ({"start": {"file": "no such field"}}, "does not exist"),
        ({"lattice": {"L": 32768, "T": 32768}, "algorithm": LBA | {"n": 1000}}, "memory"),
    ],
)
def test_refusals_come_before_anything_is_written(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        run_job(small_job(**keys), tmp_path / "out")
    assert not files(tmp_path)


def test_a_second_writer_is_refused(tmp_path):
    with RunWriter(tmp_path), pytest.raises(InputError, match="being written by process"):
        run_job(small_job(), tmp_path)


def test_a_nan_fails_the_run_and_leaves_its_checkpoint(tmp_path, monkeypatch, undisturbed):
    job, measure = small_job(checkpoint={"every": 4}), Chain.measure
    with monkeypatch.context() as patch:
        broken = {"pion": np.array([1.0, np.nan])}
        patch.setattr(Chain, "measure", lambda c, n: broken if n == 6 else measure(c, n))
        with pytest.raises(SimulationError, match="`pion` is not finite in update 6"):
            run_job(job, tmp_path)
    state = read_state(tmp_path)
    assert (state.state, state.updates_done) == ("failed", 4)
    assert "not finite" in state.message
    run_job(job, tmp_path)
    assert bits(tmp_path) == undisturbed
    assert not (tmp_path / "failure.json").exists()


def test_a_broken_field_is_never_checkpointed(tmp_path, monkeypatch):
    before_update(monkeypatch, 5, lambda chain: chain.start_from(np.full((4, 4, 2), np.nan + 0j)))
    job = small_job(algorithm="external", measure=[], checkpoint={"every": 4})
    with pytest.raises(SimulationError, match="`links` is not finite"):
        run_job(job, tmp_path)
    assert read_run(tmp_path).updates_done == 4


def test_full_buffers_bring_the_checkpoint_forward(tmp_path, monkeypatch, undisturbed):
    monkeypatch.setattr(loop, "MOST_RECORD_BYTES", 100)
    run_job(small_job(), tmp_path)
    assert len(list(tmp_path.glob("segments/*"))) > 1
    assert bits(tmp_path) == undisturbed


@pytest.mark.parametrize("pattern", ["checkpoints/*", "segments/*", "manifest.json"])
@pytest.mark.parametrize("damage", [flip_a_bit, lambda path: path.unlink()])
@pytest.mark.parametrize("every", [4, 100])
def test_a_damaged_checkpoint_falls_back(tmp_path, caplog, undisturbed, pattern, damage, every):
    run_job(small_job(checkpoint={"every": every}), tmp_path)
    victim = max(tmp_path.glob(pattern))
    damage(victim)
    run_job(small_job(), tmp_path)
    assert victim.name in caplog.text
    assert read_run(tmp_path).history[-1]["first_update"] == (8 if every == 4 else 0)
    assert bits(tmp_path) == undisturbed


def test_a_run_without_a_whole_checkpoint_is_not_touched(tmp_path):
    run_job(small_job(checkpoint={"every": 4}), tmp_path)
    for path in tmp_path.glob("checkpoints/*"):
        flip_a_bit(path)
    before = files(tmp_path)
    with pytest.raises(SimulationError, match="no earlier checkpoint is whole"):
        run_job(small_job(), tmp_path)
    assert files(tmp_path) == before


def test_a_large_fields_digest_is_stored_once_the_run_is_done(tmp_path, monkeypatch, undisturbed):
    monkeypatch.setattr("lba_mpi.storage.writer.SLAB_BYTES", 1)
    run_job(small_job(checkpoint={"every": 4}), tmp_path)
    previous, newest = (json.loads((tmp_path / name).read_text()) for name in (PREVIOUS, NEWEST))
    assert (previous["field_digest"], newest["field_digest"]) == (None, undisturbed["field_digest"])


def test_a_moved_folder_goes_on(tmp_path, undisturbed):
    run_job(small_job(updates=3), tmp_path / "here")
    moved = shutil.move(tmp_path / "here", tmp_path / "it's [$there] *\n100%")
    run_job(small_job(), moved)
    assert bits(moved) == undisturbed


def test_every_file_explains_itself_to_plain_h5py(tmp_path):
    job = small_job(save_fields=8)
    run_job(job, tmp_path)
    kinds = set()
    for path in tmp_path.rglob("*.h5"):
        with h5py.File(path) as file:
            assert json.loads(file.attrs["job"]) == job.resolved()
            assert file.attrs["format_version"] == (1 if path.parent.name == "fields" else 2)
            kinds.add(file.attrs["format"])
            if "seconds" in file:
                assert file["seconds"].attrs["units"] == "s"
    assert kinds == {"lba_mpi.segment", "lba_mpi.checkpoint", "lba_mpi.field"}
