"""Compiling lean code once, and without the optimisations that it has no use for.

numba optimises each function and makes machine code of it, and does both again for every caller up
to the kernel. Here a function that only kernels call is kept as LLVM's code until a kernel needs
it. Loops are neither unrolled nor vectorised: the hot ones are written in vectors already.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


def _keep_small(module: Any) -> None:
    for function in module.functions:
        if function.blocks:
            function.attributes.add("optsize")


class _Whole(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        _keep_small(module)
        super().add_ir_module(module)


class _Part(JITCodeLibrary):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._code: Any = None
        self._callees: dict[Any, None] = {}

    def add_ir_module(self, module: Any) -> None:
        _keep_small(module)
        self._code = binding.parse_assembly(str(module))
        for function in self._code.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        for function in module.functions:
            function.blocks, function.linkage = [], ""
        super().add_ir_module(module)  # its variables alone, which numba fills in

    def add_linking_library(self, library: Any) -> None:
        self._callees[library] = None

    def _get_module_for_linking(self) -> Any:
        for callee in self._callees:
            self._code.link_in(callee._get_module_for_linking(), preserve=True)
        self._callees.clear()
        return self._code


class KernelCompiler(Compiler):
    """The compiler of a `lean_kernel`."""

    library = _Whole

    def compile_extra(self, function: Any) -> Any:
        if hasattr(JITCodeLibrary, "_get_module_for_linking"):  # otherwise use numba's default
            self.state.library = self.library(self.state.targetctx.codegen(), function.__name__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(KernelCompiler):
    """The compiler of functions that only kernels call."""

    library = _Part
