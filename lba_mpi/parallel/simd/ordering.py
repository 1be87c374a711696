"""Control over the order of a kernel's instructions, where registers are short."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def fence(_: Any) -> Any:
    """No load or store is moved across this, and none is reused beyond it. It emits nothing."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)

    return types.void(), emit
