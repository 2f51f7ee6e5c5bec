"""The method "wbsts": Korkas and Fryzlewicz's segmentation of a series' wavelet periodogram."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError, LimitWarning, as_list, check_whole, warn
from cpreg.methods.mdl.from_search import as_found
from cpreg.methods.mdl.posterior import MdlPosterior, MixturePosterior
from cpreg.methods.mdl.run import DETECTORS, detector
from cpreg.methods.options import MdlOptions
from cpreg.methods.searches.problem import Problem
from cpreg.methods.settings import Method
from cpreg.methods.table import METHODS
from cpreg.r.session import call

# wbs.lsw 2.1 tests is.na() of all its breaks in an if, which R 4.2 and later refuse for two or
# more. A copy of the function that sees another is.na leaves the installed package untouched.
_CODE = """
function(y, M) {
  f <- wbsts::wbs.lsw
  environment(f) <- list2env(list(is.na = function(x) base::is.na(x)[1]), parent = environment(f))
  list(f(y, M = M)$cp.aft)
}
"""
_FEWEST_ROWS = 32


@dataclass
class WbstsOptions(MdlOptions):
    """`wbs.lsw`'s M: 0 is wild binary segmentation and 1 plain. Several give a model each."""

    M: Any = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.M = [check_whole("M", value, 0, 1_000_000) for value in as_list(self.M)] or [0]


def _given(breaks: Ints, problem: Problem) -> Ints:
    return breaks


def _detect(name: str, problem: Problem, options: WbstsOptions) -> MdlPosterior:
    design = problem.design
    series = design.whole_response()  # rows lost to lags too, so that the answer is R's own
    positions = np.flatnonzero(~np.isnan(series)) + 1
    if positions.size < _FEWEST_ROWS:
        raise CpregError(f"Too few rows: wbsts needs {_FEWEST_ROWS}, and has {positions.size}.")
    fits = []
    for m in options.M:
        found = np.zeros(0)
        if np.ptp(design.y) > 0:
            (found,) = call("wbsts", _CODE, series[positions - 1], m, seed=problem.settings.seed)
        breaks = np.unique(design.positions.searchsorted(positions[found.astype(int) - 1], "right"))
        label = name if len(options.M) == 1 else f"{name}({m})"
        fits.append(as_found(label, problem, partial(_given, breaks)))
        if len(fits[-1].breaks) < found.size:
            warn(
                f"Of wbsts' {found.size} breaks, {len(fits[-1].breaks)} are within the limits.",
                LimitWarning,
            )
    return MixturePosterior(name, design, [model for fit in fits for model in fit.proposals])


def register() -> None:
    """Add the method to the table, which cannot import from here."""
    METHODS["wbsts"] = DETECTORS["wbsts"] = Method(
        detector(_detect, default_share=0.0), WbstsOptions
    )
