"""What decides a kernel's machine code besides its source: versions, processor and settings."""

import re
import sys
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

# Any other setting is taken to change the code, so that those of a later numba count too.
_WITHOUT_EFFECT = re.compile(
    r"CUDA|THREAD|DUMP|^CACHE_|_CACHE$|WARN|^(COLOR_SCHEME|GDB_BINARY|HTML|SHOW_HELP)$"
)


def setting(name: str) -> Any:
    """One of numba's settings, or None if this numba does not have it."""
    return getattr(getattr(numba, "config", None), name, None)


def versions() -> str:
    """The versions of Python and of the packages that generate the code."""
    python = sys.implementation.cache_tag, sys.hexversion, getattr(sys, "abiflags", "")
    return repr((python, numba.__version__, llvmlite.__version__, np.__version__))


def settings() -> str:
    """The present values of numba's settings that may change the code."""
    names = [name for name in dir(getattr(numba, "config", None)) if name.isupper()]
    values = {name: setting(name) for name in names if not _WITHOUT_EFFECT.search(name)}
    return repr({k: v for k, v in values.items() if isinstance(v, int | float | str | tuple)})


def _host_features() -> str:
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot read them here, and numba then uses none
        return ""


def processor() -> str:
    """The platform, and the name and features of the processor that numba compiles for."""
    name, features = setting("CPU_NAME"), setting("CPU_FEATURES")
    name = binding.get_host_cpu_name() if name is None else name
    features = _host_features() if features is None else features
    return repr((binding.get_process_triple(), name, features))
