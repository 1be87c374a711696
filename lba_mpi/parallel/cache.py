"""Compiled kernels on disk, safe to share between any number of ranks, jobs and machines.

numba's own cache keeps an index that concurrent writers corrupt, and misses an edit in a file that
a kernel merely calls into. Here every kernel and signature is one file, published by rename, whose
path is made of everything the machine code depends on. Nothing is locked, and a cache that
cannot be read or written only costs a compilation.
"""

import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from lba_mpi.parallel.simd.vectors import BITS

IMPORT = re.compile(rb"^ *(?:from|import) (lba_mpi[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
STARTED = time.time_ns()


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """A module's digest, and the names that it imports from this package.

    A file that has changed since this process began may not be what the process has imported. It
    gets a digest of its own, so that old code is never stored under a new source's name.
    """
    path = Path(__file__).parents[2].joinpath(*module.split("."))
    files = list(filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py")))
    text, imported = b"".join(map(Path.read_bytes, files)), []
    if any(file.stat().st_ctime_ns > STARTED for file in files):
        text += b"\n%d" % STARTED
    for source, names in IMPORT.findall(text):
        imported += [source, *(source + b"." + name for name in re.findall(rb"\w+", names))]
    return hashlib.sha256(text).digest(), [name.decode() for name in imported]


@cache
def _sources(module: str) -> str:
    """The digest of a module and of all that it imports, however indirectly."""
    seen, waiting = set(), {module}
    while waiting:
        seen |= waiting
        waiting = {name for one in waiting for name in _source(one)[1]} - seen
    return _digest(*(_source(name)[0] for name in sorted(seen)))


def _modules(types: Iterable[Any]) -> Iterator[str]:
    """Those that define the structs among these argument types, and so their methods."""
    for kind in types:
        if isinstance(kind, Iterable):
            yield getattr(kind, "instance_class", tuple).__module__
            yield from _modules(kind)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def folder() -> Path:
    """Where this version of the kernels is kept for this CPU: under $LBA_MPI_CACHE, or ~/.cache."""
    cpu = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    settings = numba.config.BOUNDSCHECK, numba.config.CPU_NAME, numba.config.CPU_FEATURES
    versions = numba.__version__, sys.version, _sources("lba_mpi.parallel.jit")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    root = os.environ.get("LBA_MPI_CACHE") or Path(user_cache, "lba_mpi")
    return Path(root, _digest(cpu, BITS, settings, versions))


def is_empty() -> bool:
    """Whether nothing has been compiled yet, or nothing of it can be read."""
    return not os.path.isdir(folder())  # noqa: PTH112 (pathlib's raises if it is unreadable)


def key_of(function: Callable[..., Any], signature: Any) -> str:
    """The digest of the arguments' types, and of all source code that the function may reach."""
    modules = sorted({function.__module__, *_modules(signature)})
    return _digest(str(tuple(signature)), *map(_sources, modules))


_KERNELS: dict[str, Any] = {}
_ANNOUNCERS: list[Callable[[], None]] = []


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Call this once, if a kernel has to be compiled meanwhile."""
    _ANNOUNCERS.append(announce)
    try:
        yield
    finally:
        _ANNOUNCERS.clear()


class KernelCache(NullCache):
    """What a numba dispatcher asks before and after it compiles."""

    def __init__(self, dispatcher: Any) -> None:
        self.function = dispatcher.py_func
        self.name = f"{self.function.__module__}.{self.function.__qualname__}"
        _KERNELS[self.name] = dispatcher

    def file(self, signature: Any) -> Path:
        return folder() / f"{self.name}-{key_of(self.function, signature)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self.file(signature).read_bytes()
        except OSError:
            while _ANNOUNCERS:
                _ANNOUNCERS.pop()()
            return None
        checksum, code = stored[:32], stored[32:]
        if checksum != hashlib.sha256(code).digest():
            return None
        callees, parts = pickle.loads(code)
        for name, given, symbol in callees:
            _KERNELS[name].compile(given)
            if _KERNELS[name].overloads[given].fndesc.mangled_name != symbol:
                return None  # the sources were edited while they were being compiled
        # numba would now import all that it can compile, which takes longer than all the loading.
        result = CompileResult._rebuild(context, *parts)
        result.library.origin = self.name, tuple(signature), result.fndesc.mangled_name
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self.name} holds an address of this process and cannot be cached")
        result.library.origin = self.name, tuple(signature), result.fndesc.mangled_name
        code = dumps((list(result.library.callees), result._reduce()))
        draft = folder() / f".{uuid.uuid4().hex}"
        try:
            folder().mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(self.file(signature))
        except OSError:
            with suppress(OSError):
                draft.unlink()
