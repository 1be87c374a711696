"""Compiled kernels on disk, safe to share between any number of ranks, jobs and machines.

numba's own cache keeps an index that concurrent writers corrupt, and misses an edit in a file that
a kernel merely calls into. Here every kernel and signature is one file, published by rename, in a
folder named after everything the machine code depends on. Nothing is locked, and a cache that
cannot be read or written only costs a compilation.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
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

FLOORS_WITH_KERNELS = ("parallel", "numerics", "schwinger", "qcd")


@cache
def folder() -> Path:
    """Where this version of the kernels is kept for this CPU: under $LBA_MPI_CACHE, or ~/.cache."""
    cpu = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    settings = numba.config.BOUNDSCHECK, numba.config.CPU_NAME, numba.config.CPU_FEATURES
    digest = hashlib.sha256(repr((cpu, BITS, settings, numba.__version__, sys.version)).encode())
    package = Path(__file__).parent.parent
    for floor in FLOORS_WITH_KERNELS:
        for source in sorted((package / floor).rglob("*.py")):
            digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = os.environ.get("LBA_MPI_CACHE") or Path(user_cache, "lba_mpi")
    return Path(root, digest.hexdigest()[:20])


class KernelCache(NullCache):
    """What a numba dispatcher asks before and after it compiles `function`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"

    def file(self, signature: Any) -> Path:
        return folder() / f"{self.name}-{hashlib.sha256(str(signature).encode()).hexdigest()[:16]}"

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
