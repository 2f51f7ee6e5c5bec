"""Keeping `import cpreg` fast."""

import gc
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Lazy:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # introspection must not trigger the import
            raise AttributeError(attribute)
        vars(self)[attribute] = value = getattr(importlib.import_module(self._name), attribute)
        return value


special: Any = _Lazy("scipy.special")  # a fit needs it only for some of its results


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector, which otherwise takes a sixth of the import time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
