"""How functions become machine code.

Compiled code allocates nothing and counts no references: Python owns all memory. It has no
`fastmath`, so arithmetic happens in the order written. It checks bounds only under
NUMBA_BOUNDSCHECK=1.

The `@kernel` methods of a `Struct` can be called from Python and from compiled code alike, which is
how one solver serves every operator and can still be cached. So can those of a NamedTuple, which
is quicker to make but is passed member by member.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, intrinsic, is_jitted, models, register_model

from lba_mpi.parallel.cache import KernelCache
from lba_mpi.parallel.linking import Pipeline
from lba_mpi.parallel.structs import StructType, python_object

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
"""What is left unset, numba takes from the first caller, and the symbol would depend on that."""


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    """numba would compile a callee anew for each constant argument; LLVM folds those anyway."""
    compiled = njit(pipeline_class=Pipeline, **options, **OPTIONS)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, keywords: template(
        tuple(map(types.unliteral, given)), keywords
    )
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, for Python and for other kernels, and keep the result on disk."""
    # Without the lock, a claim's heart beats through a long solve.
    compiled = _compiled(function, forceinline=False, nogil=True)
    compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile into each kernel that calls it. Python cannot call it; it may pass vectors."""
    return cast(Function, _compiled(function, forceinline=True, no_cpython_wrapper=True))


def seldom(method: Callable[[Any], None]) -> Callable[[Any], None]:
    """A struct's method that stays Python, and that kernels may call, such as one that raises."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        result = python.call_method(python_object(builder, values[0]), method.__name__)
        python.decref(result)
        python.gil_release(lock)
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)

    vars(method)["compiled"] = intrinsic(lambda _, struct: (types.void(struct), emit))
    return method


class _BoundKernel(types.BoundFunction):
    """`struct.method` in compiled code: a direct call of the kernel, with the struct put first."""

    def __init__(self, name: str, function: Any, struct: Any) -> None:
        self.function = function

        class Call(AbstractTemplate):
            key = name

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
        if not (is_jitted(method) or hasattr(method, "compiled")):
            return None
        function = self.context.resolve_value_type(getattr(method, "compiled", method))
        return _BoundKernel(name, function, struct)


@infer_getattr
class _Members(_Methods):
    key = StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        if name in struct.fields:
            return struct.fields[name][0]
        return super().generic_resolve(struct, name)
