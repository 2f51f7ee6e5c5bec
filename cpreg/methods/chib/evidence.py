"""The marginal likelihood by Chib's method (26), with its Monte Carlo error."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special
from cpreg.core.chib.model import LOG_2PI, Data, State, log_density_of_v0_and_h, smooth
from cpreg.core.chib.ordinates import beta_ordinates, later_ordinates
from cpreg.methods.chib.sampler import Sampler, take
from cpreg.methods.durations import log_reach
from cpreg.methods.mixing import effective_size

_QUANTILES = {"median": 0.5, "q25": 0.25, "q75": 0.75}


def dated_loglik(data: Data, state: State) -> float:
    """The log likelihood given the state's dates."""
    lengths = np.diff(state.edges)
    residuals = data.columns[-1] - (state.beta.repeat(lengths, axis=0).T * data.columns[:-1]).sum(
        axis=0
    )
    h = state.h.repeat(lengths)
    return float(np.sum(np.log(h) - LOG_2PI - h * (residuals**2 + data.floor)) / 2)


def _point(sampler: Sampler, draws: State, kind: str) -> State:
    """Where to evaluate. The mode is the draw with the highest likelihood times prior."""
    gaps = draws.beta - draws.b0[:, None]
    weights = draws.h if sampler.prior.conjugate else np.ones_like(draws.h)
    distances = np.einsum("gr,gri,gij,grj->g", weights, gaps, draws.precision, gaps)
    point = take(draws, int((draws.scalars[:, 2] - distances / 2).argmax()))
    if kind != "mode":
        beta, variance, stay = (
            part.mean(axis=0) if kind == "mean" else np.quantile(part, _QUANTILES[kind], axis=0)
            for part in (draws.beta, 1 / draws.h, draws.stay)
        )
        point = point._replace(beta=beta, h=1 / variance, stay=stay)
    return point if sampler.prior.conjugate else point._replace(b0=point.beta.mean(axis=0))


def _log_prior(sampler: Sampler, point: State) -> float:
    """The prior density of the coefficients, all h and b0. B0, v0 and d0 are integrated out."""
    prior, (n_regimes, k), gaps = sampler.prior, point.beta.shape, point.beta - point.b0
    if prior.conjugate:
        shape, rate = np.array(sampler.options.variance_prior) / 2
        precision = point.h / sampler.options.coef_variance
        normal = (k * (np.log(precision) - LOG_2PI) - precision * (gaps**2).sum(axis=1)) / 2
        gamma = (
            shape * np.log(rate * point.h) - math.lgamma(shape) - rate * point.h - np.log(point.h)
        )
        return float(np.sum(normal + gamma))
    df, variance = prior.wishart_df, prior.mean_variance
    total = (
        -(k * math.log(2 * math.pi * variance) + np.sum((point.b0 - prior.mean) ** 2) / variance)
        / 2
    )
    total += special.multigammaln((df + n_regimes) / 2, k) - special.multigammaln(df / 2, k)
    total += (df * k * math.log(prior.spread) - n_regimes * k * math.log(math.pi)) / 2
    total -= (df + n_regimes) / 2 * np.linalg.slogdet(prior.spread * np.eye(k) + gaps.T @ gaps)[1]
    df, scale = prior.v0  # the grid of ln v0 spans the prior, and is finer than any peak
    width = min(1 / math.sqrt(df + n_regimes), 1.0)
    grid = np.arange(-30.0, math.log((df + n_regimes + 100) * 10 / scale), width / 3)
    logs = [log_density_of_v0_and_h(math.exp(value), point.h, prior) for value in grid]
    return float(total + np.logaddexp.reduce(logs) + math.log(width / 3))


def _log_mean(logs: Floats, n_chains: int) -> tuple[float, float]:
    """The log of the mean of exp(logs), and its variance."""
    values = np.exp(logs - logs.max())
    size = effective_size(values.reshape(n_chains, -1).T[..., None])[0]
    return float(np.log(values.mean()) + logs.max()), float(
        values.var() / values.mean() ** 2 / size
    )


def log_evidence(sampler: Sampler, draws: State, kind: str) -> tuple[float, float]:
    """The log marginal likelihood in the prior's units, and its standard error."""
    data, prior, options = sampler.data, sampler.prior, sampler.options
    point = _point(sampler, draws, kind)
    total = _log_prior(sampler, point)
    if sampler.dated:
        total += dated_loglik(data, point)
    else:
        (a, b), stay = prior.stay, point.stay
        total += smooth(data, point.beta, point.h, stay)[0]
        total += np.sum((a - 1) * np.log(stay) + (b - 1) * np.log1p(-stay) - special.betaln(a, b))
        total -= log_reach(data.columns.shape[1], stay.size, data.min_size, prior.stay)
    reduced = sampler.chain(point, options.burn_in // 5, options.n_iter, move_beta=False)
    first = _log_mean(beta_ordinates(data, prior, draws, point), options.n_chains)
    second = _log_mean(later_ordinates(data, prior, reduced, point, sampler.dated), 1)
    return float(total - first[0] - second[0]), math.sqrt(first[1] + second[1])
