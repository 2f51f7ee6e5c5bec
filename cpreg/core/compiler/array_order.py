"""A decorator without effect: `jit.Kernel` gives every kernel C-ordered arrays."""

from cpreg.core.compiler.jit import Function


def c_ordered(compiled: Function) -> Function:
    """The kernel itself."""
    return compiled
