"""The fixed coefficients of a Gaussian regression whose regimes each have their own variance.

A *tail* is what is left of a segment's factor once its own coefficients are fitted: the factor of
the P fixed terms and the response.
"""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import helper, kernel
from cpreg.core.likelihood.gaussian import Scoring, segment_score, segment_variance, variance_rows
from cpreg.core.linalg.givens import merge, solve_back

_MOST_STEPS = 500
_MOST_FAVOURED = 8  # restarts, each of which first gives nearly all the weight to one regime
_TOLERANCE = 1e-11  # in log likelihood


@helper
def _squares(tail: Floats, fixed: Floats) -> float:
    """A segment's residual sum of squares at these fixed coefficients."""
    p = fixed.size
    total = tail[p, p]
    for i in range(p):
        gap = tail[i, p] - fixed[i]
        for j in range(i + 1, p):
            gap -= tail[i, j] * fixed[j]
        total += tail[i, i] * gap * gap
    return total


@helper
def _reweighted(
    tails: Floats, sizes: Floats, scoring: Scoring, weights: Floats, fixed: Floats, steps: int
) -> float:
    """Weighted least squares, with weights from the last fit. No step can lower the score."""
    size = tails.shape[1]
    total, part, work = np.empty((size, size)), np.empty((size, size)), np.empty((2, size))
    score = -np.inf
    for _ in range(steps):
        total.fill(0.0)
        largest = weights.max()
        for s in range(len(tails)):
            for a in range(size):
                for b in range(a, size):
                    part[a, b] = tails[s, a, b] * (weights[s] / largest if a == b else 1.0)
            merge(total, part, work)
        solve_back(total, fixed, fixed.size)
        previous, score = score, 0.0
        for s in range(len(tails)):
            rss, n = _squares(tails[s], fixed), sizes[s]
            variance = segment_variance(rss, n, scoring)
            score += segment_score(rss, n, scoring)
            free = scoring.floor < variance < scoring.ceiling
            weights[s] = (1 + free * (n - rss / variance) / variance_rows(n, scoring)) / variance
        if score - previous < _TOLERANCE:
            break
    return score


@kernel
def fixed_coefficients(
    tails: Floats, sizes: Floats, scoring: Scoring, common: bool
) -> tuple[Floats, float]:
    """The coefficients that maximise the segments' scores, and the sum of squares there.

    Where the regimes disagree about them, there is a local maximum near each regime's own estimate,
    with large variances in the others. So the search also starts from the regimes that would gain
    most.
    """
    count, p = len(tails), tails.shape[1] - 1
    best, weights, gains = np.zeros(p), np.ones(count), np.empty(count)
    score = _reweighted(tails, sizes, scoring, weights, best, 1 if common else _MOST_STEPS)
    for s in range(count):
        alone = segment_score(tails[s, p, p], sizes[s], scoring)
        gains[s] = (alone - segment_score(_squares(tails[s], best), sizes[s], scoring)) / sizes[s]
    for _ in range(0 if common else min(count, _MOST_FAVOURED)):
        favoured = gains.argmax()
        if gains[favoured] < 0.1:  # its variance would fall by less than a fifth
            break
        weights.fill(1e-4)
        weights[favoured], gains[favoured], other = 1.0, 0.0, np.zeros(p)
        reached = _reweighted(tails, sizes, scoring, weights, other, _MOST_STEPS)
        if reached > score + 1e-6:
            score, best = reached, other
    squares = 0.0
    for s in range(count):
        squares += _squares(tails[s], best)
    return best, squares
