"""The score of a split at many dates, with the shared parameters re-estimated at each.

Rows have K columns that break, then P that do not, then the response less the current fit of those
P. Once a segment's own coefficients are fitted, its sum of squares is a quadratic form in a step of
the P shared ones. That form's matrix is the segment's Gram matrix, or `gram`.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import helper, kernel
from cpreg.core.likelihood.gaussian import Scoring, segment_penalty, segment_score, segment_variance
from cpreg.core.likelihood.prais_winsten import PraisWinsten, push_head
from cpreg.core.linalg.cholesky import cholesky, solve_lower, solve_upper
from cpreg.core.linalg.givens import push

_STEPS = 3  # reweighting steps; dates need only be ranked, not fitted to the last digit
_LEAST_SHARE = 1e-6  # of the other rows' sum of squares that a step leaves; keeps its log finite


@helper
def _gram(factor: Floats, gram: Floats) -> None:
    size = len(gram)
    k = len(factor) - size
    gram.fill(0.0)
    for i in range(size):
        for a in range(i, size):
            left = factor[k + i, k + i] * (1.0 if a == i else factor[k + i, k + a])
            gram[a, i] += left
            for b in range(i + 1, a + 1):
                gram[a, b] += left * factor[k + i, k + b]


@helper
def _squares(gram: Floats, step: Floats) -> float:
    """The sum of squares after a step. Only the lower triangle of a gram is used."""
    p = step.size
    total = gram[p, p]
    for a in range(p):
        inner = 0.5 * gram[a, a] * step[a] - gram[p, a]
        for b in range(a):
            inner += gram[a, b] * step[b]
        total += 2 * inner * step[a]
    return max(total, 0.0)


@helper
def _best_score(
    grams: Floats, sizes: Floats, scoring: Scoring, common: bool, matrix: Floats, step: Floats
) -> float:
    """The score of two segments and the other rows, maximised over the shared coefficients.

    The other rows count as a third segment, whose variance is free unless it is `common`.
    """
    p = step.size
    step.fill(0.0)
    for _ in range(0 if p == 0 else 1 if common else _STEPS):
        w0 = w1 = w2 = 1.0
        if not common:
            w0 = 1 / segment_variance(_squares(grams[0], step), sizes[0], scoring)
            w1 = 1 / segment_variance(_squares(grams[1], step), max(sizes[1], 1.0), scoring)
            w2 = sizes[2] / max(_squares(grams[2], step), _LEAST_SHARE * grams[2, p, p] + 1e-30)
        for a in range(p):
            step[a] = w0 * grams[0, p, a] + w1 * grams[1, p, a] + w2 * grams[2, p, a]
            for b in range(a + 1):
                matrix[a, b] = w0 * grams[0, a, b] + w1 * grams[1, a, b] + w2 * grams[2, a, b]
            matrix[a, a] += 1e-10 * (matrix[a, a] + w0)  # a column may be aliased
        cholesky(matrix)
        solve_lower(matrix, step)
        solve_upper(matrix, step)
    rest, total, squares = _squares(grams[2], step), 0.0, 0.0
    for i in range(2):
        if sizes[i] > 0 and common:
            squares += _squares(grams[i], step)
            total -= segment_penalty(sizes[i], scoring)
        elif sizes[i] > 0:
            total += segment_score(_squares(grams[i], step), sizes[i], scoring)
    if common:
        n = sizes[0] + sizes[1] + sizes[2]
        variance = max((squares + rest) / n, scoring.floor)
        return total - 0.5 * (n * math.log(variance) + (squares + rest) / variance)
    if grams[2, p, p] > 0:
        total -= 0.5 * sizes[2] * math.log(max(rest / grams[2, p, p], _LEAST_SHARE))
    return total


@kernel
def joint_scores(
    body: Floats,
    restart: PraisWinsten,
    start: int,
    stop: int,
    dates: Ints,
    others: Floats,
    n_others: int,
    scoring: Scoring,
    common: bool,
) -> Floats:
    """The score of `start:stop` split at each of the sorted dates; a date at `stop` is no split.

    `others` is the gram of the `n_others` other rows, weighted by their regimes' precisions unless
    the variance is `common`. Only differences between scores with the same others mean anything.
    """
    width, size, order = body.shape[1], len(others), len(restart.filters)
    factor, whole, work = np.zeros((width, width)), np.empty((width, width)), np.empty((3, width))
    later, reached = np.zeros((dates.size, size, size)), stop
    for d in range(dates.size - 1, -1, -1):
        while reached > min(dates[d] + order, stop):
            reached -= 1
            push(factor, body, reached, 1.0, work)
        for a in range(width):
            for b in range(a, width):
                whole[a, b] = factor[a, b]
        push_head(whole, restart, dates[d], stop, work)
        _gram(whole, later[d])
    scores, grams, sizes = np.empty(dates.size), np.empty((3, size, size)), np.empty(3)
    matrix, step = np.empty((size - 1, size - 1)), np.empty(size - 1)
    reached = start
    for d in range(dates.size):
        if reached < start + max(order, 1):
            factor.fill(0.0)
            push_head(factor, restart, start, dates[d], work)
            reached = min(start + order, dates[d])
        while reached < dates[d]:
            push(factor, body, reached, 1.0, work)
            reached += 1
        _gram(factor, grams[0])
        for a in range(size):
            for b in range(size):
                grams[1, a, b], grams[2, a, b] = later[d, a, b], others[a, b]
        sizes[0], sizes[1], sizes[2] = dates[d] - start, stop - dates[d], n_others
        scores[d] = _best_score(grams, sizes, scoring, common, matrix, step)
    return scores
