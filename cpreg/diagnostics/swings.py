"""The warning for slow swings that the model of the errors misses.

A slow swing under much noise barely shows at short lags, and the criterion cuts it into steps. It
does show in the means of blocks of rows, which are uncorrelated if the model is right.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.diagnostics.residuals import DOUBT, survives
from cpreg.inference.posterior import bounds
from cpreg.methods.searches.problem import Problem

_CLEAR = 4.0  # standard errors of an autocorrelation; several sizes of block are tried
_FEWEST_BLOCKS = 50
_STEP = 4  # from one size of block to the next
_LARGEST = 4.0  # standard deviations, at which innovations are capped
_LONG = 1000  # rows; a shorter series is left to the default's own check, at short lags


class _Swing(NamedTuple):
    correlation: float  # of the means of successive blocks
    rows: int  # in a block
    discount: float  # the factor by which it inflates the evidence for a break


def _innovations(problem: Problem, breaks: Breaks) -> Floats:
    """The whitened residuals, each regime's with variance 1 before they are capped."""
    squares, (starts, stops) = problem.model.score.least_squares, bounds(breaks, problem.n_rows)
    lengths = stops - starts
    found = squares.residuals(squares.factors(starts, stops), lengths)
    if any(
        problem.model.shared.order
    ):  # the filter of a regime's first rows reaches across its break
        first = (starts[:, None] + np.arange(problem.model.dates.least_rows)).ravel()
        found[first[first < found.size]] = 0.0
    variances = np.add.reduceat(found**2, starts) / lengths + problem.model.sample.scoring.floor
    return np.asarray((found / np.sqrt(variances).repeat(lengths)).clip(-_LARGEST, _LARGEST))


def _swings(innovations: Floats) -> list[_Swing]:
    """The sizes of block at which the means are clearly autocorrelated, from the smallest."""
    found, sums, rows = [], innovations, 1
    while sums.size >= _FEWEST_BLOCKS:
        products = sums[1:] * sums[:-1]
        if products.sum() > _CLEAR * math.sqrt(products @ products):  # robust to changing variance
            rho = float(products.sum() / (sums @ sums))
            ratio = float(sums @ sums / (innovations @ innovations))
            found.append(_Swing(rho, rows, ratio * ((1 + rho) / (1 - rho)) ** 2))
        whole = sums[: sums.size // _STEP * _STEP]
        sums, rows = sum((whole[i::_STEP] for i in range(1, _STEP)), whole[::_STEP]), rows * _STEP
    return found


def _weakest(problem: Problem, breaks: Breaks) -> float:
    """The least evidence for a break. `log_bf` would refit the errors' model for each."""
    (starts, stops), model = bounds(breaks, problem.n_rows), problem.model
    apart, joined = (
        model.score.segments(starts, stops),
        model.score.segments(starts[:-1], stops[1:]),
    )
    return float((apart[:-1] + apart[1:] - joined).min())


def swing_doubts(problem: Problem, breaks: Breaks) -> str | None:
    """The warning, if there is cause for one."""
    asked = set(problem.options.errors.split("+")) - {"normal"}
    if not breaks or problem.n_rows < (_FEWEST_BLOCKS if asked else _LONG):
        return None
    if not (swings := _swings(_innovations(problem, breaks))):
        return None
    if survives(problem, breaks, _weakest(problem, breaks), max(s.discount for s in swings)):
        return None
    if problem.rss(breaks) <= problem.n_rows * problem.model.sample.scoring.floor:
        return None  # a perfect fit has no errors to test
    method = problem.design.layout.method_advice("errors")
    if swings[0].rows == 1 and asked and not asked & {"ar", "auto"}:
        advised = ", ".join(f'"{name}"' for name in ["ar", *sorted(asked)])
        return f"{DOUBT}: the errors are autocorrelated. Fit again with errors=[{advised}].{method}"
    such_as = "".join(f", such as {term}" for term in problem.design.season_advice())
    errors = "" if asked & {"ar", "auto"} else ' with errors="ar"'
    return (
        f"{DOUBT}: the errors have slow swings that their model misses. Add the cause to the "
        f"formula{such_as}, or fit the means of blocks of "
        f"{max(max(swings).rows, _STEP):,} rows{errors}.{method}"
    )
