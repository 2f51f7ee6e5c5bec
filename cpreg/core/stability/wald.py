"""F statistics against breaks, at given dates and at every date.

`x` (K, T) has orthonormal rows, of which the first q break. `e` are the residuals without a break,
with a mean square of 1. Wald's statistic is taken in the form s' inv(V) s, where s sums the scores
x e by regime. That needs no coefficients, and so holds also where a regime cannot estimate some.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import helper, kernel, lean
from cpreg.core.linalg.cholesky import factorise, solve_lower, solve_upper
from cpreg.core.linalg.products import add_products, add_sandwich, trace
from cpreg.core.stability.long_run_covariance import long_run

IID, HC, HAC = range(3)
# Added to HC or HAC: one variance for each regime's residuals, in place of that of its scores.
POOLED = 4
LEAST_VARIANCE = 1e-13  # it keeps the statistic of a perfect fit finite


@helper
def _covariance(crosses: Floats, meats: Floats, q: int) -> Floats:
    """V, the covariance of the summed scores of all regimes but the last.

    For each regime, `crosses` has X'X and `meats` the covariance of its sum of x times the error.
    """
    m, k = len(crosses) - 1, crosses.shape[1]
    out, parts = np.zeros((m * q, m * q)), np.empty((m * q, k))
    for r in range(m + 1):
        for i in range(m * q):
            for j in range(k):
                parts[i, j] = (i // q == r and i % q == j) - crosses[i // q, i % q, j]
        add_sandwich(parts, meats[r], parts, out)
    return out


@helper
def _recolour(scores: Floats, start: int, stop: int, q: int) -> None:
    """Transform a regime's scores so that their cross-products are their long-run covariance."""
    k, wanted = len(scores), long_run(scores, start, stop, q)
    lower, row = np.zeros((k, k)), np.empty(k)
    add_products(scores, scores, start, stop, 0, lower)
    factorise(lower, trace(lower))
    factorise(wanted, trace(wanted))
    for t in range(start, stop):
        for i in range(k):
            row[i] = scores[i, t]
        solve_lower(lower, row)
        for i in range(k):
            scores[i, t] = 0.0
            for j in range(i + 1):
                scores[i, t] += wanted[i, j] * row[j]


@helper
def _deviation(residuals: Floats, start: int, stop: int, q: int, vcov: int) -> float:
    """The standard deviation of some residuals, or for HAC their long-run one."""
    row, total = residuals.reshape(1, -1), np.zeros((1, 1))
    if vcov == HAC:
        total = long_run(row, start, stop, q)
    else:
        add_products(row, row, start, stop, 0, total)
    return math.sqrt(max(total[0, 0], 0.0) / (stop - start))


@kernel
def at_dates(
    x: Floats, q: int, e: Floats, edges: Ints, vcov: int, residuals: Floats, scores: Floats
) -> tuple[float, int]:
    """Wald's statistic with Bai and Perron's degrees of freedom, and the number of restrictions.

    Fills the `residuals` with these breaks and, unless IID, the `scores` (K, T).
    """
    (k, n), m = x.shape, len(edges) - 2
    crosses, sums, steps = np.zeros((m + 1, k, k)), np.zeros(m * q), np.zeros((m + 1) * q)
    for r in range(m + 1):
        add_products(x, x, edges[r], edges[r + 1], 0, crosses[r])
        for i in range(q if r < m else 0):
            for t in range(edges[r], edges[r + 1]):
                sums[r * q + i] += x[i, t] * e[t]
            steps[r * q + i] = sums[r * q + i]
    lower = _covariance(crosses, crosses, q)
    rank = factorise(lower, 1.0)
    gain, squares = solve_lower(lower, steps), 0.0
    solve_upper(lower, steps)
    for t in range(n):
        residuals[t] = e[t]
    for j in range(k):
        common = 0.0
        for i in range(m * q):
            common += crosses[i // q, i % q, j] * steps[i]
        for r in range(m + 1):
            slope = (steps[r * q + j] if j < q else 0.0) - common
            for t in range(edges[r], edges[r + 1]):
                residuals[t] -= slope * x[j, t]
    df = n - k - m * q if n > k + m * q else n - k - rank
    for t in range(n):
        squares += residuals[t] ** 2
    if vcov == IID:
        return gain * df / max(squares, n * LEAST_VARIANCE), rank
    meats, scale = np.zeros((m + 1, k, k)), 0.0
    for r in range(m + 1):
        start, stop = edges[r], edges[r + 1]
        pooled = _deviation(residuals, start, stop, q, vcov - POOLED) if vcov > POOLED else 0.0
        for j in range(k):
            for t in range(start, stop):
                scores[j, t] = x[j, t] * (pooled if vcov > POOLED else residuals[t])
            for i in range(k):
                meats[r, i, j] = LEAST_VARIANCE * crosses[r, i, j]
        if vcov == HAC:
            _recolour(scores, start, stop, q)
        add_products(scores, scores, start, stop, 0, meats[r])
        scale += trace(meats[r])
    lower = _covariance(crosses, meats, q)
    factorise(lower, scale / k)
    return solve_lower(lower, sums) * df / n, rank


@lean
def _add_row(x: Floats, scores: Floats, t: int, out: Floats) -> None:
    """Add the cross-products of row t's scores to `out`."""
    for i in range(len(out)):
        for j in range(len(x)):
            out[i, j] += scores[i, t] * scores[j, t] + LEAST_VARIANCE * x[i, t] * x[j, t]


@helper
def _scan(x: Floats, q: int, e: Floats, scores: Floats, robust: bool, out: Floats) -> int:
    """s' inv(V) s for one break at each of the `len(out)` middle dates. Returns V's least rank."""
    (k, n), rank = x.shape, q
    crosses, meats, whole = np.zeros((q, k)), np.zeros((q, k)), np.zeros((k, k))
    sums, spare, lower, size = np.zeros(q), np.empty(q), np.empty((q, q)), (n - len(out) + 1) // 2
    for t in range(n if robust else 0):
        _add_row(x, scores, t, whole)
    for t in range(n - size):
        for i in range(q):
            sums[i] += x[i, t] * e[t]
            for j in range(k):
                crosses[i, j] += x[i, t] * x[j, t]
        if robust:
            _add_row(x, scores, t, meats)
        if t + 1 < size:
            continue
        for i in range(q):
            spare[i] = sums[i]
            for j in range(q):
                total = meats[i, j] if robust else crosses[i, j]
                for c in range(k):
                    other = crosses[j, c] * meats[i, c] if robust else 0.0
                    total -= other + crosses[i, c] * (meats[j, c] if robust else crosses[j, c])
                lower[i, j] = total
        if robust:
            add_sandwich(crosses, whole, crosses, lower)
        rank = min(rank, factorise(lower, trace(whole) / k if robust else 1.0))
        out[t + 1 - size] = solve_lower(lower, spare)
    return rank


@kernel
def least_rank(x: Floats, q: int, size: int) -> int:
    """The fewest changes that one break can estimate, with at least `size` rows on each side."""
    return _scan(x, q, x[0], x, False, np.empty(x.shape[1] - 2 * size + 1))


@kernel
def at_many_dates(
    x: Floats, q: int, e: Floats, edges: Ints, vcov: int, residuals: Floats, out: Floats
) -> None:
    """`at_dates` for each of B series, with `edges` of its own."""
    scores = np.empty(x.shape)
    for b in range(len(e)):
        out[b] = at_dates(x, q, e[b], edges[b], vcov, residuals[b], scores)[0]


@kernel
def at_every_date(
    x: Floats, q: int, e: Floats, vcov: int, residuals: Floats, out: Floats, best: Ints
) -> None:
    """For each of B series, F for one break at each date, and the index of the least-squares date.

    A robust covariance is from the `residuals` at that date, as in Bai and Perron's statistic.
    """
    (k, n), scores, edges = x.shape, np.empty(x.shape), np.zeros(3, np.int64)
    df = n - k - q
    for b in range(len(e)):
        own, best[b] = out[b], 0
        _scan(x, q, e[b], scores, False, own)
        for i in range(len(own)):
            best[b] = i if own[i] > own[best[b]] else best[b]
        edges[1], edges[2] = best[b] + (n - len(own) + 1) // 2, n
        at_dates(x, q, e[b], edges, vcov, residuals[b], scores)
        if vcov != IID:
            _scan(x, q, e[b], scores, True, own)
        for i in range(len(own)):
            own[i] *= df / (max(n - own[i], n * LEAST_VARIANCE) if vcov == IID else n)
