"""Compiling lean code once, and without the optimisations that it has no use for.

numba optimises each function and makes machine code of it, and does both again for every caller up
to the kernel. Here a function that only kernels call is kept as LLVM's code until a kernel needs
it. Loops are neither unrolled nor vectorised: the hot ones are written in vectors already.
"""

from typing import Any

from llvmlite import binding

from cpreg.core.compiler.private_numba import private, replace_private, setting


def _keep_small(module: Any) -> None:
    for function in module.functions:
        if function.blocks:
            function.attributes.add("optsize")


class _Whole:
    """Mixed into numba's library of code, for a kernel."""

    def add_ir_module(self, module: Any) -> None:
        _keep_small(module)
        private("numba.core.codegen:JITCodeLibrary.add_ir_module")(self, module)


class _Part:
    """Mixed into numba's library of code, for a function that only kernels call."""

    def __init__(self, *args: Any) -> None:
        # If numba no longer had the methods that are overridden here, no code would be linked.
        private("numba.core.codegen:JITCodeLibrary.add_linking_library")
        private("numba.core.codegen:JITCodeLibrary._get_module_for_linking")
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
        # numba gets the module's variables alone, and fills them in.
        private("numba.core.codegen:JITCodeLibrary.add_ir_module")(self, module)

    def add_linking_library(self, library: Any) -> None:
        self._callees[library] = None

    def _get_module_for_linking(self) -> Any:
        numbas_own = private("numba.core.codegen:JITCodeLibrary._get_module_for_linking")
        for callee in self._callees:
            module_of = _Part._get_module_for_linking if isinstance(callee, _Part) else numbas_own
            self._code.link_in(module_of(callee), preserve=True)
        self._callees.clear()
        return self._code


def lean_pipeline(whole: bool) -> dict[str, Any]:
    """The option of `numba.njit` that compiles a `whole` lean kernel, or a function it calls."""
    if setting("DEBUGINFO_DEFAULT"):
        # LLVM rejects a function that has debug information and no body, and a debugger or a
        # profiler needs the code of each function. NUMBA_ENABLE_PROFILING sets this too.
        return {}
    mixin = _Whole if whole else _Part
    library_class = type(mixin.__name__, (mixin, private("numba.core.codegen:JITCodeLibrary")), {})

    def compile_extra(compiler: Any, function: Any) -> Any:
        state = private("compiler.state", compiler)
        library = library_class(private("state.targetctx.codegen", state)(), function.__name__)
        private("library.enable_object_caching", library)()
        replace_private("state.library", state, library)
        return private("numba.core.compiler:Compiler.compile_extra")(compiler, function)

    bases = (private("numba.core.compiler:Compiler"),)
    return {"pipeline_class": type("LeanCompiler", bases, {"compile_extra": compile_extra})}
