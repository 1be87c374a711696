"""Vectors in memory.

An index counts vectors of the kind loaded or stored, from the start of a contiguous array of any
shape.
"""

import ctypes
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from lba_mpi.parallel.simd.vectors import BATCH, BITS, Parts, VectorType, shuffle, unpack

CACHE_LINE = 64
HUGE_PAGE = 2 << 20
PERMUTATIONS = {
    256: ("+avx2", "llvm.x86.avx2.permps"),
    512: ("+avx512f", "llvm.x86.avx512.permvar.sf.512"),
}


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two.

    A large array gets whole huge pages, which NumPy asks the system for from two of them up.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    unit = HUGE_PAGE if size >= HUGE_PAGE // 2 else CACHE_LINE
    raw = np.zeros(size + -size % unit + unit, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # `raw.ctypes` is slower
    return np.ndarray(shape, dtype, raw, -address % unit)


def to_lanes(values: NDArray[Any]) -> NDArray[Any]:
    """Complex (…, lane) as real (…, real or imaginary, lane)."""
    return np.stack([values.real, values.imag], axis=-2)


def from_lanes(parts: NDArray[Any]) -> NDArray[Any]:
    """The inverse of `to_lanes`, bit for bit."""
    pairs = np.ascontiguousarray(np.swapaxes(parts, -1, -2))
    return pairs.view(np.result_type(parts, np.complex64))[..., 0]


def _register(array: Any) -> VectorType:
    return VectorType(array.dtype, BITS // array.dtype.bitwidth)


def _addresses(context: Any, builder: Any, signature: Any, values: Any, vector: VectorType) -> Any:
    """Where the parts of the vector at `array, index`, the first two arguments, lie."""
    if signature.args[0].layout != "C" or signature.args[0].dtype != vector.real.element:
        raise TypeError(f"{signature.args[0]} cannot hold {vector}")
    array, index = context.make_array(signature.args[0])(context, builder, values[0]), values[1]
    parts = 2 if vector.is_complex else 1
    if context.enable_boundscheck:
        count = builder.udiv(array.nitems, index.type(parts * vector.lanes))
        cgutils.do_boundscheck(context, builder, index, count)
    start = builder.bitcast(array.data, context.get_value_type(vector.real).as_pointer())
    first = builder.gep(start, [builder.mul(index, index.type(parts))], inbounds=True)
    return [builder.gep(first, [index.type(part)], inbounds=True) for part in range(parts)]


def _load(array: Any, vector: VectorType) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values, vector)
        return Parts(*(builder.load(address, align=4) for address in addresses)).pack(builder)

    return vector(array, types.intp), emit


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """A complex vector."""
    return _load(array, _register(array).complex)


@intrinsic
def load_real(_: Any, array: Any, index: Any) -> Any:
    """A real vector."""
    return _load(array, _register(array))


@intrinsic
def load_batch(_: Any, array: Any, index: Any) -> Any:
    """A batch of reals or of words."""
    return _load(array, VectorType(array.dtype, BATCH))


def lane_orders(*orders: NDArray[np.intp]) -> NDArray[np.int32]:
    """A table for `permute`. Lane j of a result is to be lane order[j] of the vector."""
    words = BITS // 32 // len(orders[0])  # in a lane
    return np.array([(words * order[:, None] + range(words)).ravel() for order in orders], np.int32)


@intrinsic
def permute(_: Any, x: Any, orders: Any, index: Any) -> Any:
    """A vector with its lanes in one of the `lane_orders`.

    x86 has an instruction for it, which LLVM does not find itself.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, words = ir.VectorType(ir.FloatType(), BITS // 32), BITS // 32 // x.lanes
        table, kind = (
            signature.replace(args=signature.args[1:]),
            VectorType(types.int32, floats.count),
        )
        order = builder.load(*_addresses(context, builder, table, values[1:], kind), align=4)
        feature, instruction = PERMUTATIONS.get(BITS, (None, ""))

        def at_once(part: Any) -> Any:
            prototype = ir.FunctionType(floats, [floats, order.type])
            function = cgutils.get_or_insert_function(builder.module, prototype, instruction)
            moved = builder.call(function, [builder.bitcast(part, floats), order])
            return builder.bitcast(moved, part.type)

        def lane_by_lane(part: Any) -> Any:
            wanted, moved = shuffle(builder, order, list(range(0, floats.count, words))), part
            for lane in range(x.lanes):
                is_it = builder.icmp_signed("==", wanted, wanted.type([words * lane] * x.lanes))
                moved = builder.select(is_it, shuffle(builder, part, [lane] * x.lanes), moved)
            return moved

        move = at_once if feature in context.codegen().magic_tuple()[2].split(",") else lane_by_lane
        parts = unpack(context, builder, values[0], x, x)
        return Parts(*(part and move(part) for part in parts)).pack(builder)

    return x(x, orders, types.intp), emit


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """The scalar array.flat[index], without the cost of allowing for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = context.make_array(array)(context, builder, values[0])
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, values[1], memory.nitems)
        return builder.load(builder.gep(memory.data, [values[1]], inbounds=True))

    return (array.dtype(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = _addresses(context, builder, signature, values, vector)
        parts = unpack(context, builder, values[2], vector, vector)
        for address, part in zip(addresses, parts, strict=False):
            builder.store(part, address, align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic(prefer_literal=True)
def prefetch(_: Any, array: Any, index: Any, count: Any) -> Any:
    """Ask the cache for a constant `count` of complex vectors, which may lie beyond the array."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        size, word = 2 * BITS // 8, ir.IntType(32)
        start = builder.bitcast(data, cgutils.voidptr_t)
        start = builder.gep(start, [builder.mul(values[1], values[1].type(size))])
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        for offset in range(0, count.literal_value * size, CACHE_LINE):
            builder.call(hint, [builder.gep(start, [word(offset)]), word(0), word(3), word(1)])

    return types.void(array, types.intp, count), emit


@intrinsic
def vectors_in(_: Any, array: Any) -> Any:
    """How many complex vectors the array holds."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        reals = context.make_array(array)(context, builder, values[0]).nitems
        return builder.udiv(reals, reals.type(2 * _register(array).lanes))

    return types.intp(array), emit


@intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    """How many lanes its vectors have, which the compiler knows."""
    lanes = _register(array).lanes
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, lanes)


@intrinsic
def zero(_: Any, array: Any) -> Any:
    """The complex vector 0, in the array's precision."""
    vector = _register(array).complex
    return vector(array), lambda context, *_: ir.Constant(context.get_value_type(vector), None)
