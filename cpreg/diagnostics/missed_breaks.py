"""The warning that a fit's residuals hold many steps, each too small to pay for a break.

Such steps make the residuals autocorrelated, but so do autocorrelated errors. The two explanations
are compared by their likelihoods, that of the steps summed over all their dates.
"""

import math

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.core.likelihood.ridge import ridge_scoring
from cpreg.core.partition.programme import Paths, sweep
from cpreg.diagnostics import residuals
from cpreg.diagnostics.gaussian import FEWEST_ROWS, is_perfect, standardised
from cpreg.inference.posterior import STRONG
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import PLAUSIBLE, free_graph

_MOST_ROWS = 4096  # the latest ones are looked at, which bounds the time
_MANY = 4  # expected steps; fewer are not called many
_MOST_SHARE = 0.98  # of the variance that the steps may explain
_RESOLUTION = 8  # with which old starts are merged; the comparison needs no more

_MISSED = (
    "Many breaks may have been missed: the residuals look like steps, each too small for the "
    'fixed price of a break. Fit again with method="adaptive", which learns that price. If instead '
    'the errors are autocorrelated, fit again with errors="auto".'
)
_OR_STEPS = ' If instead the level shifts often, fit again with method="adaptive".'


def _gain_of_steps(z: Floats, rate: float, correlation: float) -> float:
    """The log likelihood ratio to noise of levels that are redrawn at this rate.

    Their share of the variance is that which gives the first autocorrelation.
    """
    n, noise = z.size, 1 - min(correlation / (1 - rate), _MOST_SHARE)
    rows = np.column_stack([np.full(n, math.sqrt(1 / noise - 1)), z / math.sqrt(noise)])
    nodes, penalty = np.arange(n + 1), math.log(1 / rate - 1)
    graph, scoring = (
        free_graph(rows, np.ones(n), nodes, nodes, 1),
        ridge_scoring(0.0, penalty, math.inf),
    )
    table = sweep(graph, scoring, PLAUSIBLE, True, lambda _: None, None, Paths(False, _RESOLUTION))
    constant = penalty + (n - 1) * math.log1p(-rate) + n * (1 - math.log(noise)) / 2
    return float(table.tops[-1] + constant)


def _has_many_steps(z: Floats, n_found: int) -> bool:
    """Whether there is strong evidence of at least twice `n_found` steps, and of `_MANY`.

    It does not count if an autoregression fits much better still.
    """
    least_rate = max(_MANY, 2 * n_found) / z.size
    z = z[-_MOST_ROWS:] - z[-_MOST_ROWS:].mean()
    rival = residuals.autoregression(z)
    if rival.correlation <= 0 or not residuals.violations([rival]):
        return False
    z, rates = z / z.std(), 0.5 ** np.arange(2, math.log2(z.size))
    gain, rate = max((_gain_of_steps(z, float(rate), rival.correlation), rate) for rate in rates)
    charge = math.log(z.size)  # BIC's, for the steps' rate and size
    return bool(rate >= least_rate and gain > max(charge + STRONG, rival.gain - STRONG))


def check_missed(problem: Problem, breaks: Breaks, doubt: str | None) -> str | None:
    """The warning of missed breaks, or the fit's `doubt` of its errors with steps as another cause.

    The errors are taken to be independent, and the limits must leave the breaks free.
    """
    if problem.n_rows < FEWEST_ROWS or not problem.design.intercept:
        return doubt
    steps = _has_many_steps(z := standardised(problem, breaks), 0)
    # The breaks that were found may be a few of many. But outliers would pass for short steps.
    if doubt and not steps and residuals.tails_and_clusters(z)[0].gain < 0:
        steps = _has_many_steps(standardised(problem.refit(()), ()), len(breaks))
    if not steps or is_perfect(problem, breaks):
        return doubt
    return doubt + _OR_STEPS if doubt else _MISSED
