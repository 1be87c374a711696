"""What a release has stored must open in every later one. Never write these folders anew.

`format-1` is a 2D run of three updates on two ranks, with a merged segment and a saved field.
`format-1-qcd` is one of three dynamical trajectories on 4⁴, of which the last two were rejected.
`format-2` and `format-2-qcd` are described, and were made, by `make_stored_runs.py`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal

from lba_mpi import make_job, read_run, reduce, run_job
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.fields import open_field
from lba_mpi.storage.writer import RunWriter

HERE = Path(__file__).parent
DIGESTS = {
    "format-1": "7f1f5c96738bdb8616bd63c35ae140eebd8e57139e720e234f2ac092dd282867",
    "format-1-qcd": "e5d67cb41232a0a9775cb51ef71ef19b75f4e5a4c2c56f3aecf1687609947836",
}
PLAQUETTES = {"format-1": [1.0, 1.0, 0.8068071526267717], "format-1-qcd": [0.8787210558841642] * 3}
for name, content in json.loads((HERE / "format-2.json").read_text()).items():
    DIGESTS[name], PLAQUETTES[name] = content["field_digest"], content["plaquettes"]


@pytest.mark.parametrize("name", DIGESTS)
def test_a_released_run_is_read(name):
    run = read_run(HERE / name)
    assert run.series["plaquette"].values.tolist() == PLAQUETTES[name]
    assert run.series["seconds"].updates.tolist() == [0, 1, 2]
    assert open_field(HERE / name).verify() == run.field_digest == DIGESTS[name]


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_released_field_is_read(name):
    assert open_field(HERE / name / "fields/field-0000000003.h5").verify() == DIGESTS[name]


def test_the_ranks_segments_of_format_1_become_one_file_at_the_start(tmp_path):
    folder = shutil.copytree(HERE / "format-1", tmp_path / "run")
    before = dict(read_run(folder).series)
    with RunWriter(folder) as writer:
        writer.begin(writer.recover(), {})
        assert [len(segment["files"]) for segment in writer.manifest.segments] == [1, 1]
        for done in 4, 5:
            writer.commit(done, {}, {"links": Block.whole(np.ones((4, 4, 2), complex))}, {})
    assert not any(folder.glob("segments/*.rank*"))
    assert len(list(folder.glob("checkpoints/*"))) == 2
    assert_equal(dict(read_run(folder).series), before)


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
