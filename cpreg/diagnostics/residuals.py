"""Warnings for breaks that assume independent normal errors when the data contradict that.

False breaks absorb the evidence against them, so the residuals without any break are tested as well
as those of the fitted regimes.
"""

import math
import re

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.common.threads import MANY_ROWS, in_threads
from cpreg.core.likelihood.gaussian import segment_variance
from cpreg.core.likelihood.residual_gains import residual_gains
from cpreg.core.linalg.segment_factors import solve
from cpreg.inference.posterior import bounds
from cpreg.methods.searches.problem import Problem

DOUBT = "Some breaks may be false"
_CAUSES = ("are autocorrelated", "have heavy tails or outliers", "have clusters of volatility")
_LEAST_GAINS = (5.0, 2.0)  # log likelihood gains of AR and heavy tails, rare under the null
_LONG = 100_000  # rows, beyond which trying every model of the errors takes minutes
_SAFE = 3.0  # the log Bayes factor that a break must keep once its evidence is discounted


def _gains(problem: Problem, breaks: Breaks) -> Floats:
    starts, stops = bounds(breaks, problem.n_rows)
    factors, scoring = problem.model.score.least_squares.factors(starts, stops), problem.scoring
    variances = segment_variance(factors[:, -1, -1], stops - starts, scoring)
    short = stops - starts < 5 * (problem.k + 1)
    if not short.all():  # cap short regimes' variances, or one around an outlier would hide it
        usual = np.average(variances[~short], weights=(stops - starts)[~short])
        variances = np.where(short, np.minimum(variances, usual), variances)
    return residual_gains(problem.rows, solve(factors), stops, variances)


def survives(problem: Problem, breaks: Breaks, log_bf: float, discount: float) -> bool:
    """Whether a break of that evidence is still strong once its log likelihood is discounted."""
    price = problem.model.sample.penalties(np.array([problem.n_rows // (len(breaks) + 1)]))[0]
    return bool((log_bf + price) / discount > price + _SAFE)


def _call(problem: Problem, autocorrelated: bool, persistent: bool) -> str:
    design = problem.design
    errors = 'errors="ar"' if autocorrelated and problem.n_rows > _LONG else 'errors="auto"'
    if not persistent or design.has_trend or not design.intercept:
        return f"Fit again with {errors}"
    bare = re.fullmatch(r"(.*)~\s*1\s*", design.formula)
    formula = f"{bare[1].strip()} ~ trend()" if bare else f"{design.formula} + trend()"
    return f'The series may trend too, so fit again with the formula "{formula}" and {errors}'


def doubts(problem: Problem, breaks: Breaks, log_ml: float) -> str | None:
    """The warning, if there is cause for one."""
    n, floor = problem.n_rows, problem.model.sample.scoring.floor
    if not breaks or n < 20:
        return None
    whole = problem.refit(())
    within, without = in_threads(
        lambda own: _gains(*own), [(problem, breaks), (whole, ())], n > MANY_ROWS
    )
    # Would AR errors or heavy tails fit as well with no break? GARCH is not tried, since it can
    # mimic true breaks of the variance.
    lead = log_ml - whole.score(()) + math.log(n) / 2
    rivals = without[1:3] - np.maximum(lead, _LEAST_GAINS)
    if rivals.max() <= 0:
        # On iid normal residuals, GARCH with given weights loses about 0.015 a row, plus noise.
        clusters = max(0.24 * math.sqrt(n) - 0.015 * n, -5.0)
        if (rivals := within[1:4] - [*_LEAST_GAINS, clusters]).max() <= 0:
            return None
        rho = max(within[0], 0.0)
        discount = max(((1 + rho) / (1 - rho)) ** 2, 1 + 100 * max(within[2:4]) / n, 3.0)
        weakest = problem.log_bf(breaks).min() if problem.plain else lead
        safe = survives(problem, breaks, weakest, discount)
        if safe and (rivals[1] <= 0 or not problem.short(breaks).any()):
            return None
    if problem.rss(breaks) <= n * floor:  # a perfect fit has no errors to test
        return None
    cause = int(rivals.argmax())
    return (
        f"{DOUBT}: they assume independent normal errors, and the errors {_CAUSES[cause]}. "
        f"{_call(problem, cause == 0, cause == 0 and without[0] > 0.8)}."
        + problem.design.layout.method_advice("errors")
    )
