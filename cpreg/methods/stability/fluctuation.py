"""The CUSUM, MOSUM and Nyblom processes of B series at once, scaled as in strucchange.

A long-run variance is estimated from `broken`, the residuals with the best break. In those without
it a large break would look like autocorrelation, and the tests would lose their power.
"""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.stability.long_run_covariance import long_runs
from cpreg.core.stability.recursive_residuals import fill_recursive
from cpreg.core.stability.wald import HAC, LEAST_VARIANCE
from cpreg.methods.stability.regression import Regression


def long_run(scores: Floats, spent: int) -> Floats:
    """The covariance (B, d, d) of the sums of `scores` (B, d, T)."""
    found = np.empty((len(scores), scores.shape[1], scores.shape[1]))
    long_runs(np.ascontiguousarray(scores), spent, found)
    return found


def recursive_residuals(regression: Regression, e: Floats) -> Floats:
    """Each row's scaled error of prediction from the rows before (B, T); missing for K rows."""
    k, found = len(regression.x), np.empty(e.shape)
    rows = np.column_stack([regression.x.T, e[0]]) * np.sqrt(regression.n)
    fill_recursive(
        np.ascontiguousarray(rows), e, np.empty((k + 1, k + 1)), np.empty((2, k + 1)), found
    )
    return found


def cusums(regression: Regression, e: Floats, broken: Floats, size: int) -> dict[str, Floats]:
    """The processes of the OLS and the recursive CUSUM, and of the OLS MOSUM over `size` rows.

    Each has a value for every row, which is missing where it is not defined.
    """
    (k, n), recursive = regression.x.shape, recursive_residuals(regression, e)
    known = ~np.isnan(recursive[0])
    variance, own = n * n / (n - k), recursive[:, known].var(axis=1, ddof=1, keepdims=True)
    if regression.vcov == HAC:
        variance = long_run((broken * regression.roots)[:, None], k + regression.q)[:, 0]
        variance = np.maximum(variance, n * LEAST_VARIANCE)
        own = variance / n
    sums = np.pad((e * regression.roots).cumsum(axis=1), ((0, 0), (1, 0))) / np.sqrt(variance)
    recursive[:, known] = recursive[:, known].cumsum(axis=1) / np.sqrt(known.sum() * own)
    moving = np.full(e.shape, np.nan)  # a window's sum stands at its middle
    moving[:, (size - 1) // 2 :][:, : n - size + 1] = sums[:, size:] - sums[:, :-size]
    return {"ols_cusum": sums[:, 1:], "rec_cusum": recursive, "ols_mosum": moving}


def widening(process: Floats) -> Floats:
    """The shape 1 + 2 t of the recursive CUSUM's boundary, at each row of one such process."""
    known = ~np.isnan(process)
    return np.asarray(1 + 2 * known.cumsum() / known.sum())


def nyblom(regression: Regression, e: Floats, broken: Floats, variance: bool) -> Floats:
    """The squared length (B, T) of the cumulated scores. Hansen's test adds the `variance`'s."""

    def scores(residuals: Floats) -> Floats:
        found = regression.x[: regression.q] * np.sqrt(regression.n) * residuals[:, None]
        squares = residuals**2 - np.mean(residuals**2, axis=1, keepdims=True)
        return np.concatenate([found, squares[:, None]], axis=1) if variance else found

    own = scores(e)
    if regression.vcov == HAC:
        covariance = long_run(scores(broken), 2 * regression.q)
    else:
        covariance = own @ own.swapaxes(1, 2)
    sizes, axes = np.linalg.eigh(covariance)
    sizes = sizes.clip(min=regression.n * LEAST_VARIANCE)
    whitened = (axes / np.sqrt(sizes)[:, None]).swapaxes(1, 2) @ own.cumsum(axis=2)
    return np.asarray((whitened**2).sum(axis=1))
