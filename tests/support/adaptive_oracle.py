"""The adaptive model written out with dense matrices, and series drawn from its prior.

This follows docs/methods/adaptive.md, and shares no code with the package.
"""

from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
from scipy import special, stats

from support.oracles import spans

VARIANCES = 2.0 ** np.arange(-3, 65)  # of a moving coefficient, over the errors'
DFS = [2, 4, 8, 16]

# Fryzlewicz (2014), Wild Binary Segmentation for Multiple Change-Point Detection: the number of
# rows, the noise's deviation, the last rows of the regimes, and their levels.
SIGNALS = {
    "blocks": (
        2048,
        10,
        [204, 266, 307, 471, 511, 819, 901, 1331, 1556, 1597, 1658],
        [0, 14.64, -3.66, 7.32, -7.32, 10.98, -4.39, 3.29, 19.03, 7.68, 15.37, 0],
    ),
    "fms": (
        497,
        0.3,
        [138, 225, 242, 299, 308, 332],
        [-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16],
    ),
    "mix": (
        560,
        4,
        [10, 20, 40, 60, 90, 120, 160, 200, 250, 300, 360, 420, 490],
        [sign * size for size in range(7, 0, -1) for sign in (1, -1)],
    ),
    "teeth": (140, 0.4, list(range(10, 140, 10)), [0, 1] * 7),
    "stairs": (150, 0.3, list(range(10, 150, 10)), list(range(1, 16))),
}


def signal(name, rng):
    n, noise, breaks, levels = SIGNALS[name]
    return np.repeat(levels, np.diff([0, *breaks, n])) + noise * rng.normal(size=n)


def one_of_six(rng, change=0.75):
    """240 rows in which the coefficient of `a` is higher in rows 81 to 160."""
    x = pd.DataFrame(rng.normal(size=(240, 5)), columns=list("abcde"))
    middle = np.arange(240) // 80 == 1
    return x.assign(y=x.sum(axis=1) + change * middle * x.a + rng.normal(size=240))


def segmentations(n, size=1):
    every = (breaks for m in range(n) for breaks in combinations(range(1, n), m))
    return [breaks for breaks in every if np.diff([0, *breaks, n]).min() >= size]


def segment_density(x, y, mean, variances, scale, df):
    """The log density of one regime's rows, given the hyperparameters."""
    shape = scale * (np.eye(len(y)) + x @ np.diag(variances) @ x.T)
    if np.isinf(df):
        return stats.multivariate_normal.logpdf(y, x @ mean, shape)
    return stats.multivariate_t.logpdf(y, x @ mean, shape, df)


def variance_prior():
    weights = stats.halfcauchy.pdf(VARIANCES**0.5) * VARIANCES**0.5
    return weights / weights.sum()


def rate_prior(n):
    rates = 0.25 / 1.15 ** np.arange(200)
    rates = rates[rates * (n - 1) > 0.01]
    weights = rates / (1 + rates * (n - 1)) ** 2
    return rates, weights / weights.sum()


def moving_prior(n_parts):
    """The probability that 0, 1, ... parts move."""
    weights = 1 / np.arange(1, n_parts + 1)
    return np.append(1, n_parts * weights / weights.sum()) / (n_parts + 1)


def standardised(x):
    """An intercept, and the regressors centred and scaled."""
    return np.column_stack([np.ones(len(x)), (x - x.mean(axis=0)) / x.std(axis=0)])


def _with_one_variance(x, y, breaks, variances):
    """The log likelihood of each row of `variances`, with flat priors on the mean and ln s2."""
    n, k = x.shape
    regime = np.searchsorted(breaks, np.arange(n), "right")
    covariance = np.eye(n) + np.einsum("ik,dk,jk->dij", x, variances, x) * (
        regime[:, None] == regime
    )
    rows = np.linalg.solve(np.linalg.cholesky(covariance), np.column_stack([x, y])[None])
    pivots = np.linalg.qr(rows, mode="r").diagonal(axis1=1, axis2=2) ** 2
    volume = np.linalg.slogdet(covariance)[1] + np.log(pivots[:, :k] / (2 * np.pi)).sum(axis=1)
    return special.gammaln((n - k) / 2) - (n - k) / 2 * np.log(pivots[:, k] / 2) - volume / 2


def _with_moving_variance(y, every, variances):
    """The same for a level, for each segmentation, summed over the degrees of freedom."""
    steps, logs = np.linspace(-7, 7, 85), np.log(y.var()) + np.linspace(-9, 6, 31)
    means, widths = y.mean() + 0.4 * y.std() * np.sinh(steps), 0.4 * y.std() * np.cosh(steps) / 6
    d, df, scale = variances[:, :, None, None], np.array(DFS)[:, None, None], np.exp(logs)[:, None]
    scores = {}
    for a, b in combinations(range(y.size + 1), 2):
        n, own = b - a, y[a:b]
        squares = n * own.var() + n * (own.mean() - means) ** 2 / (1 + n * d)
        constant = special.gammaln((df + n) / 2) - special.gammaln(df / 2) - np.log1p(n * d) / 2
        kernel = n / 2 * np.log(df * scale / 2) + (df + n) / 2 * np.log1p(squares / (df * scale))
        scores[a, b] = np.exp(constant - kernel)
    products = (np.prod([scores[s] for s in spans(breaks, y.size)], axis=0) for breaks in every)
    return np.log([(own @ widths).sum(axis=2).mean(axis=1) / 2 for own in products])


def whole_posterior(x, y, variance_moves, allowed=lambda breaks: True):
    """The segmentations, their probabilities, that of each part's moving, and the odds of a break.

    `x` has the regressors beside the intercept. A variance that moves needs there to be none.
    """
    x, n = standardised(x), y.size
    k, every = x.shape[1], [breaks for breaks in segmentations(n)[1:] if allowed(breaks)]
    grid = np.stack(np.meshgrid(*[np.arange(17)] * k), axis=-1).reshape(-1, k)
    variances = np.append(0, VARIANCES)[grid]
    logs = np.array([_with_one_variance(x, y, breaks, variances) for breaks in every])
    moves, prior = grid > 0, np.append(1, variance_prior())[grid].prod(axis=1)
    if variance_moves:
        logs = np.hstack([logs, _with_moving_variance(y, every, variances)])
        moves = np.column_stack([np.tile(moves, (2, 1)), np.repeat([False, True], len(grid))])
        prior = np.tile(prior, 2)
    n_parts, count = moves.shape[1], moves.sum(axis=1)
    prior *= (count > 0) * moving_prior(n_parts)[count] / [comb(n_parts, c) for c in count]
    (rates, weights), m = rate_prior(n), np.array([len(breaks) for breaks in every])[:, None]
    none = 1 - (1 - moving_prior(n_parts)[0]) * weights @ (1 - (1 - rates) ** (n - 1))
    logs -= _with_one_variance(x, y, (), np.zeros((1, k)))
    odds = np.exp(logs) * prior * (rates**m * (1 - rates) ** (n - 1 - m) @ weights)[:, None] / none
    total = 1 + odds.sum()
    chances = np.append(1, odds.sum(axis=1)) / total
    return [(), *every], chances, odds.sum(axis=0) @ moves / total, odds.sum()


def from_prior(rng, n, k):
    """A series of n rows and k terms: its frame, its breaks, what moves, and each row's parameters.

    The regimes' mean and the scale of their variances change no probability, and are 0 and 1.
    """
    x = rng.normal(size=(n, k - 1))
    moves = rng.permutation(k + 1) < rng.choice(k + 2, p=moving_prior(k + 1))
    rates, weights = rate_prior(n)
    breaks = np.flatnonzero(rng.random(n - 1) < rng.choice(rates, p=weights)) + 1
    breaks = breaks if moves.any() else breaks[:0]
    df, count = rng.choice(DFS), breaks.size + 1
    sigma2 = df / rng.chisquare(df, count) if moves[k] else np.ones(count)
    spreads = np.sqrt(moves[:k] * rng.choice(VARIANCES, k, p=variance_prior()))
    beta = rng.normal(size=(count, k)) * spreads * np.sqrt(sigma2)[:, None]
    regime = breaks.searchsorted(np.arange(n), "right")
    y = (standardised(x) * beta[regime]).sum(axis=1) + np.sqrt(sigma2[regime]) * rng.normal(size=n)
    beta[:, 1:] /= x.std(axis=0)
    beta[:, 0] -= beta[:, 1:] @ x.mean(axis=0)
    frame = pd.DataFrame(x, columns=[f"x{j}" for j in range(1, k)]).assign(y=y)
    truth = np.column_stack([beta, sigma2])[regime]
    return frame, tuple(breaks.tolist()), moves & (breaks.size > 0), truth
