"""Slow, plain calculations that share no code with the package."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

BANK_FORMULA = "y ~ mkt + smb + hml + rmw + cma"


def random_regression(seed, n, k, n_breaks=2, size=1.0):
    """A frame, its formula and its design matrix, with breaks of about `size`."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.normal(size=(n, k - 1))])
    regime = np.searchsorted(np.sort(rng.integers(3, n - 3, n_breaks)), np.arange(n), "right")
    beta = size * rng.normal(size=(n_breaks + 1, k))
    sd = np.exp(0.3 * size * rng.normal(size=n_breaks + 1))
    y = (x * beta[regime]).sum(axis=1) + sd[regime] * rng.normal(size=n)
    names = [f"x{j}" for j in range(1, k)]
    frame = pd.DataFrame(x[:, 1:], columns=names).assign(y=y)
    return frame, "y ~ " + " + ".join(["1", *names]), x


def rss(y, x):
    return float(np.sum((y - x @ np.linalg.lstsq(x, y, rcond=1e-10)[0]) ** 2))


def spans(breaks, n):
    return list(zip([0, *breaks], [*breaks, n], strict=True))


def pooled_of(fit):
    """The variance towards which a fit shrinks those of short regimes."""
    return fit._posterior.best.problem.pooled


def mdl_scorer(y, x, pooled=None):
    """Equation (9) as a function of the breaks; given `pooled`, with the rule for short regimes."""
    total, k = x.shape
    full = max(10 * k, 12)

    @cache
    def share(a, b):
        n = b - a
        loglik = -n / 2 * (np.log(2 * np.pi * rss(y[a:b], x[a:b]) / n) + 1)
        if pooled is not None and n < min(full, total):
            squares = rss(y[a:b], x[a:b])
            variance = (squares + 4 * pooled) / (n - k + 4)
            loglik = -n / 2 * np.log(2 * np.pi * variance) - squares / (2 * variance)
            loglik -= np.log(full / n) + np.log(total / 5 / full).clip(0, 3) * (1 - (n / full) ** 2)
        return loglik - np.log(total) - (k + 1) / 2 * np.log(n)

    def score(breaks):
        return sum(share(*s) for s in spans(breaks, total)) - np.log(max(len(breaks), 1))

    score.share = share
    return score


def segmentations(n, min_size, start=0):
    yield ()
    for first in range(start + min_size, n - min_size + 1):
        for rest in segmentations(n, min_size, first):
            yield (first, *rest)


def enumerate_mdl(y, x, min_size, pooled=None):
    score = mdl_scorer(np.asarray(y), x, pooled)
    return {breaks: score(breaks) for breaks in segmentations(len(y), min_size)}


def proposition_2(n, m, total, k):
    """g, nu and the factor on s of equations (10) and (11)."""

    def rest(z):
        return 1 / (12 * z) - 1 / (360 * z**3) + 1 / (1260 * z**5)

    nu = np.sqrt(n)
    f = (max(1, m) ** (1 / (m + 1)) * n**0.25 * total / np.sqrt(1 / nu + 1)) ** (2 / k)
    return f * np.exp(2 / k * (rest((n + nu) / 2) - rest(nu / 2))) * n - 1, nu, 1 / nu


def posterior_a23(y, x, m, total):
    """Mean, covariance over sigma2, and the inverse gamma's shape and scale."""
    n, k = x.shape
    g, nu, share = proposition_2(n, m, total, k)
    cover = np.linalg.inv(x.T @ x)
    return cover @ x.T @ y, cover / (1 + 1 / g), (n + nu) / 2, rss(y, x) * (1 + share) / 2


# For tests that run into a limit on purpose.
limited = pytest.mark.filterwarnings("ignore:.* decides the :cpreg.CpregWarning")


def variance_steps(target, edges):
    """On a grid of variances: the sparse prior of the first, and of any step and of a real one."""
    grid = np.sqrt(edges[1:] * edges[:-1])
    a, b, slab = target.threshold[-1], target.width[-1], target.slab[-1]
    step = edges - grid[:, None]
    if target.kind == 1:  # two uniforms
        narrow, wide = stats.uniform.cdf(step, -a / 2, a), stats.uniform.cdf(step, -b / 2, b)
        real = slab * (wide - a / b * narrow)
    else:
        narrow = stats.norm.cdf(step, 0, a / 10)
        wide = stats.norm.cdf(np.sign(step) * (np.abs(step) - a).clip(0), 0, b)
        real = slab * wide
    cdf = (1 - slab) * narrow + slab * wide
    first, positive = np.diff(stats.invgamma.cdf(edges, 1, scale=0.1)), 1 - cdf[:, :1]
    return grid, first, np.diff(cdf) / positive, np.diff(real) / positive


def variance_breaks(target, n_dates, stay, cells=400):
    """The sparse model of errors without a mean, summed over all dates and a grid of variances.

    Returns the log evidence, the probability of each number of real changes, and that of a real
    change at each date. Regimes last geometrically, with this chance of staying.
    """
    squares = target.rows[:, -1] ** 2 + target.floor
    grid, first, steps, real = variance_steps(target, np.geomspace(2e-3, 200, cells + 1))
    rows = np.exp(-squares[:, None] / (2 * grid)) / np.sqrt(2 * np.pi * grid)
    staying = np.append(np.full(n_dates, stay), 1.0)[:, None]
    counted = np.zeros((n_dates + 1, n_dates + 1, cells))  # by real changes, then by dates
    counted[0, 0], reach, filtered, sums = first, np.eye(n_dates + 1)[:, :1], [], []
    for t, row in enumerate(rows):
        if t:
            before, counted = counted[:, :-1] * (1 - stay), counted * staying
            counted[:, 1:] += before @ (steps - real)
            counted[1:, 1:] += before[:-1] @ real
            reach = reach * staying + np.roll(reach * (1 - staying), 1)
        sums.append((counted * row).sum())
        counted = counted * row / sums[-1]
        filtered.append(counted.sum(axis=0))
    total = counted[:, -1].sum()
    later, dates = np.eye(n_dates + 1)[:, -1:] / total, np.zeros(len(rows))
    for t in range(len(rows) - 1, 0, -1):
        later = later * rows[t] / sums[t]
        dates[t] = (1 - stay) * np.sum(filtered[t - 1][:-1] @ real * later[1:])
        later = later * staying + (1 - stay) * np.pad(later[1:] @ steps.T, ((0, 1), (0, 0)))
    evidence = np.log(sums).sum() + np.log(total / reach[-1, 0])
    return evidence, counted[:, -1].sum(axis=1) / total, dates
