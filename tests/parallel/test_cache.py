import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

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


def test_compiling_is_announced_but_loading_is_not(folder):
    said = []
    for attempt in range(2):
        with cache.announcing(partial(said.append, attempt)):
            compilations()
    assert said == [0]


def test_a_damaged_file_is_replaced(folder):
    compilations()
    (file,) = folder.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert [compilations(), compilations()] == [1, 0]


def test_a_cache_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("a file where the folder should be")
    assert [compilations(), compilations()] == [1, 1]


def test_an_edit_outdates_the_kernels_that_import_it_and_no_others(monkeypatch):
    modules = "lba_mpi.schwinger.schur", "lba_mpi.qcd.dirac"
    before, source = [*map(cache._sources, modules)], cache._source

    def outdated_by(edited):
        monkeypatch.setattr(
            cache, "_source", lambda m: (b"", source(m)[1]) if m == edited else source(m)
        )
        return [
            cache._sources.__wrapped__(m) != old for m, old in zip(modules, before, strict=True)
        ]

    assert outdated_by("lba_mpi.schwinger.tiling") == [True, False]
    assert outdated_by("lba_mpi.parallel.mailboxes") == [True, True]
    assert outdated_by("lba_mpi.parallel.simd.arithmetic") == [True, True]
    assert outdated_by("lba_mpi.schwinger.polyakov") == [False, False]


def test_a_cached_kernel_finds_its_callees_in_another_process(tmp_path):
    """They may have been deleted since, or compiled again in another order."""
    script = "import tests.parallel.test_structs as t; {}; print(t.Race((w,), 2).run().path[-1])"

    def run(first):
        command = [sys.executable, "-c", script.format(f"w = t.Walk(3, 2.0); {first}")]
        environment = os.environ | {"LBA_MPI_CACHE": str(tmp_path)}
        return subprocess.check_output(command, env=environment, cwd=Path(__file__).parents[2])

    assert run("pass") == b"4.0\n"
    (callee,) = tmp_path.rglob("*Walk.step*")
    callee.unlink()
    assert run("t.Walk(3, 1.0).step()") == b"4.0\n"
    callee.unlink()
    assert run("pass") == b"4.0\n"


def test_code_from_before_an_edit_is_not_stored_as_the_new_one(tmp_path):
    shutil.copytree(Path(cache.__file__).parents[1], tmp_path / "lba_mpi")
    source = "from lba_mpi.parallel.jit import kernel\nanswer = kernel(lambda: {})"
    (tmp_path / "edited.py").write_text(source.format(1))
    edit = f"open('edited.py', 'w').write({source.format(22)!r})"

    def answer(meanwhile):
        command = [sys.executable, "-c", f"import edited; {meanwhile}; print(edited.answer())"]
        environment = os.environ | {"LBA_MPI_CACHE": str(tmp_path), "PYTHONPATH": ""}
        return subprocess.check_output(command, env=environment, cwd=tmp_path)

    assert [answer(edit), answer("pass")] == [b"1\n", b"22\n"]
