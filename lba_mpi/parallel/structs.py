"""Objects that Python and compiled code share. To a kernel, one is a single pointer.

    class Walk(Struct):
        steps: int
        path: Field

        @kernel
        def step(self) -> None:
            self.steps += 1

Kernels see the annotated attributes and the compiled methods; all else is for Python alone. Without
an `__init__`, the attributes are the arguments. Both sides may change a number, but arrays, tuples
and other structs stay as `__init__` left them. A struct takes long to make, and no time to pass.

If an attribute is a plain Python object, the struct's own kernels run as Python. So an algorithm is
written once: compiled whole on a model that is made of structs, and strung together on others.
"""

import ctypes
import hashlib
import struct
from abc import ABCMeta
from array import array
from collections.abc import Iterator
from functools import cache
from inspect import get_annotations, getmembers
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    box,
    is_jitted,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

WORD = ir.IntType(64)
NUMBERS = {int: ("q", types.int64), float: ("d", types.float64), bool: ("?7x", types.boolean)}


class StructType(types.Type):
    """A pointer to words: the address of the Python object, and then the attributes."""

    def __init__(self, instance_class: type, fields: dict[str, tuple[Any, int]]) -> None:
        self.instance_class, self.fields = instance_class, fields  # each one's type and first word
        digest = hashlib.sha256(repr((instance_class, fields)).encode()).hexdigest()
        super().__init__(f"{instance_class.__name__}_{digest[:16]}")

    def __iter__(self) -> Iterator[Any]:
        return (kind for kind, _ in self.fields.values())


def _words(value: Any) -> bytes:
    """As numba lays the value out."""
    if isinstance(value, Struct):
        return struct.pack("q", _address(value))
    if isinstance(value, tuple):
        return b"".join(map(_words, value))
    if isinstance(value, np.ndarray):
        head = 0, 0, value.size, value.itemsize, value.ctypes.data
        return np.array([*head, *value.shape, *value.strides], np.int64).tobytes()
    return struct.pack("d" if isinstance(value, float) else "q", value)


def _address(words: Any) -> int:
    return int(array.buffer_info(words)[0])


def _number(code: str, word: int) -> property:
    form, at = struct.Struct(code), 8 * word
    return property(
        lambda self: form.unpack_from(self, at)[0], lambda self, x: form.pack_into(self, at, x)
    )


_as_method = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)(
    ("PyInstanceMethod_New", ctypes.pythonapi)
)
"""Binds in C; a kernel would bind itself in Python, which takes as long as the call."""


@cache
def _attributes(declared: type) -> dict[str, Any]:
    bases = [base for base in reversed(declared.__mro__) if issubclass(base, Struct)]
    return {name: kind for base in bases for name, kind in get_annotations(base).items()}


@cache
def _sealed(kind: StructType) -> Any:
    """The class of all structs of one type. numba knows a buffer by its class, at once."""
    declared, members = kind.instance_class, dict[str, Any](_numba_type_=kind)
    numbers = {name: NUMBERS.get(given) for name, given in _attributes(declared).items()}

    def refuse_changes(self: Any, name: str, value: Any) -> None:
        if name in numbers and not numbers[name]:
            raise AttributeError(f"kernels would not see a new {declared.__name__}.{name}")
        object.__setattr__(self, name, value)

    for name, method in getmembers(declared, is_jitted):
        is_inline = method.targetoptions["forceinline"]
        members[name] = method.py_func if is_inline else _as_method(method)
    members |= {name: _number(x[0], kind.fields[name][1]) for name, x in numbers.items() if x}
    return _Sealing(declared.__name__, (declared,), members | {"__setattr__": refuse_changes})


@cache
def _interpreted(declared: type) -> Any:
    members = {name: member.py_func for name, member in getmembers(declared, is_jitted)}
    return _Sealing(declared.__name__, (declared,), members)


def _is_native(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_native, value))
    return isinstance(value, int | float | np.number | np.ndarray) or hasattr(
        type(value), "_numba_type_"
    )


class _Sealing(ABCMeta):
    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        self: Any = array.__new__(cls, "q", [0])  # type: ignore[arg-type]
        self.__init__(*arguments, **keywords)
        if not all(_is_native(getattr(self, name)) for name in _attributes(cls)):
            self.__class__ = _interpreted(cls)
            return self
        self[0], fields = id(self), {}
        for name, given in _attributes(cls).items():
            value = getattr(self, name)
            code, kind = NUMBERS.get(given) or (None, typeof(value))
            fields[name] = kind, len(self)
            array.frombytes(self, struct.pack(code, value) if code else _words(value))
        self.__class__ = _sealed(StructType(cls, fields))
        return self


if TYPE_CHECKING:
    _Buffer = object
else:
    _Buffer = array


class Struct(_Buffer, metaclass=_Sealing):
    __eq__, __ne__ = object.__eq__, object.__ne__
    __hash__, __repr__ = object.__hash__, object.__repr__

    def __init__(self, *values: Any, **named: Any) -> None:
        vars(self).update(zip(_attributes(type(self)), values, strict=not named), **named)


typeof_impl.register(Struct)(lambda value, _: value._numba_type_)


@register_model(StructType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(StructType)
def _unbox(kind: StructType, given: Any, c: Any) -> Any:
    buffer = c.pyapi.alloca_buffer()
    c.pyapi.get_buffer(given, buffer)
    words = c.builder.load(c.builder.bitcast(buffer, WORD.as_pointer().as_pointer()))
    c.pyapi.release_buffer(buffer)
    return NativeValue(words)


def python_object(builder: Any, words: Any) -> Any:
    return builder.inttoptr(builder.load(words), cgutils.voidptr_t)


@box(StructType)
def _box(kind: StructType, words: Any, c: Any) -> Any:
    c.pyapi.incref(itself := python_object(c.builder, words))
    return itself


def _place(builder: Any, words: Any, word: int, kind: Any) -> Any:
    return builder.bitcast(cgutils.gep_inbounds(builder, words, word), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, kind: StructType, words: Any, name: str) -> Any:
    field, first = kind.fields[name]
    if isinstance(field, types.Number | types.Boolean):
        place = _place(builder, words, first, context.get_data_type(field))
        return context.unpack_value(builder, field, place)
    places = iter(range(first, first + 2**16))

    def constant(part: Any) -> Any:
        """Since it never changes, its loads may leave a loop that stores elsewhere."""
        if isinstance(part, ir.Aggregate):
            whole = ir.Constant(part, ir.Undefined)
            for index, element in enumerate(part.elements):
                whole = builder.insert_value(whole, constant(element), index)
            return whole
        value = builder.load(_place(builder, words, next(places), part))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    return constant(context.get_value_type(field))


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    field, first = signature.args[0].fields[name]
    if not isinstance(field, types.Number | types.Boolean):
        raise TypeError(f"only numbers can change, and {name} is none")
    place = _place(builder, values[0], first, context.get_data_type(field))
    number = context.cast(builder, values[1], signature.args[1], field)
    context.pack_value(builder, field, number, place)
