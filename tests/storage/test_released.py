"""What a release has stored must open in every later one. Never write these folders anew.

`format-1` is a 2D run of three updates on two ranks, with a merged segment and a saved field.
`format-1-qcd` is one of three dynamical trajectories on 4⁴, of which the last two were rejected.
"""

import shutil
from pathlib import Path

import pytest

from lba_mpi import make_job, read_run, reduce, run_job
from lba_mpi.storage.fields import open_field

HERE = Path(__file__).parent
DIGESTS = {
    "format-1": "7f1f5c96738bdb8616bd63c35ae140eebd8e57139e720e234f2ac092dd282867",
    "format-1-qcd": "e5d67cb41232a0a9775cb51ef71ef19b75f4e5a4c2c56f3aecf1687609947836",
}
PLAQUETTES = {"format-1": [1.0, 1.0, 0.8068071526267717], "format-1-qcd": [0.8787210558841642] * 3}


@pytest.mark.parametrize("name", DIGESTS)
def test_a_released_run_is_read(name):
    run = read_run(HERE / name)
    assert run.series["plaquette"].values.tolist() == PLAQUETTES[name]
    assert run.series["seconds"].updates.tolist() == [0, 1, 2]
    assert open_field(HERE / name).verify() == run.field_digest == DIGESTS[name]


def test_a_released_field_is_read():
    field = open_field(HERE / "format-1/fields/field-0000000003.h5")
    assert field.verify() == DIGESTS["format-1"]


@pytest.mark.parametrize("name", DIGESTS)
def test_a_released_run_is_resumed_and_reduced(name, tmp_path):
    folder = shutil.copytree(HERE / name, tmp_path / "run")
    job = read_run(folder).job
    run_job(make_job(job | {"updates": job["updates"] + 2}), folder)
    run = read_run(folder)
    assert (run.updates_done, run.history[-1]["first_update"]) == (5, 3)
    plaquettes = run.series["plaquette"].values
    assert plaquettes[:3].tolist() == PLAQUETTES[name]
    (result,) = reduce(folder, report=False)["runs"]
    mean = plaquettes[job["thermalization"] :].mean()
    assert result["observables"]["plaquette"]["value"] == pytest.approx(mean, rel=1e-14)
