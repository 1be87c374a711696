"""2D fields as NumPy files, in and out."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lba_mpi import InputError, make_job, read_run, reduce, run_job
from lba_mpi.simulation.inspection import inspect_field
from lba_mpi.simulation.verdicts import approximation_of
from lba_mpi.storage.fields import open_field
from lba_mpi.storage.fields.base import Size
from lba_mpi.storage.fields.conversion import convert_field
from lba_mpi.storage.fields.formats import fields_in
from tests.production.runs import LBA, small_job

ANGLES = np.random.default_rng(0).uniform(-3, 3, (3, 2, 6, 4))
"""[N, μ, t, x]."""
LINKS = np.exp(1j * ANGLES.transpose(0, 2, 3, 1))


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(*unnamed, **arrays):
    np.savez_compressed(file := io.BytesIO(), *unnamed, **arrays)
    return file.getvalue()


def links_of(path, size=None):
    field = open_field(path, size)
    field.verify()
    return np.array(list(field.slices()))


@pytest.mark.parametrize("pack", [npy, npz])
@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize(
    "array",
    [
        ANGLES,
        (ANGLES % (2 * np.pi)).astype(">f4"),
        np.asfortranarray(ANGLES),
        ANGLES.transpose(0, 2, 3, 1),
        LINKS,
        np.exp(1j * ANGLES).astype(np.complex64),
    ],
    ids=["angles", "32 bits", "Fortran order", "angles, mu last", "links", "links, mu first"],
)
def test_every_layout(stored, array, stacked, pack):
    names = fields_in(stored(pack(array if stacked else array[0])))
    expected = LINKS if stacked else LINKS[:1]
    np.testing.assert_allclose([links_of(name) for name in names], expected, atol=1e-6)
    block = slice(2, 5), slice(0, 4), slice(0, 2)
    np.testing.assert_allclose(open_field(names[-1]).read(block), expected[-1][block], atol=1e-6)


def test_a_stack_as_one_field_is_its_last(stored, caplog):
    path = stored(npz(angles=ANGLES, log_weight=[0.5, -1, 2], updates=[10, 20, 30]))
    np.testing.assert_allclose(links_of(path), LINKS[-1])
    assert "holds 3 fields, and the last is taken" in caplog.text
    field = open_field(Path(f"{path}[-2]"))
    assert (field.log_weight, field.updates_done) == (-1, 20)
    with pytest.raises(InputError, match="holds 3 fields, counted from 0"):
        open_field(Path(f"{path}[3]"))


def test_an_ambiguous_shape_needs_the_lattice(stored):
    path = stored(npy(angles := ANGLES[0, :, :, :2]))
    with pytest.raises(InputError, match="may end in"):
        open_field(path)
    np.testing.assert_allclose(links_of(path, Size(L=2)), LINKS[0, :, :2])
    np.testing.assert_allclose(links_of(path, Size(T=2)), np.exp(1j * angles))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def other_archive():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("model/data.pkl", "")
    return file.getvalue()


REFUSED = {
    "plain NumPy arrays: .*Python objects": npy(np.array([Trap()])),
    "plain NumPy arrays: Object arrays": npz(angles=ANGLES, notes=np.array([Trap()])),
    "archive of something else": other_archive(),
    "cannot be read as plain": npy(ANGLES)[:-8],
    r"shape \(6, 4\)": npy(ANGLES[0, 0]),
    r"shape \(3, 6, 4\)": npy(ANGLES[:, 0]),
    r"shape \(0, 2, 6, 4\)": npy(ANGLES[:0]),
    "holds int64": npy(ANGLES.astype(np.int64)),
    "holds complex128": npz(angles=LINKS),
    "pairs": npy(np.stack([np.cos(ANGLES[0]), np.sin(ANGLES[0])], axis=-1)),
    "not unitary": npz(links=ANGLES),
    "not unitary at t = 0": npy(np.inf * ANGLES),
    "must name its fields": npz(ANGLES, ANGLES),
    "must be in `log_weight`": npz(angles=ANGLES, weights=[1, 2, 3]),
    "one value for each of 3": npz(angles=ANGLES, log_weight=[0.0, 1.0]),
    "damaged `job`": npz(angles=ANGLES, job="[1]"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(tmp_path, cause):
    (path := tmp_path / "field").write_bytes(REFUSED[cause])
    with pytest.raises(InputError, match=cause):
        links_of(path)


@given(st.integers(0, 10_000), st.integers(0, 255))
def test_a_changed_byte_of_an_archive(tmp_path_factory, at, byte):
    content = bytearray(npz(angles=ANGLES[0]))
    content[at % len(content)] = byte
    (path := tmp_path_factory.mktemp("changed") / "field").write_bytes(content)
    try:
        links = links_of(path)
    except InputError:
        return
    np.testing.assert_allclose(links, LINKS[0])


def test_conversions(stored, tmp_path, caplog):
    notes = {"log_weight": [0.5, -1, 2], "updates": [10, 20, 30]}
    path = stored(npz(links=LINKS, **notes, job=json.dumps({"beta": 2.0})))
    convert_field(path, tmp_path / "all.npz")
    with np.load(tmp_path / "all.npz") as arrays:
        np.testing.assert_allclose(arrays["angles"], ANGLES)
        assert {name: arrays[name].tolist() for name in notes} == notes
    assert not caplog.text

    convert_field(tmp_path / "all.npz[1]", tmp_path / "one.h5")
    field = open_field(tmp_path / "one.h5")
    assert (field.log_weight, field.updates_done, field.job) == (-1, 20, {"beta": 2.0})
    convert_field(field.path, tmp_path / "one.npy")
    np.testing.assert_allclose(np.load(tmp_path / "one.npy"), ANGLES[1])
    assert "cannot record the field's weight" in caplog.text


def test_a_stack_serves_a_job_with_its_weights(tmp_path):
    (path := tmp_path / "stack.npz").write_bytes(npz(angles=ANGLES, log_weight=[0.5, -1, 2]))
    plaquettes = [inspect_field(name)["plaquette"] for name in fields_in(path)]
    assert inspect_field(path)["fields"] == 3
    keys = {"lattice": {"L": 4, "T": 6}, "beta": 2.0, "measure": ["plaquette"]}

    algorithm = {"name": "external", "fields": [str(path), f"{path}[1]"]}
    run_job(make_job(keys | {"algorithm": algorithm}), tmp_path / "all")
    (entry,) = reduce(tmp_path / "all", report=False)["runs"]
    expected = np.average(plaquettes, weights=np.exp([0.5, -1, 2]))
    assert entry["updates"] == 3
    assert entry["observables"]["plaquette"]["value"] == pytest.approx(expected)

    start = {"algorithm": "external", "start": {"file": f"{path}[1]"}, "updates": 1}
    run_job(make_job(keys | start), tmp_path / "one")
    assert read_run(tmp_path / "one").series["plaquette"].values == pytest.approx([plaquettes[1]])


@pytest.mark.parametrize("correction", ["reweight-exact", "none"])
def test_a_run_as_an_archive_gives_the_runs_results(tmp_path, correction):
    job = small_job(algorithm=LBA | {"correction": correction}, save_fields=1)
    run_job(job, tmp_path / "run")
    convert_field(tmp_path / "run", out := tmp_path / "run.npz", judge=approximation_of)
    with np.load(out) as arrays:
        assert (arrays["angles"].shape, arrays["log_weight"].shape) == ((8, 2, 4, 4), (8,))
        assert arrays["updates"].tolist() == list(range(3, 11))
    run_job(make_job({"algorithm": {"name": "external", "fields": str(out)}}), tmp_path / "again")
    first, second = reduce(tmp_path / "run", tmp_path / "again", report=False)["runs"]
    assert (second["exact"], second["reweighted"]) == (first["exact"], first["reweighted"])
    plaquettes = [entry["observables"]["plaquette"]["value"] for entry in (first, second)]
    assert plaquettes[1] == pytest.approx(plaquettes[0], abs=1e-13)
    with pytest.raises(InputError, match="has saved no fields"):
        convert_field(tmp_path / "again", tmp_path / "never.npz")
