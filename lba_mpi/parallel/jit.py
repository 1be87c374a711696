"""How functions become machine code.

Compiled code allocates nothing and counts no references: Python owns all memory. It has no
`fastmath`, so arithmetic happens in the order written. It checks bounds only under
NUMBA_BOUNDSCHECK=1.

A struct is a NamedTuple. Its `@kernel` methods can be called from Python and from compiled code
alike, which is how one solver serves every operator and can still be cached.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.extending import overload_method

from lba_mpi.parallel.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, for Python and for other kernels, and keep the result on disk."""
    compiled = njit(**OPTIONS)(function)
    compiled._cache = KernelCache(function)
    if "." in function.__qualname__:
        _expose_method(function.__name__)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile into each kernel that calls it. Python cannot call it; it may pass vectors."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function))


@cache
def _expose_method(name: str) -> None:
    """Let compiled code call `struct.name(...)` on any struct whose class has such a kernel."""

    @overload_method(types.BaseNamedTuple, name, jit_options={"forceinline": True, **OPTIONS})
    def choose(struct: Any, *arguments: Any) -> Callable[..., Any] | None:
        method = getattr(struct.instance_class, name, None)
        if method is None:
            return None

        def call(struct: Any, *arguments: Any) -> Any:
            return method(struct, *arguments)

        # The linker merges symbols of equal name, also from code that other processes compiled.
        call.__qualname__ = f"call.{method.__module__}.{method.__qualname__}"
        return call
