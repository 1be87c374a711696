import itertools
import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lba_mpi.errors import InputError, SimulationError
from lba_mpi.storage import DamagedError, Series, claims, files, find_runs, read_run, segments
from lba_mpi.storage.blocks import Block, region
from lba_mpi.storage.checkpoints import read_block, write_checkpoint
from lba_mpi.storage.manifest import manifests
from lba_mpi.storage.ranks import ALONE
from lba_mpi.storage.writer import RunWriter, find_damage
from tests.storage.fabricate import fabricate_run

JOB = {"thermalization": 0, "updates": 100}
SERIES = {
    "seconds": Series(np.arange(100), np.linspace(1, 2, 100)),
    "sparse": Series(np.array([3, 50, 51, 99]), np.arange(24.0).reshape(4, 2, 3)),
}


def go_on(folder, stops):
    with RunWriter(folder) as writer:
        writer.begin(writer.recover(), {})
        for stop in stops:
            series = {"seconds": Series(np.array([stop - 1]), np.ones(1))}
            writer.commit(stop, series, {"links": Block.whole(np.ones((4, 4, 2), complex))}, {})


def assert_holds(run, expected):
    assert set(run.series) == set(expected)
    for name, series in expected.items():
        assert all(map(np.array_equal, run.series[name], series))


def test_many_checkpoints_leave_few_files_and_all_records(tmp_path):
    fabricate_run(tmp_path, JOB, SERIES, checkpoints=67)
    assert_holds(read_run(tmp_path), SERIES)
    assert len(list(tmp_path.glob("segments/*"))) == 1 + 3
    assert len(list(tmp_path.glob("checkpoints/*"))) == 2


def test_large_segments_are_not_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "MERGE_BYTES", 1000)
    fabricate_run(tmp_path, JOB, SERIES, checkpoints=11)
    assert len(list(tmp_path.glob("segments/*"))) == 11


def test_a_reader_keeps_its_view_while_segments_are_merged_away(tmp_path):
    run = read_run(fabricate_run(tmp_path, JOB, SERIES, checkpoints=5))
    seen = list(tmp_path.glob("segments/*"))
    (tmp_path / "segments/notes.txt").touch()
    go_on(tmp_path, range(101, 107))
    assert not any(path.exists() for path in seen)
    assert (tmp_path / "segments/notes.txt").exists()
    assert_holds(run, SERIES)


def test_a_start_clears_what_a_crash_has_left_and_nothing_else(tmp_path):
    fabricate_run(tmp_path, JOB, SERIES, checkpoints=3)
    (tmp_path / "fields").mkdir()
    (tmp_path / "fields/.converted.h5.0a1b2c3d").touch()
    before = set(tmp_path.rglob("*"))
    for name in (
        "checkpoints/0000000101.0a1b2c3d.rank7.h5",
        "segments/0000000100-0000000101.0a1b2c3d.records.h5",
        f"fields/.field-0000000101.h5.0a1b2c3d{files.CLAIMED}",
        f".manifest.json.0a1b2c3d{files.CLAIMED}",
    ):
        (tmp_path / name).touch()
    go_on(tmp_path, [])
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("call", ["fsync", "utime", "replace"])
def test_a_writer_that_is_replaced_at_any_step_changes_nothing_after(tmp_path, monkeypatch, call):
    """It stalls before the n-th such call of a checkpoint, while another takes over."""
    state, real = {"links": Block.whole(np.ones((4, 4, 2), complex))}, getattr(os, call)
    monkeypatch.setattr(claims, "HEARTBEAT_SECONDS", 1000)
    monkeypatch.setattr(claims.Holder, "is_alive", lambda *_: False)
    for step in itertools.count():
        folder = fabricate_run(tmp_path / str(step), JOB, SERIES, checkpoints=2)
        calls, left = itertools.count(), {}

        def stalling(*arguments, step=step, folder=folder, calls=calls, left=left):
            if next(calls) == step:
                go_on(folder, [102, 103])
                left |= {path: path.read_bytes() for path in folder.glob("manifest*")}
            return real(*arguments)

        with (
            suppress(SimulationError),
            RunWriter(folder) as stalled,
            monkeypatch.context() as patch,
        ):
            stalled.begin(stalled.recover(), {})
            patch.setattr(os, call, stalling)
            stalled.commit(101, {}, state, {})
        if not left:
            break
        assert all(path.read_bytes() == content for path, content in left.items())
        assert not (folder / "failure.json").exists()
        assert not any(find_damage(folder, manifest, ALONE) for manifest in manifests(folder))
    assert step >= 2


def test_damage_is_neither_read_nor_merged(tmp_path):
    fabricate_run(tmp_path, JOB, SERIES, checkpoints=8)
    with RunWriter(tmp_path) as writer:
        writer.begin(writer.recover(), {})
        victim = min(tmp_path.glob("segments/*"))
        one, two = np.float64(1).tobytes(), np.float64(2).tobytes()
        victim.write_bytes(victim.read_bytes().replace(one, two))
        with pytest.raises(SimulationError, match=victim.name):
            writer.commit(101, {}, {"links": Block.whole(np.ones((4, 4, 2)))}, {})
    with pytest.raises(DamagedError, match=victim.name):
        read_run(tmp_path).series["seconds"]


def test_a_newer_format_is_refused_rather_than_rolled_back(tmp_path, monkeypatch):
    fabricate_run(tmp_path, JOB, SERIES)
    with monkeypatch.context() as patch:
        patch.setitem(files.VERSIONS, "manifest", files.VERSIONS["manifest"] + 1)
        go_on(tmp_path, [])
    with pytest.raises(InputError, match="install a newer one"):
        read_run(tmp_path)


def test_a_manifest_survives_reformatting_but_not_editing(tmp_path, caplog):
    path = fabricate_run(tmp_path, JOB, SERIES, checkpoints=2) / "manifest.json"
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content, indent=2, sort_keys=True))
    assert read_run(tmp_path).updates_done == 100
    path.write_text(json.dumps(content | {"updates_done": 101}))
    assert read_run(tmp_path).updates_done == 50
    assert "does not match its checksum" in caplog.text


def test_a_folder_without_runs_is_an_error(tmp_path):
    for read in (find_runs, read_run):
        with pytest.raises(InputError, match="holds no run"):
            read(tmp_path)
    (tmp_path / "replica-0").mkdir()
    (tmp_path / "replica-0/manifest.json").touch()
    with pytest.raises(InputError, match=r"its own folder, such as .*replica-0"):
        read_run(tmp_path)


def blocks_of(array, grid):
    size = tuple(extent // count for extent, count in zip(array.shape, grid, strict=True))
    for position in itertools.product(*map(range, grid)):
        offset = tuple(i * n for i, n in zip(position, size, strict=True))
        yield Block(array[region(offset, size)], offset, array.shape)


grids = st.tuples(*(st.sampled_from(counts) for counts in ([1, 2, 3], [1, 2], [1, 2], [1])))


@settings(max_examples=15)
@given(writers=grids, readers=grids)
def test_any_process_grid_reads_any_others_checkpoint(writers, readers):
    array = np.arange(6 * 4 * 2 * 3).reshape(6, 4, 2, 3) * (1 + 2j)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        entries = [
            {"path": str(i), "blocks": write_checkpoint(folder / str(i), {}, {"u": block})}
            for i, block in enumerate(blocks_of(array, writers))
        ]
        for block in blocks_of(array, readers):
            assert np.array_equal(read_block(folder, entries, "u", block.region), block.data)
        with pytest.raises(DamagedError, match="lacks all or part"):
            read_block(folder, entries[1:], "u", Block.whole(array).region)
