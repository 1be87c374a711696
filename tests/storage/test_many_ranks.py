"""What a checkpoint asks of each rank and of the file system, counted on few ranks and on many."""

import hashlib
import itertools
import os
from collections import Counter, defaultdict
from pathlib import Path

import h5py
import numpy as np
import pytest

from lba_mpi.storage import DamagedError, blocks, read_run, segments, writer
from lba_mpi.storage.fields import open_field
from lba_mpi.storage.manifest import newest_manifest
from tests.storage.crowd import checkpoints, local, on_crowd, own_links

SLICE = (4, 2)
WATCHED = {
    os: ("fsync", "replace", "unlink", "listdir", "scandir"),
    hashlib: ("file_digest",),
    h5py.File: ("__init__",),
}


@pytest.fixture
def large_fields(monkeypatch):
    for module in blocks, writer:
        monkeypatch.setattr(module, "SLAB_BYTES", 3 * 16 * 8)


def calls_in_checkpoints(folder, size, monkeypatch):
    """Of the first rank and of the last, and all renames."""
    calls, renames = defaultdict(Counter), []

    def watched(name, call):
        def counted(*arguments, **options):
            if getattr(local, "counting", False):
                calls[local.rank.rank][name] += 1
                renames.extend([arguments] if name == "replace" else [])
            return call(*arguments, **options)

        return counted

    def run(ranks):
        for number, _ in enumerate(checkpoints(folder, ranks, SLICE, 5)):
            local.counting = number < 5

    with monkeypatch.context() as patch:
        patch.setattr(segments, "MERGE_COUNT", 3)
        for owner, names in WATCHED.items():
            for name in names:
                patch.setattr(owner, name, watched(name, getattr(owner, name)))
        on_crowd(size, run)
    assert any(folder.glob("segments/*.merged.h5"))
    assert read_run(folder).series["seconds"].values.tolist() == [size] * 5
    return calls, renames


def test_no_ranks_work_grows_with_the_others_files(tmp_path, monkeypatch):
    few, _ = calls_in_checkpoints(tmp_path / "few", 4, monkeypatch)
    many, renames = calls_in_checkpoints(tmp_path / "many", 24, monkeypatch)
    unlinks = [calls.pop("unlink", 0) for calls in (*few.values(), *many.values())]
    assert [many[rank] for rank in range(24)] == [few[0]] + 23 * [few[1]]
    assert max(unlinks) <= 5
    assert many[1]["fsync"] == many[1]["file_digest"] == 5
    assert not many[0]["listdir"] + many[0]["scandir"]
    assert len(renames) == 2 * 5
    assert all(Path(old).parent == Path(new).parent for old, new in renames)
    assert len(list(tmp_path.glob("many/checkpoints/*"))) == 2 * 24


def test_no_checkpoint_sends_a_large_field_to_one_rank(tmp_path):
    shape = (1 << 16, 2)  # of 2 MB

    def run(ranks):
        list(checkpoints(tmp_path, ranks, shape, 1))
        return ranks.bytes_received

    assert max(on_crowd(5, run)) < 10_000


def expected_digest(size, done):
    links = np.exp(1j * (np.arange(size) + done / 100)).repeat(np.prod(SLICE))
    return hashlib.sha256(links.tobytes()).hexdigest()


@pytest.mark.parametrize("finished", [False, True])
def test_a_large_field_has_its_digest_all_the_same(tmp_path, caplog, large_fields, finished):
    def run(ranks):
        for number, held in enumerate(checkpoints(tmp_path, ranks, SLICE, 2)):
            if finished and number == 2:
                held.finish(own_links(ranks, SLICE, 2))

    on_crowd(4, run)
    expected = expected_digest(4, 2)
    assert newest_manifest(tmp_path).field_digest == (expected if finished else None)
    assert read_run(tmp_path).field_digest == open_field(tmp_path).verify() == expected
    assert not caplog.text

    victim = max(tmp_path.glob("checkpoints/*"))
    victim.write_bytes(victim.read_bytes() + b"?")
    assert read_run(tmp_path).field_digest == (expected if finished else None)
    assert (victim.name in caplog.text) != finished
    with pytest.raises(DamagedError, match=victim.name):
        open_field(tmp_path).verify()


def test_a_reader_that_asks_too_late_for_a_large_digest_is_told(tmp_path, caplog, large_fields):
    def run(ranks):
        steps = checkpoints(tmp_path, ranks, SLICE, 3)
        list(itertools.islice(steps, 2))
        early = read_run(tmp_path)
        list(steps)
        return early

    assert on_crowd(4, run)[0].field_digest is None
    assert "has gone on" in caplog.text
