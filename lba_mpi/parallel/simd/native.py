"""What compiled code needs of the machine besides vectors: C calls, raw copies and atomics."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call_c(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function `int f(...)` at this address with a tuple of integers and pointers.

    Each argument travels as 64 bits, which suits an `int` parameter too while it goes in a
    register or an 8-byte stack slot: on x86-64 always, on ARM64 for up to eight arguments.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, values[1]), arguments, strict=True)
        words = [context.cast(builder, value, kind, types.int64) for value, kind in given]
        prototype = ir.FunctionType(ir.IntType(32), [ir.IntType(64)] * len(words))
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), words)

    return types.int32(types.intp, arguments), emit


@intrinsic
def address_of(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(data, cgutils.intp_t)

    return types.intp(array), emit


@intrinsic
def array_at(_: Any, address: Any, like: Any) -> Any:
    """The memory at an address, as an array of the type and shape of `like`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(like)(context, builder, values[1])
        array.data = builder.inttoptr(values[0], array.data.type)
        return array._getvalue()

    return like(types.intp, like), emit


@intrinsic
def copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    """memcpy between two addresses."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target, source = (builder.inttoptr(value, cgutils.voidptr_t) for value in values[:2])
        cgutils.raw_memcpy(builder, target, source, values[2], 1)

    return types.void(types.intp, types.intp, types.intp), emit


@intrinsic
def copy_array(_: Any, target: Any, source: Any) -> Any:
    """Between two contiguous arrays of the same size and type, which do not overlap."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        to, of = (
            context.make_array(k)(context, builder, v)
            for k, v in zip(signature.args, values, strict=True)
        )
        cgutils.raw_memcpy(builder, to.data, of.data, of.nitems, of.itemsize)

    fits = target.dtype == source.dtype and target.layout == source.layout == "C"
    return (types.void(target, source), emit) if fits else None


@intrinsic
def load_acquire(_: Any, address: Any) -> Any:
    """The 64-bit word at an address; what its writer stored before it is visible afterwards."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = builder.inttoptr(values[0], ir.IntType(64).as_pointer())
        return builder.load_atomic(word, "acquire", 8)

    return types.int64(types.intp), emit


@intrinsic
def store_release(_: Any, address: Any, value: Any) -> Any:
    """Store a 64-bit word at an address, after all earlier loads and stores."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word = builder.inttoptr(values[0], ir.IntType(64).as_pointer())
        builder.store_atomic(values[1], word, "release", 8)

    return types.void(types.intp, types.int64), emit


@intrinsic
def prefetch_for_writing(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word = ir.IntType(32)
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        line = builder.inttoptr(values[0], cgutils.voidptr_t)
        builder.call(hint, [line, word(1), word(3), word(1)])

    return types.void(types.intp), emit


@intrinsic
def pause(_: Any) -> Any:
    """Tell an x86 core that this is a spin, so that it favours its other hardware thread."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if platform.machine() == "x86_64":
            prototype = ir.FunctionType(ir.VoidType(), [])
            hint = cgutils.get_or_insert_function(builder.module, prototype, "llvm.x86.sse2.pause")
            builder.call(hint, [])

    return types.void(), emit
