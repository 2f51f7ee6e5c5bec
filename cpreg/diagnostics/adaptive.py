"""The warning that the adaptive method's breaks rest on a wrong model of the errors.

A prior that is learnt follows autocorrelated errors with many small breaks, and gives an outlier a
regime of its own. True steps, when they are many, can in turn look like an autoregression.
"""

import math
from statistics import NormalDist

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.diagnostics import gaussian
from cpreg.diagnostics.residuals import Alternative, slow_swings, violations
from cpreg.inference.posterior import Posterior
from cpreg.methods.adaptive.model import AdaptiveModel
from cpreg.methods.adaptive.posterior import AdaptivePosterior
from cpreg.methods.options import MdlOptions
from cpreg.methods.searches.problem import Problem
from cpreg.methods.settings import Settings

_OUTLYING_ROWS = 2  # a regime of no more rows may be an outlier, and is joined to the one before
# Once an autoregression explains the data as well as the breaks do, a test at 5% of what is left
# within the regimes decides between the two.
_SOME_CORRELATION = NormalDist().inv_cdf(0.95)


def _correlation_score(z: Floats, n_levels: int) -> float:
    """The first autocorrelation in standard errors. Each fitted level lowers it by one over n."""
    return float(
        (z[1:] @ z[:-1] / max(float(z @ z) / z.size, 1e-100) + n_levels) / math.sqrt(z.size)
    )


def _wrong_errors(model: AdaptiveModel, problem: Problem, breaks: Breaks) -> str | None:
    z, n = gaussian.standardised(problem, breaks), problem.n_rows
    without = gaussian.alternatives(gaussian.standardised(problem.refit(()), ()))
    score = _correlation_score(z, (len(breaks) + 1) * problem.design.intercept)
    # As for the default, GARCH is no rival, since it can mimic true breaks of the variance.
    rivals = without[:2] if score > _SOME_CORRELATION else without[1:2]
    found: list[Alternative] = violations(rivals)
    found = found and violations(rivals, model.log_odds + math.log(n) / 2)
    if not found:
        within = gaussian.alternatives(z)
        within = within[1:] + slow_swings(z)[1:] + within[:1] * (score > 0)
        if not (found := violations(within)) or gaussian.all_survive(problem, breaks, within):
            return None
    return gaussian.wrong_errors(problem, found[0], without[0])


def check_adaptive(posterior: Posterior) -> str | None:
    """The warning for a fit that has chosen some breaks."""
    assert isinstance(posterior, AdaptivePosterior)
    model, n_rows = posterior.best, posterior.n_rows
    if n_rows < gaussian.FEWEST_ROWS:
        return None
    lasting = np.diff([*model.breaks, n_rows]) > _OUTLYING_ROWS
    breaks = tuple(np.array(model.breaks)[lasting].tolist()) or model.breaks
    problem = Problem.of(model.units.design, Settings(fixed=model.settings.fixed), MdlOptions())
    problem = problem.refit(breaks)
    reason = _wrong_errors(model, problem, breaks)
    if not reason or gaussian.is_perfect(problem, model.breaks):
        return None
    return gaussian.false_breaks(problem, reason)
