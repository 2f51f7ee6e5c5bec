"""The cache of compiled kernels: where it lies, and how a kernel is saved and loaded.

numba's own cache lies beside the source, where pip leaves it behind, and notices a change only in
the file of the kernel that is called. This one lies outside the package, in a folder named after
the source of all kernels and the compiler's version.

In that folder, each signature of a kernel has one file for each processor and choice of numba's
settings. There is no index, and a file is written under another name and then renamed, so processes
that write at once need no lock. A file starts with a checksum, because LLVM may crash on damaged
code.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from cpreg.core.compiler.private_numba import private, replace_private, setting

_KEPT = 4  # folders, so that a few environments can share the cache without compiling in turn
_IN_USE = 24 * 3600  # seconds after its last use during which a folder is kept in any case
_KEY = re.compile(r"[0-9a-f]{16}")
_CHECKSUM_SIZE = hashlib.sha256().digest_size
# numba's settings that do not change the code. Any other may, those of a later numba included.
_WITHOUT_EFFECT = re.compile(
    r"CUDA|THREAD|DUMP|^CACHE_|_CACHE$|WARN|^(COLOR_SCHEME|GDB_BINARY|HTML|SHOW_HELP)$"
)


def versions() -> str:
    """The versions of Python and of the packages that generate the code."""
    python = sys.implementation.cache_tag, sys.hexversion, getattr(sys, "abiflags", "")
    return repr((python, numba.__version__, llvmlite.__version__, np.__version__))


def settings() -> str:
    """The present values of numba's settings that may change the code."""
    names = [name for name in dir(getattr(numba, "config", None)) if name.isupper()]
    values = {name: setting(name) for name in names if not _WITHOUT_EFFECT.search(name)}
    return repr({k: v for k, v in values.items() if isinstance(v, int | float | str | tuple)})


_SETTINGS = settings()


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


def source_key(sources: Path, toolchain: str) -> str:
    """A name that changes with any Python file under `sources`, and with the compiler."""
    digest = hashlib.sha256(toolchain.encode())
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
    if chosen := setting("CACHE_DIR"):
        yield Path(chosen).absolute() / "cpreg"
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
    """Remove all but the most recently used folders, and those that may still be in use."""
    with suppress(OSError):  # another process may be doing the same
        folders = [path for path in home.iterdir() if _KEY.fullmatch(path.name)]
        for stale in sorted(folders, key=lambda path: -path.stat().st_mtime)[_KEPT:]:
            if time.time() - stale.stat().st_mtime > _IN_USE:
                shutil.rmtree(stale, ignore_errors=True)


@cache
def cache_folder() -> Path | None:
    """The folder of these kernels; None if there is none to write to, or no source to name it."""
    sources = Path(__file__).parents[1]
    if not (sources / "__init__.py").is_file():
        return None
    key = source_key(sources, versions())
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


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the names too, so that a file copied over another does not pass."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}\0".encode() + content).digest()


def _read(path: Path) -> bytes:
    whole = path.read_bytes()
    checksum, content = whole[:_CHECKSUM_SIZE], whole[_CHECKSUM_SIZE:]
    if checksum != _checksum(path, content):
        raise ValueError(f"{path} is damaged.")
    return content


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(exist_ok=True)  # another process may have removed it as stale
    unfinished = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        unfinished.write_bytes(_checksum(path, content) + content)
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


class _KernelCache:
    """Takes the place of a dispatcher's cache. Any failure to load is a miss."""

    def __init__(self, unused: Any, folder: Path, name: str, variant: str) -> None:
        self._unused, self._folder, self._name = unused, folder, name
        self._target = processor(), _SETTINGS, variant

    def __getattr__(self, name: str) -> Any:
        """Leave whatever else numba asks to the dispatcher's own cache, which keeps nothing."""
        return getattr(self._unused, name)

    def _path(self, signature: Any) -> Path:
        key = hashlib.sha256(repr((self._target, str(signature))).encode()).hexdigest()
        return self._folder / f"{self._name}-{key[:24]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a kernel without importing numba's compiler, which is the slowest part."""
        with suppress(Exception):
            saved_signature, state = pickle.loads(_read(self._path(signature)))
            if saved_signature == signature:  # different types can have the same name
                private("numba.core.runtime:rtsys.initialize")(context)
                return private("numba.core.compiler:CompileResult._rebuild")(context, *state)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Save a kernel. If that fails, as on a full disk, the next process compiles it again."""
        with suppress(Exception):
            # Dynamic globals are addresses in this process. numba rereads its settings from the
            # environment when it compiles, so they may no longer be those in the file's name.
            if private("result.library.has_dynamic_globals", result) or settings() != _SETTINGS:
                return
            state = private("result._reduce", result)()
            _write(self._path(signature), private("numba.core.serialize:dumps")((signature, state)))


def cache_on_disk(dispatcher: Any, name: str, variant: str) -> None:
    """Give a dispatcher the cache, if there is a folder for it and numba allows it.

    There is no fallback to `cache=True`, which would load old code after a change in another file.
    """
    if (folder := cache_folder()) is not None:
        with suppress(Exception):
            cache = _KernelCache(private("dispatcher._cache", dispatcher), folder, name, variant)
            replace_private("dispatcher._cache", dispatcher, cache)
