"""Compiled kernels on disk, safe to share between any number of ranks, jobs and machines.

numba's own cache keeps an index that concurrent writers corrupt, and misses an edit in a file that
a kernel merely calls into. Here every kernel and signature is one file, published by rename, whose
path is made of everything the machine code depends on. Nothing is locked, and a cache that
cannot be read or written only costs a compilation.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from lba_mpi.parallel.simd.vectors import BITS


@cache
def _sources(floor: str) -> str:
    files = sorted((Path(__file__).parent.parent / floor).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _modules(types: Iterable[Any]) -> Iterator[str]:
    """Those that define the structs among these argument types, and so their methods."""
    for kind in types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.instance_class.__module__
            yield from _modules(kind)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def folder() -> Path:
    """Where this version of the kernels is kept for this CPU: under $LBA_MPI_CACHE, or ~/.cache."""
    cpu = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    settings = numba.config.BOUNDSCHECK, numba.config.CPU_NAME, numba.config.CPU_FEATURES
    versions = numba.__version__, sys.version, _sources("parallel"), _sources("numerics")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = os.environ.get("LBA_MPI_CACHE") or Path(user_cache, "lba_mpi")
    return Path(root, _digest(cpu, BITS, settings, versions))


def is_empty() -> bool:
    """Whether nothing has been compiled yet, or nothing of it can be read."""
    return not os.path.isdir(folder())  # noqa: PTH112 (pathlib's raises if it is unreadable)


class KernelCache(NullCache):
    """What a numba dispatcher asks before and after it compiles `function`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"

    def file(self, signature: Any) -> Path:
        floors = sorted({module.split(".")[1] for module in (self.name, *_modules(signature))})
        return folder() / f"{self.name}-{_digest(str(signature), *map(_sources, floors))}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self.file(signature).read_bytes()
        except OSError:
            return None
        checksum, code = stored[:32], stored[32:]
        if checksum != hashlib.sha256(code).digest():
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self.name} holds an address of this process and cannot be cached")
        code = dumps(result._reduce())
        draft = folder() / f".{uuid.uuid4().hex}"
        try:
            folder().mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(self.file(signature))
        except OSError:
            with suppress(OSError):
                draft.unlink()
