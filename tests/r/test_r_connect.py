"""How the R package finds its Python. `.ci/install` tries `cpreg_install()`."""

import os
import subprocess
import sys

import pytest
from support import ROOT

import cpreg
from cpreg.r.messages import in_r_words

TRY = "said <- function(code) cat(tryCatch(code, cpreg_error = conditionMessage), '\\n')\n"


@pytest.fixture
def bare(tmp_path):
    """The variables of a user whose only Python on the path lacks cpreg."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    path = os.pathsep.join([str(tmp_path / "bare/bin"), "/usr/bin", "/bin"])
    folders = {"R_USER_DATA_DIR": str(tmp_path), "WORKON_HOME": str(tmp_path)}
    unset = {"python": None, "VIRTUAL_ENV": None, "PYTHONPATH": None}
    return {"PATH": path, "RETICULATE_USE_MANAGED_VENV": "no", **folders, **unset}


def test_asking_and_failing_bind_no_python(rscript, bare):
    code = """
    library(cpreg); said(cpreg(Nile ~ 1))
    if (!cpreg_available()) cpreg_connect(commandArgs(TRUE)) else stop("available")
    said(cpreg(Nile ~ 1)$positions)"""
    found = rscript(TRY + code, sys.prefix, **bare)
    assert "Run cpreg_install() once" in found and found.split()[-1] == "28"


def test_a_conda_folder_is_taken_for_its_python(rscript, bare, tmp_path):
    (tmp_path / "env/conda-meta").mkdir(parents=True)
    (tmp_path / "env/bin").mkdir()
    (python := tmp_path / "env/bin/python").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    # A real conda would activate the folder, which this one only has to seem to do.
    (conda := tmp_path / "env/bin/conda").write_text(
        '#!/bin/sh\n[ "$1" = --version ] && echo conda 24.1.0\nexit 0\n'
    )
    conda.chmod(0o755)
    (tmp_path / "env/conda-meta/history").write_text(f"# cmd: {conda} create --prefix env python\n")
    code = "cpreg::cpreg_connect(commandArgs(TRUE)); cat(cpreg::cpreg(Nile ~ 1)$positions)"
    assert rscript(code, tmp_path / "env", **bare).split()[-1] == "28"


def test_versions_that_differ_give_one_message(rscript, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import cpreg\ncpreg.__version__ = '9.9.9'\n")
    code = """library(cpreg); said(cpreg_available())
    said(cpreg(Nile ~ 1)); said(cpreg_break_tests(Nile ~ 1))"""
    available, first, second = rscript(TRY + code, PYTHONPATH=str(tmp_path)).splitlines()
    assert available.strip() == "FALSE" and first == second
    assert f"R package cpreg {cpreg.__version__} and the Python package cpreg 9.9.9" in first


def test_both_packages_have_one_version():
    description = (ROOT / "r-bridge/DESCRIPTION").read_text()
    assert f"\nVersion: {cpreg.__version__}\n" in description


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("It has Timestamp('1983-01-31 00:00:00'), not", "It has 1983-01-31, not"),
        ("Timestamp('2020-01-01 12:00:00+0000', tz='UTC')", "2020-01-01 12:00:00+0000"),
        (
            "Group (Period('1983-01', 'M'), np.True_, 'True'): no",
            "Group (1983-01, TRUE, 'True'): no",
        ),
        ("The fit's unit np.float64(0.5) isn't", "The fit's unit 0.5 isn't"),
        ("See '2020-01-01 00:00:00 NaT' in row 2.", "See '2020-01-01 00:00:00 NaT' in row 2."),
    ],
)
def test_messages_show_values_as_r_does(message, expected):
    assert in_r_words(message) == expected


def test_messages_keep_the_users_text():
    message = "Column 'time=True' has 'None'. Pass refine=False or fixed=['a', 'b'], not None."
    expected = (
        "Column 'time=True' has 'None'. Pass refine = FALSE or fixed = c(\"a\", \"b\"), not NULL."
    )
    assert in_r_words(message) == expected


def test_r_may_free_python_objects_while_python_calls_back_into_it(rscript):
    out = rscript("""
        library(cpreg)
        invisible(cpreg(Nile ~ 1))
        call <- "__import__('cpreg.r.session').r.session.call('stats', f, np.array([x, x]))"
        run <- reticulate::py_eval(sprintf("lambda f, x: [v.tolist() for v in %s]", call))
        invisible(reticulate::py_run_string("import numpy as np"))
        kept <- lapply(1:9, function(i) reticulate::py_eval("lambda: 0", convert = FALSE))
        code <- "function(x) { kept <<- NULL; gc(); list(a = sum(x[2, ]), b = NULL, c = dim(x)) }"
        cat(lengths(found <- run(code, c(1, 2, 4))), found[[1]])
    """)
    assert out == "1 0 2 7"
