"""A fit does not depend on any private part of numba."""

import json
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from support import TESTS
from support import without_private_parts as script

from cpreg import CpregWarning
from cpreg.core.compiler import cache, jit
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import Mode, lean_kernel
from cpreg.core.compiler.private_numba import PARTS
from cpreg.core.compiler.vectors import WIDTH, added, load


def run(function, folder, **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), **settings}
    command = [sys.executable, script.__file__, function]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def usual():
    return pytest.approx(script.answer(), rel=1e-10)


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    # One private part is used only to check bounds.
    settings = {"NUMBA_BOUNDSCHECK": "1"}
    return run("with_each_fault_in_turn", tmp_path_factory.mktemp("cache"), **settings)


@pytest.mark.parametrize(("part", "fault"), script.faults(PARTS))
@pytest.mark.slow
def test_a_fit_is_the_same_without_each_private_part(outcomes, usual, part, fault):
    assert outcomes[f"{part} {fault}"] == {"answer": usual, "reached": True}


@pytest.mark.slow
def test_the_import_and_a_fit_need_no_private_part_at_all(usual, tmp_path):
    outcome = run("with_none_from_the_import_on", tmp_path)
    assert outcome["answer"] == usual
    (warning,) = outcome["warnings"]
    assert "The results are the same, but take longer" in warning


@pytest.fixture
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_WARNED", threading.Event())


def total(values, index):
    return added(load(bare(values), index))


def entry(values, index):
    return bare(values)[index]


def counted_and_refused(counts):
    counts[0] += 1
    raise ZeroDivisionError


def strided(values):
    return bare(values[::2])[0]


def sliced(values):
    return bare(values)[1:][0]


def test_a_cache_that_numba_calls_differently_is_left_out(own_cache, monkeypatch):
    monkeypatch.setattr(cache._KernelCache, "load_overload", lambda self: None)
    with pytest.warns(CpregWarning, match="TypeError"):
        assert lean_kernel(total)(np.arange(16.0), 1) == 36


def test_a_kernel_that_compiles_only_in_the_fallback_is_reported_and_cached(own_cache):
    """Bare arrays have no slices, so this also shows that the usual arrays are bare."""
    with pytest.warns(CpregWarning, match="cannot be indexed"):
        assert lean_kernel(sliced)(np.arange(3.0)) == 1
    assert (again := lean_kernel(sliced))(np.arange(3.0)) == 1
    assert again.dispatcher(Mode.PUBLIC).stats.cache_hits


def test_a_kernel_that_fails_while_running_is_not_run_again(own_cache):
    with pytest.raises(ZeroDivisionError):
        lean_kernel(counted_and_refused)(counts := np.zeros(1))
    assert counts[0] == 1


def test_a_kernel_that_compiles_in_no_mode_keeps_its_mode(own_cache):
    kernel = lean_kernel(strided)
    with pytest.raises(Exception, match="not C-ordered"):
        kernel(np.arange(32.0))
    assert kernel.mode is Mode.PRIVATE


@pytest.mark.slow
def test_bounds_are_checked_in_both_modes(tmp_path):
    code = f"""
import numpy as np, pytest, core.test_numba_fallbacks as t
for mode in (t.Mode.PRIVATE, t.Mode.PUBLIC):
    for function, last in ((t.total, {16 - WIDTH}), (t.entry, 15)):
        kernel = t.lean_kernel(function)
        kernel.mode = mode
        kernel(np.zeros(16), last)
        pytest.raises(IndexError, kernel, np.zeros(16), last + 1)
        assert kernel.mode is mode
"""
    own = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    folder = TESTS
    subprocess.run([sys.executable, "-c", code], check=True, cwd=folder, env=os.environ | own)
