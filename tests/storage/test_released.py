"""What a release has stored must open in every later one. Never write `format-1` anew.

It is a run of three updates on two ranks, with a merged segment and a saved field.
"""

import shutil
from pathlib import Path

from lba_mpi import make_job, read_run, run_job
from lba_mpi.storage.fields import open_field

FOLDER = Path(__file__).with_name("format-1")
DIGEST = "7f1f5c96738bdb8616bd63c35ae140eebd8e57139e720e234f2ac092dd282867"
PLAQUETTES = [1.0, 1.0, 0.8068071526267717]


def test_format_1_is_read():
    run = read_run(FOLDER)
    assert run.series["plaquette"].values.tolist() == PLAQUETTES
    assert run.series["seconds"].updates.tolist() == [0, 1, 2]
    for field in (FOLDER, FOLDER / "fields/field-0000000003.h5"):
        assert open_field(field).verify() == run.field_digest == DIGEST


def test_format_1_is_resumed(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "run")
    run_job(make_job(read_run(folder).job | {"updates": 5}), folder)
    run = read_run(folder)
    assert (run.updates_done, run.history[-1]["first_update"]) == (5, 3)
    assert run.series["plaquette"].values[:3].tolist() == PLAQUETTES
