"""How functions become machine code.

Compiled code allocates nothing and counts no references: Python owns all memory. It has no
`fastmath`, so arithmetic happens in the order written. It checks bounds only under
NUMBA_BOUNDSCHECK=1.

A struct is a NamedTuple. Its `@kernel` methods can be called from Python and from compiled code
alike, which is how one solver serves every operator and can still be cached.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, is_jitted, models, register_model

from lba_mpi.parallel.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    """numba would compile a callee anew for each constant argument; LLVM folds those anyway."""
    compiled = njit(**options, **OPTIONS)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, keywords: template(
        tuple(map(types.unliteral, given)), keywords
    )
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, for Python and for other kernels, and keep the result on disk."""
    compiled = _compiled(function, nogil=True)  # a claim's heart must beat through a long solve
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile into each kernel that calls it. Python cannot call it; it may pass vectors."""
    return cast(Function, _compiled(function, forceinline=True, no_cpython_wrapper=True))


class _BoundKernel(types.BoundFunction):
    """`struct.method` in compiled code: a direct call of the kernel, with the struct put first."""

    def __init__(self, method: Any, struct: Any) -> None:
        self.function = function = types.Dispatcher(method)

        class Call(AbstractTemplate):
            key = method.__qualname__

            def generic(self, arguments: Any, keywords: Any) -> Any:
                given = struct, *arguments
                return function.get_call_type(self.context, given, keywords).as_method()

        super().__init__(Call, struct)

    def get_impl_key(self, signature: Any) -> Any:
        return self.function.get_impl_key(signature)


register_model(_BoundKernel)(models.handle_bound_function)


@infer_getattr
class _Methods(AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, struct: Any, name: str) -> _BoundKernel | None:
        method = getattr(struct.instance_class, name, None)
        return _BoundKernel(method, struct) if is_jitted(method) else None
