"""The cache of compiled kernels, tried on a copy of the package in new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cpreg
from cpreg.core.cache import source_key

PACKAGE = Path(cpreg.__file__).parent
# `peaks` reads LOW from another file, which is the change that numba's own cache misses.
PROBE = """
import numpy as np
from cpreg.core.cache import cache_folder
from cpreg.core.scan import peaks
print(peaks(np.array([-5.0]), 1).size, sum(peaks.stats.cache_hits.values()), cache_folder())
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
    jit = tmp_path / "cpreg/core/jit.py"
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
