"""The vector type, as numba and LLVM see it."""

import os
from typing import Any, NamedTuple, TypeAlias

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from lba_mpi.errors import InputError

Vector: TypeAlias = Any
"""In an annotation: a vector inside a kernel, which Python never sees."""


def _register_width() -> int:
    if asked := os.environ.get("LBA_MPI_VECTOR_BITS"):
        if asked not in ("128", "256", "512"):
            raise InputError(f"LBA_MPI_VECTOR_BITS is {asked!r}; use 128, 256 or 512")
        return int(asked)
    features = llvmlite.binding.get_host_cpu_features()
    return 512 if features.get("avx512f") else 256 if features.get("avx") else 128


BITS = _register_width()

LANES = BITS // 64
"""Lanes of a double-precision vector."""

BATCH = 8
"""Lanes of a batch: a vector of the same length on every CPU, for random numbers."""


def tile(lanes: int) -> tuple[int, int]:
    """The lanes as a rectangle that is as square as can be."""
    columns = 1 << (lanes.bit_length() - 1) // 2
    return lanes // columns, columns


class VectorType(types.Type):
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"vector_{lanes}_{element}")

    @property
    def is_complex(self) -> bool:
        return isinstance(self.element, types.Complex)

    @property
    def real(self) -> "VectorType":
        return VectorType(self.element.underlying_float, self.lanes) if self.is_complex else self

    @property
    def complex(self) -> "VectorType":
        single = self.real.element == types.float32
        return VectorType(types.complex64 if single else types.complex128, self.lanes)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        part = ir.VectorType(manager.lookup(vector.real.element).get_value_type(), vector.lanes)
        whole = ir.LiteralStructType([part, part]) if vector.is_complex else part
        super().__init__(manager, vector, whole)


class Parts(NamedTuple):
    """The LLVM vectors of one value; only a complex value has `im`."""

    re: Any
    im: Any = None

    def pack(self, builder: Any) -> Any:
        return self.re if self.im is None else cgutils.make_anonymous_struct(builder, self)


def shuffle(builder: Any, part: Any, order: list[int]) -> Any:
    """The vector whose lane j is lane order[j] of `part`."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(part, part, mask)


def unpack(context: Any, builder: Any, value: Any, kind: Any, like: VectorType) -> Parts:
    """The parts of a vector, or of a scalar spread over the lanes of `like`."""
    if isinstance(kind, VectorType):
        return Parts(*cgutils.unpack_tuple(builder, value, 2)) if kind.is_complex else Parts(value)

    def spread(scalar: Any, scalar_kind: Any) -> Any:
        scalar = context.cast(builder, scalar, scalar_kind, like.real.element)
        empty = ir.Constant(context.get_value_type(like.real), ir.Undefined)
        first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return shuffle(builder, first, [0] * like.lanes)

    if isinstance(kind, types.Complex):
        number = context.make_complex(builder, kind, value)
        return Parts(*(spread(x, kind.underlying_float) for x in (number.real, number.imag)))
    return Parts(spread(value, kind))
