"""The private parts of numba that cpreg uses, and the only way to reach them.

`numba`, `numba.extending` and `numba.types` are public, and any release may change the rest. The
rest only saves time here. It is looked up when it is needed, by code that has a fallback for any
error: `jit.py` compiles without it, and `cache.py` counts a miss.
"""

import pkgutil
from typing import Any

import numba

PARTS = (
    # Options of `numba.njit`.
    "numba.core.cpu:CPUTargetOptions._nrt",
    "numba.core.cpu:CPUTargetOptions.forceinline",
    "numba.core.cpu:CPUTargetOptions.no_cfunc_wrapper",
    "numba.core.cpu:CPUTargetOptions.no_cpython_wrapper",
    # Compiling lean code once.
    "dispatcher.get_call_template",
    "numba.core.codegen:JITCodeLibrary",
    "numba.core.codegen:JITCodeLibrary._get_module_for_linking",
    "numba.core.codegen:JITCodeLibrary.add_ir_module",
    "numba.core.codegen:JITCodeLibrary.add_linking_library",
    "numba.core.compiler:Compiler",
    "numba.core.compiler:Compiler.compile_extra",
    "compiler.state",
    "state.library",
    "state.targetctx.codegen",
    "library.enable_object_caching",
    # Bare arrays and vectors.
    "context.data_model_manager",
    "context.get_value_type",
    "numba.core.cgutils:do_boundscheck",
    # The cache.
    "dispatcher._cache",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.runtime:rtsys.initialize",
    "numba.core.serialize:dumps",
    "result._reduce",
    "result.library.has_dynamic_globals",
)


def _look_up(name: str, owner: Any) -> Any:
    if ":" in name:
        return pkgutil.resolve_name(name)
    for attribute in name.split(".")[1:]:
        owner = getattr(owner, attribute)
    return owner


def private(name: str, owner: Any = None) -> Any:
    """One of `PARTS`, or an error if numba lacks it.

    A name with a colon is found in that module. In any other, the first word stands for `owner`.
    """
    if name not in PARTS:
        raise LookupError(f"{name} is not in the list of numba's private parts.")
    return _look_up(name, owner)


def replace_private(name: str, owner: Any, value: Any) -> None:
    """Set an attribute that is one of `PARTS`. It is an error if `owner` does not have it."""
    private(name, owner)
    setattr(owner, name.partition(".")[2], value)


def private_options(**options: bool) -> dict[str, bool]:
    """Undocumented options of `numba.njit`, or an error if numba lacks one."""
    for name in options:
        private(f"numba.core.cpu:CPUTargetOptions.{name}")
    return options


def setting(name: str) -> Any:
    """One of numba's settings, or None if this numba does not have it."""
    return getattr(getattr(numba, "config", None), name, None)
