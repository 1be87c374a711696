"""Arithmetic on vectors, lane by lane unless a docstring says otherwise.

Each operation is a formula on LLVM vectors. Negation, `conj` and `times_i` cost nothing: LLVM folds
the sign into the instruction that uses the result.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, overload_attribute, type_callable
from numpy.typing import NDArray

from lba_mpi.parallel.simd.vectors import BATCH, Parts, VectorType, shuffle, tile, unpack

Formula = Callable[..., Parts]


def _common(*kinds: Any) -> VectorType | None:
    """The vector type that these operands combine to, if they do."""
    vectors = {kind.real for kind in kinds if isinstance(kind, VectorType)}
    if len(vectors) != 1 or not all(isinstance(k, VectorType | types.Number) for k in kinds):
        return None
    (vector,) = vectors
    any_complex = any(isinstance(getattr(k, "element", k), types.Complex) for k in kinds)
    return vector.complex if any_complex else vector


def _emitter(formula: Formula) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = next(kind for kind in reversed(signature.args) if isinstance(kind, VectorType))
        operands = zip(values, signature.args, strict=True)
        return formula(builder, *(unpack(context, builder, *x, like) for x in operands)).pack(
            builder
        )

    return emit


def _call(builder: Any, name: str, *parts: Any) -> Any:
    vector = parts[0].type
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    prototype = ir.FunctionType(vector, [vector] * len(parts))
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, full_name), parts)


def _add(builder: Any, x: Parts, y: Parts) -> Parts:
    if isinstance(x.re.type.element, ir.IntType):
        return Parts(builder.add(x.re, y.re))
    both = x.im is not None and y.im is not None
    return Parts(builder.fadd(x.re, y.re), builder.fadd(x.im, y.im) if both else x.im or y.im)


def _negate(builder: Any, x: Parts) -> Parts:
    return Parts(builder.fneg(x.re), x.im and builder.fneg(x.im))


def _subtract(builder: Any, x: Parts, y: Parts) -> Parts:
    return _add(builder, x, _negate(builder, y))


def _multiply(builder: Any, x: Parts, y: Parts, z: Parts = Parts(None)) -> Parts:  # noqa: B008
    """x y + z, with one rounding for each real product."""

    def accumulate(total: Any, p: Any, q: Any) -> Any:
        if p is None or q is None:
            return total
        return builder.fmul(p, q) if total is None else _call(builder, "fmuladd", p, q, total)

    re = accumulate(accumulate(z.re, x.re, y.re), _negate(builder, x).im, y.im)
    return Parts(re, accumulate(accumulate(z.im, x.re, y.im), x.im, y.re))


def _divide(builder: Any, x: Parts, y: Parts) -> Parts:
    if y.im is not None:
        raise TypeError("a vector can be divided by reals only")
    return Parts(builder.fdiv(x.re, y.re), x.im and builder.fdiv(x.im, y.re))


def _bitwise(name: str, builder: Any, x: Parts, y: Parts) -> Parts:
    return Parts(getattr(builder, name)(x.re, y.re))


def _compare(symbol: str, builder: Any, x: Parts, y: Parts) -> Parts:
    return Parts(builder.fcmp_ordered(symbol, x.re, y.re))


def _bind(name: str, formula: Formula, element: Any = None) -> None:
    """Give vectors a binary operator, and its in-place form if there is one."""

    def typer(x: Any, y: Any) -> VectorType | None:
        common = _common(x, y)
        return VectorType(element, common.lanes) if common and element else common

    for symbol in filter(None, (getattr(operator, f"__{i}{name}__", None) for i in ("", "i"))):
        type_callable(symbol)(lambda context: typer)
        for operands in (
            (VectorType, VectorType),
            (VectorType, types.Number),
            (types.Number, VectorType),
        ):
            lower_builtin(symbol, *operands)(_emitter(formula))


_bind("add", _add)
_bind("sub", _subtract)
_bind("mul", _multiply)
_bind("truediv", _divide)
_bind("and", partial(_bitwise, "and_"))
_bind("or", partial(_bitwise, "or_"))
_bind("xor", partial(_bitwise, "xor"))
_bind("lshift", partial(_bitwise, "shl"))
_bind("rshift", partial(_bitwise, "lshr"))
_bind("gt", partial(_compare, ">"), types.boolean)
type_callable(operator.neg)(lambda context: lambda x: _common(x))
lower_builtin(operator.neg, VectorType)(_emitter(_negate))


@intrinsic
def fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x y + z, fused."""
    return (common := _common(x, y, z)) and (common(x, y, z), _emitter(_multiply))


@intrinsic
def conj(_: Any, z: Any) -> Any:
    """The conjugate of a complex vector or scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_value(values[0], builder.fneg(builder.extract_value(values[0], 1)), 1)

    return z(z), emit


@intrinsic
def times_i(_: Any, z: Any) -> Any:
    return z(z), _emitter(lambda builder, z: Parts(builder.fneg(z.im), z.re))


@intrinsic
def abs2(_: Any, z: Any) -> Any:
    """|z|², as a real vector."""

    def formula(builder: Any, z: Parts) -> Parts:
        return Parts(_call(builder, "fmuladd", z.re, z.re, builder.fmul(z.im, z.im)))

    return z.real(z), _emitter(formula)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return x(x), _emitter(lambda builder, x: Parts(_call(builder, "sqrt", x.re)))


@intrinsic
def join(_: Any, re: Any, im: Any) -> Any:
    """re + i im."""
    return re.complex(re, im), _emitter(lambda builder, re, im: Parts(re.re, im.re))


@intrinsic
def _real(_: Any, z: Any) -> Any:
    return z.real(z), _emitter(lambda builder, z: Parts(z.re))


@intrinsic
def _imag(_: Any, z: Any) -> Any:
    return z.real(z), _emitter(lambda builder, z: Parts(z.im))


overload_attribute(VectorType, "real", jit_options={"forceinline": True})(
    lambda z: lambda z: _real(z)
)
overload_attribute(VectorType, "imag", jit_options={"forceinline": True})(
    lambda z: lambda z: _imag(z)
)


@intrinsic
def select(_: Any, mask: Any, x: Any, y: Any) -> Any:
    """x in the lanes where the mask holds, y in the others."""

    def formula(builder: Any, mask: Parts, x: Parts, y: Parts) -> Parts:
        return Parts(*(p and builder.select(mask.re, p, q) for p, q in zip(x, y, strict=True)))

    return (common := _common(x, y)) and (common(mask, x, y), _emitter(formula))


@intrinsic
def all_lanes(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(mask.lanes)
        return builder.icmp_unsigned("==", builder.bitcast(values[0], bits), bits(-1))

    return types.boolean(mask), emit


@intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    """The sum over the lanes, as a scalar: upper half onto lower half, until one lane is left."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def total(part: Any) -> Any:
            while (half := part.type.count // 2) > 0:
                lower, upper = list(range(half)), list(range(half, 2 * half))
                part = builder.fadd(shuffle(builder, part, lower), shuffle(builder, part, upper))
            return builder.extract_element(part, ir.IntType(32)(0))

        parts = unpack(context, builder, values[0], x, x)
        return Parts(*(part and total(part) for part in parts)).pack(builder)

    return x.element(x), emit


@intrinsic
def lane_max(_: Any, x: Any) -> Any:
    """The greatest of the lanes, as a scalar. None may be a NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = values[0]
        for bit in range(x.lanes.bit_length() - 1):
            other = shuffle(builder, part, [lane ^ 1 << bit for lane in range(x.lanes)])
            part = builder.select(builder.fcmp_ordered(">", part, other), part, other)
        return builder.extract_element(part, ir.IntType(32)(0))

    return x.element(x), emit


def _permutation(order: NDArray[np.intp]) -> Callable[..., Any]:
    def formula(builder: Any, x: Parts, *_: Parts) -> Parts:
        return Parts(*(part and shuffle(builder, part, order.ravel().tolist()) for part in x))

    return _emitter(formula)


@intrinsic(prefer_literal=True)
def roll(_: Any, x: Any, shift: Any) -> Any:
    """As numpy.roll over the lanes; the shift must be a constant."""
    if not isinstance(shift, types.IntegerLiteral):
        return None
    return x(x, shift), _permutation(np.roll(np.arange(x.lanes), shift.literal_value))


@intrinsic(prefer_literal=True)
def roll_tile(_: Any, x: Any, shift: Any, axis: Any) -> Any:
    """The same along one axis of the lanes, seen as a rectangle of the shape `tile` gives."""
    if not isinstance(shift, types.IntegerLiteral) or not isinstance(axis, types.IntegerLiteral):
        return None
    lanes = np.arange(x.lanes).reshape(tile(x.lanes))
    return x(x, shift, axis), _permutation(np.roll(lanes, shift.literal_value, axis.literal_value))


@intrinsic
def lane_numbers(_: Any) -> Any:
    """The batch of words 0, 1, 2, …"""
    words = VectorType(types.uint64, BATCH)
    return words(), lambda context, *_: ir.Constant(
        context.get_value_type(words), list(range(BATCH))
    )


@intrinsic
def wide_product(_: Any, x: Any, y: Any) -> Any:
    """The 64-bit product of the lower 32 bits of two words."""

    def formula(builder: Any, x: Parts, y: Parts) -> Parts:
        lower = ir.Constant(x.re.type, [0xFFFFFFFF] * x.re.type.count)
        return Parts(builder.mul(builder.and_(x.re, lower), builder.and_(y.re, lower)))

    return x(x, y), _emitter(formula)


def _reinterpret(x: VectorType, element: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return VectorType(element, x.lanes)(x), emit


@intrinsic
def as_words(_: Any, x: Any) -> Any:
    """The bits of double-precision lanes."""
    return _reinterpret(x, types.uint64)


@intrinsic
def as_reals(_: Any, x: Any) -> Any:
    """The double-precision numbers that have these bits."""
    return _reinterpret(x, types.float64)
