"""The last rank plays a node that differs from the others."""

import shutil
import socket

import llvmlite.binding
import pytest
from mpi4py import MPI
from numba.core.registry import cpu_target

from lba_mpi import InputError, run_job
from lba_mpi.parallel import cache
from lba_mpi.simulation import alike
from tests.production.runs import bits, shared_folder, small_job

pytestmark = pytest.mark.mpi(min_size=2)
WORLD = MPI.COMM_WORLD
IS_ODD = WORLD.rank == WORLD.size - 1


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "odd" if IS_ODD else "usual")
    monkeypatch.setattr(alike, "traits", alike.traits.__wrapped__)
    return shared_folder(tmp_path, WORLD) / "out"


def set_features(monkeypatch, changes):
    """As the kernel cache and the compiler learn of them."""
    features = llvmlite.binding.get_host_cpu_features()
    features.update(changes)
    codegen = cpu_target.target_context.codegen()
    target = *codegen.magic_tuple()[:2], features.flatten()
    monkeypatch.setattr(codegen, "magic_tuple", lambda: target)
    monkeypatch.setattr(llvmlite.binding, "get_host_cpu_features", lambda: features)
    monkeypatch.setattr(cache, "folder", cache.folder.__wrapped__)


def edit_source(monkeypatch, tmp_path, name):
    if IS_ODD:
        copy = shutil.copytree(alike.PACKAGE, tmp_path / "copy")
        (copy / name).write_text((copy / name).read_text() + "# edited\n")
        monkeypatch.setattr(alike, "PACKAGE", copy)


def test_what_leaves_the_bits_alone_may_differ(out, tmp_path, monkeypatch):
    run_job(small_job(), tmp_path / "alone", comm=MPI.COMM_SELF)
    run_job(small_job(), out.with_name("alike"))  # all kernels are now in memory
    set_features(monkeypatch, {"rtm": IS_ODD})
    edit_source(monkeypatch, tmp_path, "analysis/__init__.py")
    run_job(small_job(), out)
    assert bits(out) == bits(tmp_path / "alone")


def test_other_arithmetic_is_refused_by_name(out, monkeypatch):
    set_features(monkeypatch, {"avx": True, "fma": not IS_ODD})
    monkeypatch.setattr(alike, "BITS", 128 if IS_ODD else 256)
    with pytest.raises(InputError) as refusal:
        run_job(small_job(), out)
    usual = f"on usual ({WORLD.size - 1} rank(s))"
    assert str(refusal.value).endswith(
        f": the vector width is 256 bits {usual}, but 128 bits on odd (1 rank(s)); "
        f"the fused multiply-add is used {usual}, but not used on odd (1 rank(s))"
    )
    assert not out.exists()


@pytest.mark.parametrize("layer", ["schwinger", "qcd", "algorithms"])
def test_other_sources_are_refused_by_name(out, tmp_path, monkeypatch, layer):
    edit_source(monkeypatch, tmp_path, f"{layer}/__init__.py")
    with pytest.raises(
        InputError, match=rf": the source in lba_mpi/{layer} is [^;]* on odd [^;]*$"
    ):
        run_job(small_job(), out)
