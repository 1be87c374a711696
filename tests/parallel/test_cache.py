import pytest

from lba_mpi.parallel import cache
from lba_mpi.parallel.jit import kernel


def triple(x):
    return 3 * x


def compilations():
    """How often a newly started process would have to compile `triple`."""
    compiled = kernel(triple)
    assert compiled(2) == 6
    return sum(compiled.stats.cache_misses.values())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def test_a_kernel_is_compiled_once(folder):
    assert [compilations(), compilations()] == [1, 0]


def test_a_damaged_file_is_replaced(folder):
    compilations()
    (file,) = folder.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert [compilations(), compilations()] == [1, 0]


def test_a_cache_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("a file where the folder should be")
    assert [compilations(), compilations()] == [1, 1]
