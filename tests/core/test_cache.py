"""The cache of compiled kernels, tried on a small kernel and on a copy of the package."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite import binding

import cpreg
from cpreg.core.compiler import cache
from cpreg.core.compiler.cache import source_key
from cpreg.core.compiler.jit import lean_kernel

PACKAGE = Path(cpreg.__file__).parent
# `peaks` reads LOW from another file, which is the change that numba's own cache misses.
PROBE = """
import numpy as np
from cpreg.core.compiler.cache import cache_folder
from cpreg.core.partition.split_gains import peaks
found = peaks(np.array([-5.0]), 1).size
print(found, sum(peaks.dispatcher().stats.cache_hits.values()), cache_folder())
"""


@pytest.fixture
def probe(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "cpreg", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "temporary").mkdir()
    inherited = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    usual = {**inherited, "HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}

    def run(**environment):
        command, env = [sys.executable, "-B", "-c", PROBE], {**usual, **environment}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        found, hits, folder = done.stdout.strip().split(maxsplit=2)
        return int(found), int(hits), Path(folder)

    return run


def test_a_change_in_another_file_is_compiled_and_old_caches_go(probe, tmp_path):
    home = tmp_path / "numba/cpreg"
    for age in range(1, 7):
        (stale := home / f"{age:016x}").mkdir(parents=True)
        os.utime(stale, (1e9 - age, 1e9 - age))
    (home / "notes").mkdir()
    chosen = {"NUMBA_CACHE_DIR": str(home.parent)}
    assert probe(**chosen)[:2] == (1, 0)
    found, hits, first = probe(**chosen)
    assert (found, hits, first.parent) == (1, 1, home)
    jit = tmp_path / "cpreg/core/compiler/jit.py"
    jit.write_text(jit.read_text().replace("LOW = -1e300", "LOW = -1.0"))
    found, hits, second = probe(**chosen)
    assert (found, hits) == (0, 0)
    kept = {first.name, second.name, f"{1:016x}", f"{2:016x}", "notes"}
    assert {path.name for path in home.iterdir()} == kept
    assert not list((tmp_path / "cpreg").rglob("*.nb?"))


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's folders")
def test_a_home_that_cannot_be_written(probe, tmp_path):
    assert probe()[2].parent == tmp_path / "home/.cache/cpreg"
    blocked = str(
        tmp_path / "cpreg/__init__.py"
    )  # a file, which not even root can make a folder in
    private = probe(HOME=blocked)[2].parent
    assert private.parent == tmp_path / "temporary"
    private.chmod(0o777)
    assert probe(HOME=blocked) == (1, 0, Path("None"))


def test_the_key_follows_the_compiler_and_covers_every_kernel():
    assert source_key(PACKAGE / "core", "0.60") != source_key(PACKAGE / "core", "0.61")
    compiled = [path for path in PACKAGE.rglob("*.py") if "\n@kernel" in path.read_text()]
    assert {path.relative_to(PACKAGE).parts[0] for path in compiled} == {"core"}


def test_the_folder_follows_the_version_of_python(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    usual = cache.cache_folder.__wrapped__()
    monkeypatch.setattr(sys, "hexversion", sys.hexversion + 0x10000)
    assert cache.cache_folder.__wrapped__() != usual


def test_folders_in_recent_use_are_kept_however_many(monkeypatch, tmp_path):
    for hours in [1, 2, 3, 4, 5, 23, 25]:
        (folder := tmp_path / f"cpreg/{hours:016x}").mkdir(parents=True)
        os.utime(folder, (time.time() - 3600 * hours,) * 2)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    own = cache.cache_folder.__wrapped__()
    others = {int(path.name, 16) for path in own.parent.iterdir() if path != own}
    assert others == {1, 2, 3, 4, 5, 23}


def test_unlike_processors_share_a_folder_and_no_code(probe):
    _, _, folder = probe()
    assert probe(NUMBA_CPU_NAME="generic") == (1, 0, folder)
    assert probe(NUMBA_CPU_NAME="generic", NUMBA_NUM_THREADS="1") == (1, 1, folder)
    assert len(list(folder.iterdir())) == 2


def doubled(x):
    return 2 * x


@pytest.fixture
def folder(monkeypatch, tmp_path):
    (made := tmp_path / "kernels").mkdir()
    monkeypatch.setattr(cache, "cache_folder", lambda: made)
    return made


def is_loaded(x=1.5):
    """Call a new kernel, as a new process would, and say whether it came from the cache."""
    kernel = lean_kernel(doubled)
    answer = kernel(x)
    assert (answer, type(answer)) == (2 * x, type(x))
    return bool(kernel.dispatcher().stats.cache_hits)


def with_damaged_code(whole):
    """A file that still unpickles, with zeros for some of LLVM's bitcode."""
    at = whole.index(b"BC\xc0\xde") + 64
    return whole[:at] + bytes(64) + whole[at + 64 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: np.random.default_rng(0).bytes(len(whole)),
        with_damaged_code,
        lambda whole: whole.replace(b"doubled", b"troubld"),
    ],
    ids=["empty", "truncated", "noise", "bitcode", "symbols"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, damage):
    assert not is_loaded()
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]
    assert list(folder.iterdir()) == [file]


def test_a_file_that_cannot_be_read_or_replaced_does_no_harm(folder):
    is_loaded()
    (file,) = folder.iterdir()
    file.unlink()
    file.mkdir()
    assert not is_loaded()
    assert list(folder.iterdir()) == [file]


def test_a_folder_that_was_removed_while_in_use_is_made_again(folder):
    folder.rmdir()
    assert [is_loaded(), is_loaded()] == [False, True]


def test_code_for_another_processor_is_refused_under_any_name(folder, monkeypatch):
    is_loaded()
    (own,) = folder.iterdir()
    with monkeypatch.context() as patch:
        patch.setattr(binding, "get_host_cpu_name", lambda: "another")
        assert not is_loaded()
    (other,) = set(folder.iterdir()) - {own}
    shutil.copy(other, own)
    assert not is_loaded()


def test_two_signatures_written_at_once_are_both_kept(folder, monkeypatch):
    rename = os.replace

    def after_another_writer(source, destination):
        monkeypatch.setattr(os, "replace", rename)
        assert not is_loaded(3)
        rename(source, destination)

    monkeypatch.setattr(os, "replace", after_another_writer)
    assert not is_loaded(1.5)
    assert is_loaded(3) and is_loaded(1.5)


def test_the_key_follows_the_features_of_the_processor(monkeypatch):
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    keys = {cache.processor()}
    monkeypatch.setattr(binding, "get_host_cpu_features", lambda: binding.FeatureMap(other=True))
    keys.add(cache.processor())
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "+chosen")
    assert len(keys | {cache.processor()}) == 3


@pytest.mark.parametrize(
    "name",
    ["OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "ENABLE_AVX", "USING_SVML", "OF_A_LATER_NUMBA"],
)
def test_code_is_kept_apart_by_the_settings_that_change_it(folder, monkeypatch, name):
    is_loaded()
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, name, 7, raising=False)
        changed = cache.settings()
    monkeypatch.setattr(cache, "_SETTINGS", changed)
    assert not is_loaded()


def test_code_is_not_saved_if_the_settings_changed_after_the_import(folder, monkeypatch):
    monkeypatch.setattr(numba.config, "OF_A_LATER_NUMBA", 1, raising=False)
    is_loaded()
    assert not list(folder.iterdir())
