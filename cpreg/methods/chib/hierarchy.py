"""The prior density of the regimes' parameters, with the hyperparameters integrated out.

For G draws, the coefficients have shape (G, R, K) and the precisions h have (G, R).
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special
from cpreg.core.chib.model import Prior, State, log_density_of_v0_and_h
from cpreg.core.sampling import LOG_2PI


def given_hyperparameters(prior: Prior, state: State, beta: Floats, h: Floats) -> Floats:
    """The log prior densities (6) and (11), summed, given the state's b0, B0, v0 and d0."""
    gaps, (shape, rate) = beta - state.b0, state.scalars[:2] / 2
    weight, k = h if prior.conjugate else 1.0, beta.shape[2]
    distances = ((gaps @ state.precision) * gaps).sum(axis=2)
    size = np.linalg.slogdet(state.precision)[1] + k * (np.log(weight) - LOG_2PI)
    gamma = shape * math.log(rate) - math.lgamma(shape) + (shape - 1) * np.log(h) - rate * h
    return np.asarray(((size - weight * distances) / 2 + gamma).sum(axis=1))


def _log_integral(logs: Floats, step: float) -> Floats:
    """The log of the integral of exp(logs) along each row, on a grid with this step."""
    top = logs.max(axis=1)
    return np.asarray(top + np.log(step * np.exp(logs - top[:, None]).sum(axis=1)))


def _of_coefficients(prior: Prior, beta: Floats) -> Floats:
    """The log prior density of the coefficients, with b0 and B0 integrated out.

    The regimes' scatter W has a closed form. Given it, their mean is normal around the prior's,
    with the variance of b0 plus W / (R c), where c is chi-squared. That last integral is on a grid.
    """
    (_, n, k), df, mean = beta.shape, prior.wishart_df, beta.mean(axis=1)
    gaps = beta - mean[:, None]
    sizes, axes = np.linalg.eigh(gaps.swapaxes(1, 2) @ gaps)
    sizes = prior.spread + sizes.clip(min=0.0)
    total = special.multigammaln((df + n - 1) / 2, k) - special.multigammaln(df / 2, k)
    total += k * (df * math.log(prior.spread) - (n - 1) * math.log(math.pi) - math.log(n)) / 2
    total -= (df + n - 1) / 2 * np.log(sizes).sum(axis=1)
    squares, shape = np.einsum("gi,gij->gj", mean - prior.mean, axes) ** 2, (df + n - k) / 2
    step, farthest = 0.5 / math.sqrt(shape + k / 2), n * (squares / sizes).sum(axis=1).max()
    farthest += n * prior.mean_variance / prior.spread  # the tail is thin only beyond both
    lowest = math.log(2 * shape) - math.log1p(farthest) - 8 * step - 20 / (shape + k / 2)
    c = np.exp(np.arange(lowest, math.log(2 * shape + k) + 12 * step, step))
    logs = shape * np.log(c / 2) - c / 2 - math.lgamma(shape) - k * LOG_2PI / 2
    for size, square in zip(sizes.T, squares.T, strict=True):
        variance = prior.mean_variance + size[:, None] / (n * c)
        logs = logs - (np.log(variance) + square[:, None] / variance) / 2
    return np.asarray(total + _log_integral(logs, step))


def _of_h(prior: Prior, h: Floats) -> Floats:
    """The log prior density of h: d0 is integrated out, v0 on a log grid finer than any peak."""
    n, (df, scale), d = h.shape[1], prior.v0, prior.d0[1]
    step = 0.5 / math.sqrt(df + n + prior.d0[0])
    centre = math.log(df / scale)
    lowest, highest = min(centre, 0) - 8 - 40 / (df + n), math.log((df + n + 100) * 10 / scale)
    v0 = np.exp(np.arange(lowest, highest, step))
    # The log density is linear in the sum of the logs of h, and in the log of d plus their sum.
    logs = np.array([log_density_of_v0_and_h(value, n, 1 - d, 0.0, prior) for value in v0])
    slopes = np.array([-(prior.d0[0] + n * v0) / 2, v0 / 2 - 1])
    sums = np.column_stack([np.log(d + h.sum(axis=1)), np.log(h).sum(axis=1)])
    parts = np.array_split(sums, 1 + len(h) * v0.size // 2_000_000)  # a tight prior needs memory
    return np.concatenate(
        [_log_integral(logs + part @ slopes, step) for part in parts if len(part)]
    )


def log_prior(prior: Prior, state: State, beta: Floats, h: Floats) -> Floats:
    """The log density with the hyperparameters integrated out, or if fixed, at the state's."""
    if prior.conjugate:
        return given_hyperparameters(prior, state, beta, h)
    return _of_coefficients(prior, beta) + _of_h(prior, h)
