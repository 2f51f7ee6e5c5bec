"""Calling R. The code is always ours; the user's data crosses as arguments."""

import contextlib
import io
import os
import shutil
import sys
import threading
import warnings
from functools import cache
from typing import Any

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError, DataWarning, warn

_ONE_AT_A_TIME = threading.Lock()  # R has a single thread

# Runs a function under a seed, leaves R's random state as it was, and returns conditions as values.
_GUARD = """
function(f, seed, ...) {
  old <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit(
    if (is.null(old)) rm(".Random.seed", envir = globalenv())
    else assign(".Random.seed", old, globalenv())
  )
  set.seed(seed)
  said <- failed <- character()
  value <- tryCatch(
    withCallingHandlers(f(...), warning = function(w) {
      said <<- c(said, conditionMessage(w))
      invokeRestart("muffleWarning")
    }),
    error = function(e) { failed <<- conditionMessage(e); list() }
  )
  list(unname(lapply(value, as.numeric)), unique(said), failed)
}
"""
_LOAD = "function(p) list(suppressMessages(requireNamespace(p, quietly = TRUE)))"

_Outcome = tuple[list[Floats], list[str], list[str]]  # the values, the warnings and any error


class RUnavailableError(CpregError):
    """R, rpy2 or an R package is missing. The message has the remedy."""


def _r_found() -> bool:
    """Whether there is an R. On Windows often only the registry knows, which rpy2 reads."""
    if os.environ.get("R_HOME") or shutil.which("R"):
        return True
    try:
        from rpy2 import situation
    except ImportError:
        return sys.platform == "win32"  # without rpy2 that is unknown, so report the missing rpy2
    with contextlib.redirect_stderr(io.StringIO()):
        return bool(situation.get_r_home())


@cache
def _robjects() -> Any:
    """The rpy2 module, or the reason why it cannot be had: R can be started only once."""
    if not _r_found():
        return (
            "This needs R, which was not found. Install it (on Debian: apt-get install r-base-dev) "
            "and put it on the PATH, or set R_HOME."
        )
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it remarks on being loaded from within R
            from rpy2 import robjects
    except Exception as error:  # rpy2 fails in many ways when it does not match R
        if isinstance(error, ModuleNotFoundError) and error.name == "rpy2":
            return "This needs rpy2. Install cpreg's extra 'r': pip install '.[r]' in its folder."
        return (
            f"rpy2 cannot load this R ({type(error).__name__}: {error}). With R before 4.5, run "
            "pip install 'rpy2<3.6'; with a later one, pip install --upgrade rpy2."
        )
    finally:
        # R adds the system's libraries, where a new worker may find another libpython.
        os.environ["LD_LIBRARY_PATH"] = libraries or ""
        if libraries is None:
            del os.environ["LD_LIBRARY_PATH"]
    return robjects


def call(package: str, code: str, *arguments: Any, seed: int = 0) -> list[Floats]:
    """Run the R function `code`, which needs `package` and returns a list of numeric vectors."""
    if seed >= 2**31:
        raise CpregError(f"R takes seeds below 2**31, and not {seed}.")
    with _ONE_AT_A_TIME:
        run = _by_reticulate if "rpycall" in sys.modules else _by_rpy2
        if not run(_LOAD, seed, package)[0][0][0]:
            raise RUnavailableError(
                f"This needs the R package {package}. In R, run install.packages('{package}')."
            )
        values, said, failed = run(code, seed, *arguments)
    if failed:
        raise CpregError(f"R's {package} failed: {failed[0]}")
    for message in said:
        warn(f"R's {package} warns: {message}", DataWarning)
    return values


def _by_rpy2(code: str, seed: int, *arguments: Any) -> _Outcome:
    r = _robjects()
    if isinstance(r, str):
        raise RUnavailableError(r)
    # Whatever conversion rules the user has switched on, plain objects cross here.
    with r.conversion.localconverter(r.default_converter):
        values, said, failed = r.r(_GUARD)(r.r(code), seed, *(_to_r(r, a) for a in arguments))
        return [np.array(list(vector), float) for vector in values], list(said), list(failed)


def _by_reticulate(code: str, seed: int, *arguments: Any) -> _Outcome:
    """Call the R session that has loaded this Python.

    rpy2 would release the GIL, and R would then abort on freeing one of reticulate's objects.
    """
    # Older reticulate cannot convert NumPy 2's arrays, so a matrix crosses as a list of columns.
    bound = "lapply(list(...), function(a) if (is.list(a)) do.call(cbind, a) else a)"
    run = sys.modules["__main__"].r[f"function(...) do.call({_GUARD}, c({code}, {bound}))"]
    vectors = (a.T.astype(float).tolist() if isinstance(a, np.ndarray) else a for a in arguments)
    values, said, failed = run(seed, *vectors)
    said, failed = ([text] if isinstance(text, str) else list(text) for text in (said, failed))
    return [np.array(vector, float, ndmin=1) for vector in values], said, failed


def _to_r(r: Any, value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    vector = r.FloatVector(value.ravel(order="F").tolist())
    return r.r["matrix"](vector, nrow=len(value)) if value.ndim == 2 else vector
