"""Warnings for rows of one time that share an error, and so are not independent."""

import numpy as np

from cpreg.common.arrays import Breaks
from cpreg.common.errors import either
from cpreg.common.lazy import special
from cpreg.diagnostics.residuals import DOUBT
from cpreg.inference.posterior import bounds
from cpreg.methods.searches.problem import Problem

_UNLIKELY = 1e-3
_FEW_DATES = 4  # times in a regime; several regimes this short may only be shared shocks


def tie_doubts(problem: Problem, breaks: Breaks) -> str | None:
    """The warning, by an analysis of the variance of the residuals among and within times."""
    cuts, squares, n = problem.model.sample.cuts, problem.model.score.least_squares, problem.n_rows
    if not breaks or cuts is None:
        return None
    starts, stops = bounds(breaks, n)
    factors, firsts = squares.factors(starts, stops), np.append(0, cuts)
    spread = np.sqrt(np.maximum(factors[:, -1, -1] / (stops - starts), problem.scoring.floor))
    residuals = squares.residuals(factors, stops - starts) / spread.repeat(stops - starts)
    among = np.sum(np.add.reduceat(residuals, firsts) ** 2 / np.diff(firsts, append=n))
    dfs, within = (firsts.size - starts.size, n - firsts.size), residuals @ residuals - among
    if within <= 1e-9 * among or among == 0:  # mere copies of rows, or a perfect fit
        return None
    shared = dfs[0] > 0 and special.fdtrc(*dfs, among / dfs[0] / (within / dfs[1])) < _UNLIKELY
    brief = np.diff(firsts.searchsorted([0, *breaks, n])) < _FEW_DATES
    if not (shared or (len(breaks) > 2 and brief.mean() > 0.5)):
        return None
    advice = either(["Average the rows of each time", *problem.design.layout.panel_advice()])
    return (
        f"{DOUBT}: they assume that rows of one time are independent, and those seem to "
        f"share an error. {advice}."
    )
