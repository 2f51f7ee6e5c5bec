"""Where compiled kernels are kept.

numba's own cache lies beside the source, where pip leaves it behind, and notices a change only in
the file of the kernel that is called. This one lies outside the package, in a folder named after
the source of all kernels and the compiler's version.
"""

import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching
from numba.core.runtime import rtsys

_KEPT = 4  # folders, so that a few environments can share the cache without compiling in turn
_KEY = re.compile(r"[0-9a-f]{16}")


def source_key(sources: Path, compiler: str) -> str:
    """A name that changes with any Python file under `sources`, and with the compiler."""
    digest = hashlib.sha256(compiler.encode())
    for path in sorted(sources.rglob("*.py")):
        digest.update(path.relative_to(sources).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


def _user_cache() -> str:
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA", "")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)


def _homes() -> Iterator[Path]:
    """The folders that may hold the cache, in order of preference."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR).absolute() / "cpreg"
    if os.path.isabs(user := _user_cache()):
        yield Path(user) / "cpreg"
    if hasattr(os, "getuid"):
        with suppress(OSError):
            shared = Path(tempfile.gettempdir()) / f"cpreg-{os.getuid()}"
            shared.mkdir(mode=0o700, exist_ok=True)
            status = shared.lstat()  # a cache is code, so nobody else may have written to it
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield shared


def _drop_stale(home: Path) -> None:
    """Remove all but the most recently used folders."""
    with suppress(OSError):  # another process may be doing the same
        folders = [path for path in home.iterdir() if _KEY.fullmatch(path.name)]
        for stale in sorted(folders, key=lambda path: -path.stat().st_mtime)[_KEPT:]:
            shutil.rmtree(stale, ignore_errors=True)


@cache
def cache_folder() -> Path | None:
    """The folder of these kernels; None if there is none to write to, or no source to name it."""
    sources = Path(__file__).parent
    if not (sources / "cache.py").is_file():
        return None
    key = source_key(
        sources, f"{numba.__version__} {llvmlite.__version__} {numba.config.BOUNDSCHECK}"
    )
    for home in _homes():
        try:
            (home / key).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / key).close()
            os.utime(home / key)
        except OSError:
            continue
        _drop_stale(home)
        return home / key
    return None


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file = function.__code__.co_filename
        self._place = f"{function.__module__.split('.')[-2]}-{function.__code__.co_firstlineno}"

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> int:
        return 0  # the folder's name already identifies the source

    def get_disambiguator(self) -> str:
        return self._place

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_func)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class KernelCache(caching.FunctionCache):
    """numba's cache of one kernel, in `cache_folder()`."""

    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a cached kernel without importing numba's compiler, which is the slowest part."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # on a full disk the fit goes on, and the next run compiles again
            super().save_overload(sig, data)
