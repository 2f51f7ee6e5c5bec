"""The penalty for knots that absorb autocorrelation.

The BIC alone would give knots to many short random walks, since a few lines make their errors seem
independent. But real knots make the errors of a straight line seem a random walk, so the penalty
stops where the knots gain more than they do on one.
"""

import math
from collections.abc import Iterable
from itertools import groupby

from cpreg.methods.joined.model import Solution

# On a random walk, the log likelihood that the best m knots gain hardly depends on the number of
# rows, and its upper quantiles are linear in m. The intercept is that of a line through the 98.5%
# and 99% quantiles for 1 to 6 knots. The slope is that at which 5% of 1,000 simulated walks of 30
# rows get a knot. vignettes/replication/joined_calibration.py measures the rate on other series.
_ONCE, _A_KNOT = 7.0, 5.8


def _precisions(solution: Solution) -> tuple[float, float]:
    """The precisions of a line's level and slope, over those that independent errors give.

    They are those of generalised least squares on many rows, with an AR(1) whose coefficient is the
    sum of the errors' own. A random walk tells nothing of the level, but something of the slope.
    """
    gap, n = math.prod(1 - solution.errors.partials), solution.errors.rows.x.size
    return gap**2 + 2 * gap / n, gap**2 + 6 * gap / n + 12 / n**2


def _for_lost_persistence(fewer: Solution, more: Solution) -> float:
    """The penalty for errors that are less persistent with more knots.

    The BIC assumes that both solutions estimate a coefficient equally well. Under a common prior,
    each costs half the log of the ratio of its precisions. The line has a level and a slope, and
    each further knot counts as two slopes.
    """
    added = more.knots.size - fewer.knots.size
    pairs = zip(_precisions(more), _precisions(fewer), strict=True)
    level, slope = (math.log(after / before) / 2 for after, before in pairs)
    for_precision = level + (1 + 2 * added) * slope
    paid = (more.loglik - more.bic) - (fewer.loglik - fewer.bic)
    return max(min(for_precision, _ONCE + _A_KNOT * added - paid), 0.0)


def _for_alternation(fewer: Solution, more: Solution) -> float:
    """The gain that more knots owe to a negative autocorrelation, which is no evidence for them.

    Lines that follow the noise leave residuals that alternate in sign.
    """
    if fewer.errors.partials.size != 1 or more.errors.partials.size != 1:
        return 0.0
    before, after = (
        max(own.over_independent, 0.0) if own.errors.partials[0] < 0 else 0.0
        for own in (fewer, more)
    )
    return max(after - before, 0.0)


def _penalty(fewer: Solution, more: Solution) -> float:
    """What a solution pays, beyond the BIC, against one with fewer knots."""
    if not fewer.errors.partials.size:
        return 0.0
    return _for_lost_persistence(fewer, more) + _for_alternation(fewer, more)


def log_bayes_factor(fewer: Solution, more: Solution) -> float:
    """The evidence for a solution against one with fewer knots."""
    return more.bic - fewer.bic - _penalty(fewer, more)


def ranked(solutions: Iterable[Solution]) -> list[Solution]:
    """The solutions with their penalties, best first.

    Each number of knots is compared with the best solution that has fewer. Solutions with the same
    number share the penalty of the best of them.
    """
    found: list[Solution] = []
    best = None
    ordered = sorted(solutions, key=lambda own: (own.knots.size, -own.bic))
    for _, group in groupby(ordered, lambda own: own.knots.size):
        first, *others = group
        penalty = 0.0 if best is None else best.penalty + _penalty(best, first)
        first = first._replace(penalty=penalty)
        found += [first, *(own._replace(penalty=penalty) for own in others)]
        if best is None or first.log_ml > best.log_ml:
            best = first
    return sorted(found, key=lambda own: (-own.log_ml, own.knots.size))
