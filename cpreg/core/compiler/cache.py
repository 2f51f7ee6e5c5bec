"""Where compiled kernels are kept.

numba's own cache lies beside the source, where pip leaves it behind, and notices a change only in
the file of the kernel that is called. This one lies outside the package, in a folder named after
the source of all kernels and the compiler's version. All processors share that folder, so any
number of kinds can use one cache without removing each other's code.
"""

import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from cpreg.core.compiler.target import setting, versions

_KEPT = 4  # folders, so that a few environments can share the cache without compiling in turn
_IN_USE = 24 * 3600  # seconds after its last use during which a folder is kept in any case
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
