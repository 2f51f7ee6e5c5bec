"""Least squares on subsets of columns, by the sweep operator.

`gram` is (p + 1, p + 1): the cross-products of p columns of length at most 1, and of the response
last. A subset is a row of p flags.
"""

import math

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.core.compiler.jit import LOW, helper, kernel
from cpreg.core.linalg.cholesky import DEPENDENT


@kernel
def tail_sums(left: Floats, right: Floats, dates: Ints) -> Floats:
    """`left[date:].T @ right[date:]` for each of the sorted `dates`."""
    sums = np.empty((dates.size, left.shape[1], right.shape[1]))
    running = np.zeros(sums.shape[1:])
    row = left.shape[0]
    for d in range(dates.size - 1, -1, -1):
        while row > dates[d]:
            row -= 1
            for i in range(left.shape[1]):
                for j in range(right.shape[1]):
                    running[i, j] += left[row, i] * right[row, j]
        for i in range(left.shape[1]):
            for j in range(right.shape[1]):
                sums[d, i, j] = running[i, j]
    return sums


@helper
def _toggle(swept: Floats, j: int, column: Floats) -> None:
    """Bring column j into the regression, or take it out. Those inside have a negative diagonal."""
    pivot = swept[j, j]
    for i in range(column.size):
        column[i] = swept[j, i]
    for i in range(column.size):
        ratio = column[i] / pivot
        for other in range(column.size):
            swept[i, other] -= ratio * column[other]
    for i in range(column.size):
        swept[i, j] = swept[j, i] = column[i] / abs(pivot)
    swept[j, j] = -1 / pivot


@helper
def _swept(gram: Floats, subset: Flags) -> Floats:
    """`gram` swept on the subset's columns; dependent columns are removed from the subset."""
    swept, column = gram.copy(), np.empty(len(gram))
    for j in range(subset.size):
        subset[j] = subset[j] and swept[j, j] > DEPENDENT
        if subset[j]:
            _toggle(swept, j, column)
    return swept


@kernel
def subset_rss(gram: Floats, subsets: Flags) -> Floats:
    """Each subset's residual sum of squares; infinite if its columns are dependent.

    For speed over many subsets this has its own loop of Cholesky's method, which reads `gram` in
    place and stops at the first dependent column.
    """
    p = subsets.shape[1]
    rss, index, lower = np.empty(len(subsets)), np.empty(p + 1, np.int64), np.empty((p + 1, p + 1))
    for s in range(len(subsets)):
        size = 0
        for j in range(p + 1):
            if j == p or subsets[s, j]:
                index[size] = j
                size += 1
        for i in range(size):
            for j in range(i + 1):
                rest = gram[index[i], index[j]]
                for c in range(j):
                    rest -= lower[i, c] * lower[j, c]
                lower[i, j] = rest / lower[j, j] if j < i else math.sqrt(max(rest, 0.0))
            if i < size - 1 and lower[i, i] ** 2 <= DEPENDENT:
                rss[s] = np.inf
                break
            rss[s] = lower[i, i] ** 2
    return rss


@kernel
def flipped_rss(gram: Floats, subsets: Flags) -> Floats:
    """(S, p + 1): the residual sum of squares with each flag flipped, and last with none.

    Dependent columns are removed from `subsets` first.
    """
    p = subsets.shape[1]
    rss = np.empty((len(subsets), p + 1))
    for s in range(len(subsets)):
        swept = _swept(gram, subsets[s])
        rss[s, p] = max(swept[p, p], 0.0)
        for j in range(p):
            usable = subsets[s, j] or swept[j, j] > DEPENDENT
            rss[s, j] = max(swept[p, p] - swept[j, p] ** 2 / swept[j, j], 0.0) if usable else np.inf
    return rss


@kernel
def climb(
    gram: Floats, subset: Flags, n_terms: int, share: Floats, offset: Floats, power: float
) -> None:
    """Improve `subset` in place by flips and swaps, until none raises its score.

    Each break has `n_terms` consecutive columns. With k columns in b breaks the score is
    `offset[k, b] - power * ln(share[k, b] * rss of none + (1 - share[k, b]) * rss)`.
    """
    p = subset.size
    swept, column = _swept(gram, subset), np.empty(p + 1)
    for _ in range(20 * p):
        counts = np.zeros(p // n_terms, np.int64)
        for j in range(p):
            counts[j // n_terms] += subset[j]
        size, active = counts.sum(), np.count_nonzero(counts)
        best, leaving, entering = LOW, p, p
        for out in range(p, -1, -1):  # p stands for no column; staying put comes first
            if out < p and not subset[out]:
                continue
            for new in range(p, -1, -1):
                if new < p and subset[new]:
                    continue
                rss, k, b = swept[p, p], size, active
                pivot, cross = swept[new, new], swept[new, p]
                if out < p:
                    rss -= swept[out, p] ** 2 / swept[out, out]
                    pivot -= swept[out, new] ** 2 / swept[out, out]
                    cross -= swept[out, new] * swept[out, p] / swept[out, out]
                    k, b = k - 1, b - (counts[out // n_terms] == 1)
                if new < p:
                    if pivot <= DEPENDENT:
                        continue
                    left = counts[new // n_terms] - (out < p and out // n_terms == new // n_terms)
                    rss, k, b = rss - cross**2 / pivot, k + 1, b + (left == 0)
                mixed = share[k, b] * gram[p, p] + (1 - share[k, b]) * max(rss, 0.0)
                score = offset[k, b] - power * math.log(mixed)
                if score > best + 1e-9:
                    best, leaving, entering = score, out, new
        if leaving == p and entering == p:
            return
        for j in (leaving, entering):
            if j < p:
                _toggle(swept, j, column)
                subset[j] = not subset[j]


@kernel
def lasso_supports(gram: Floats, penalties: Floats) -> Flags:
    """The lasso's nonzero columns at each of the decreasing `penalties`, by coordinate descent."""
    p = len(gram) - 1
    supports = np.zeros((penalties.size, p), np.bool_)
    beta, slope = np.zeros(p), gram[p, :p].copy()
    for step in range(penalties.size):
        for _ in range(2000):
            moved = 0.0
            for j in range(p):
                if gram[j, j] > DEPENDENT:
                    pull = slope[j] + gram[j, j] * beta[j]
                    new = math.copysign(max(abs(pull) - penalties[step], 0.0), pull) / gram[j, j]
                    if new != beta[j]:
                        for i in range(p):
                            slope[i] -= gram[j, i] * (new - beta[j])
                        moved, beta[j] = max(moved, abs(new - beta[j])), new
            if moved < 1e-4 * penalties[step]:
                break
        for j in range(p):
            supports[step, j] = beta[j] != 0.0
    return supports
