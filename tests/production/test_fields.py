import hashlib
import shutil

import h5py
import numpy as np
import pytest

from lba_mpi import InputError, read_run, run_job
from lba_mpi.simulation.inspection import inspect_field
from tests.production.runs import bits, small_job


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    run_job(small_job(lattice={"L": 4, "T": 6}, save_fields=4), folder)
    return folder


@pytest.fixture
def field(source, tmp_path):
    return shutil.copy(source / "fields/field-0000000010.h5", tmp_path / "any name")


def write_by_hand(path, links):
    with h5py.File(path, "w") as file:
        file.attrs.update(format="lba_mpi.field", format_version=1)
        file["links"] = links
    return path


def test_saved_fields_are_the_chains_own(source):
    run, paths = read_run(source), sorted(source.glob("fields/*"))
    assert [path.name for path in paths] == ["field-0000000006.h5", "field-0000000010.h5"]
    for path in (*paths, source):
        facts = inspect_field(path)
        for name in "plaquette", "charge":  # NumPy here, and the kernels there
            recorded = run.series[name].values[facts["updates_done"] - 1]
            assert facts[name] == pytest.approx(recorded, abs=1e-14)
        assert (facts["lattice"], facts["checksum"]) == ({"L": 4, "T": 6}, "ok")
        assert "lambda_min" not in facts
    with h5py.File(paths[-1]) as file:
        digest = hashlib.sha256(file["links"][()].astype("<c16").tobytes()).hexdigest()
    assert digest == facts["field_digest"] == run.field_digest


def test_a_field_from_elsewhere_has_its_known_spectrum(tmp_path, caplog):
    t, x = np.indices((8, 4))
    temporal = 0.3 * np.sin(1 + t + 2 * x**2) + 2 * np.pi * x / 32
    spatial = 0.4 * np.cos(2 + 3 * t**2 + x) - 2 * np.pi * t / 8 * (x == 3)
    path = write_by_hand(tmp_path / "f", np.exp(1j * np.stack([temporal, spatial], axis=-1)))
    facts = inspect_field(path, ["kappa=0.24"])
    assert facts["plaquette"] == pytest.approx(0.831240825948, abs=1e-11)
    assert facts["lambda_min"] == pytest.approx(0.003489605369, rel=1e-6)
    assert facts["lambda_max"] == pytest.approx(0.922515556138, rel=1e-6)
    assert facts["checksum"] == "absent"
    assert "no checksum" in caplog.text


def test_a_run_outlives_its_start_file(field, source, tmp_path):
    keys = {"lattice": {"L": 4, "T": 6}, "start": {"file": str(field)}}
    run_job(small_job(**keys), tmp_path / "whole")
    run_job(small_job(**keys, updates=2), tmp_path / "parts")
    field.unlink()
    run_job(small_job(**keys), tmp_path / "parts")
    assert bits(tmp_path / "parts") == bits(tmp_path / "whole")
    assert read_run(tmp_path / "parts").history[0]["start_digest"] == read_run(source).field_digest


def change_a_link(path):
    with h5py.File(path, "r+") as file:
        file["links"][3, 2, 1] *= -1


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (change_a_link, "does not match its checksum"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "cannot be read"),
        (lambda path: path.write_bytes(b""), "not a gauge field"),
        (lambda path: h5py.File(path, "w").close(), "not an lba_mpi field"),
        (lambda path: write_by_hand(path, np.ones((6, 4, 2))), "complex"),
        (
            lambda path: write_by_hand(path, np.ones((4, 6, 2), complex)),
            "6x4 lattice, but the job.s is 4x6",
        ),
        (lambda path: write_by_hand(path, np.full((6, 4, 2), np.nan + 0j)), "not unitary"),
        (lambda path: write_by_hand(path, np.full((6, 4, 2), 0.5j)), "not unitary"),
    ],
)
def test_a_bad_start_file_is_refused(field, tmp_path, damage, cause):
    damage(field)
    with pytest.raises(InputError, match=cause):
        run_job(small_job(lattice={"L": 4, "T": 6}, start={"file": str(field)}), tmp_path / "out")
    assert not (tmp_path / "out").exists()
