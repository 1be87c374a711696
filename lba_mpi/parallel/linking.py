"""Each function's machine code is made once.

numba would copy every callee into its caller and optimise it again, at each level of nesting. Here
a kernel calls another by its symbol, and an inline function has no machine code of its own.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from lba_mpi.parallel.cache import key_of


class _Library(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()
        self.callees: dict[Any, None] = {}
        """The kernels that must be loaded first, each as the `origin` that the cache gave it."""

    def add_linking_library(self, library: Any) -> None:
        if hasattr(library, "origin"):
            self.callees[library.origin] = None
        else:
            self.callees |= getattr(library, "callees", {})
            super().add_linking_library(library)


class _InlineLibrary(_Library):
    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name != "internal":
                    function.linkage = linkage


class Pipeline(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        kind = _InlineLibrary if state.flags.forceinline else _Library
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        # In place of numba's running number, so that all processes agree on the symbol.
        state.func_id.unique_id = int(key_of(state.func_id.func, state.args), 16)
        return super().define_pipelines()
