"""Fits under the environment variables that change how numba compiles."""

import json
import os
import subprocess
import sys

import pytest
from support import TESTS
from support.without_private_parts import answer


def run(code, folder, setting):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), setting: "1"}
    command, here = [sys.executable, "-c", code], TESTS
    done = subprocess.run(command, cwd=here, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("setting", ["NUMBA_DEBUGINFO", "NUMBA_ENABLE_PROFILING"])
@pytest.mark.slow
def test_a_fit_with_debug_information_on_a_cold_cache(setting, tmp_path):
    code = """
import warnings, cpreg
from support import without_private_parts
warnings.simplefilter("error", cpreg.CpregWarning)
print(without_private_parts.answer())
"""
    assert json.loads(run(code, tmp_path, setting)) == pytest.approx(answer(), rel=1e-10)


def test_without_the_compiler_every_module_imports_and_a_fit_says_what_to_do(tmp_path):
    code = """
import importlib, pathlib, cpreg
package = pathlib.Path(cpreg.__file__).parent
for path in package.glob("core/**/*.py"):
    importlib.import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
data = {"y": [(i * i) % 7 for i in range(60)], "g": [0] * 30 + [1] * 30}
for arguments in ({}, {"by": "g"}, {"family": "poisson"}, {"method": "chib"}):
    try:
        cpreg.cpreg("y ~ 1", data, **arguments)
    except cpreg.CpregError as error:
        print("Unset NUMBA_DISABLE_JIT" in str(error))
"""
    assert run(code, tmp_path, "NUMBA_DISABLE_JIT").split() == ["True"] * 4
