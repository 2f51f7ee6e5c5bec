"""The marginal likelihood by bridge sampling (Meng and Wong 1996), with its Monte Carlo error.

Chib's identity (26) holds at any one point. Bridge sampling averages it over posterior draws and
proposals, so that no point is chosen and no arrangement of the regimes is favoured.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special
from cpreg.core.chib.date_proposals import Offers
from cpreg.core.chib.model import State
from cpreg.core.chib.ordinates import excesses
from cpreg.core.compiler.jit import LOW
from cpreg.inference.convergence import effective_size
from cpreg.inference.durations import log_all_in_sample
from cpreg.methods.chib.hierarchy import given_hyperparameters, log_prior
from cpreg.methods.chib.sampler import Sampler, take, typical

_THINNING = 3


def log_mean(logs: Floats, n_chains: int) -> tuple[float, float]:
    """The log of the mean of exp(logs), and its variance."""
    values = np.exp(logs - logs.max())
    size = effective_size(values.reshape(n_chains, -1).T[..., None])[0]
    variance = values.var() / values.mean() ** 2 / size
    return float(np.log(values.mean()) + logs.max()), float(variance)


def _log_ratios(
    sampler: Sampler, centre: State, offers: Offers, draws: State, afresh: bool
) -> Floats:
    """The log ratio of the joint density of the data and each draw to its proposal density."""
    prior, beta, h = sampler.prior, draws.beta, draws.h
    logs = excesses(sampler.data, prior, centre, offers, draws, afresh, sampler.rng)
    logs += h.shape[1] * np.linalg.slogdet(centre.precision)[1] / 2
    return logs + log_prior(prior, centre, beta, h) - given_hyperparameters(prior, centre, beta, h)


def _bridge(drawn: Floats, offered: Floats, n_chains: int) -> tuple[float, float]:
    """The log normalising constant z that solves the bridge equation, and its standard error."""
    both = np.concatenate([drawn, offered])
    low, high = np.quantile(both[np.abs(both) < -LOW / 2], [0, 1])
    for _ in range(60):
        z = (low + high) / 2
        too_low = special.expit(offered - z).sum() > special.expit(z - drawn).sum()
        low, high = (z, high) if too_low else (low, z)
        if high - low < 1e-5:
            break
    sides = [(-np.logaddexp(0, drawn - z), n_chains), (-np.logaddexp(0, z - offered), 1)]
    if min(logs.max() for logs, _ in sides) < -10:  # the two samples do not overlap
        return float(z), math.inf
    return float(z), math.sqrt(sum(log_mean(*side)[1] for side in sides))


def bridged(sampler: Sampler, draws: State, offers: Offers) -> tuple[float, float]:
    """The log marginal likelihood in the prior's units, and its standard error."""
    data, prior, n_chains = sampler.data, sampler.prior, sampler.options.n_chains
    kept = np.arange(len(draws.h)).reshape(n_chains, -1)[:, ::_THINNING].ravel()
    centre, thinned = typical(draws), take(draws, kept)
    drawn = _log_ratios(sampler, centre, offers, thinned, afresh=False)
    total, error = _bridge(drawn, _log_ratios(sampler, centre, offers, thinned, True), n_chains)
    lengths = np.diff(centre.edges)[:-1]
    if sampler.dated:
        return total - float(prior.durations[lengths].sum()), error
    return total - log_all_in_sample(
        data.columns.shape[1], lengths.size, data.min_size, prior.stay
    ), error
