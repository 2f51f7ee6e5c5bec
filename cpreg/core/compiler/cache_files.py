"""Saving and loading compiled kernels.

Each signature of a kernel has one file for each processor and choice of numba's settings. There is
no index, and a file is written under another name and then renamed, so processes that write at
once need no lock. A file starts with a checksum, because LLVM may crash on damaged code.
"""

import hashlib
import os
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpreg.core.compiler.cache import cache_folder
from cpreg.core.compiler.private_numba import private, replace_private
from cpreg.core.compiler.target import processor, settings

_SETTINGS = settings()
_CHECKSUM_SIZE = hashlib.sha256().digest_size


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
