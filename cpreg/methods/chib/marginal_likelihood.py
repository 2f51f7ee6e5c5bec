"""The marginal likelihood and its Monte Carlo error, by bridge sampling and by Chib's method.

Chib's identity (26) holds at any one point, which the user may choose. Bridge sampling (Meng and
Wong 1996) averages it over posterior draws and proposals, so that no point is chosen and no
arrangement of the regimes is favoured.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.chib.date_proposals import DateProposal
from cpreg.core.chib.model import State, smooth
from cpreg.core.chib.ordinates import log_weights, ordinates
from cpreg.core.compiler.jit import LOW
from cpreg.inference.convergence import effective_size
from cpreg.inference.durations import log_all_in_sample
from cpreg.methods.chib.hierarchy import given_hyperparameters, log_prior
from cpreg.methods.chib.maximum_likelihood import dated_loglik
from cpreg.methods.chib.sampler import Sampler, take, typical

_THINNING = 3  # the bridge takes every third draw, to save time; its error allows for that
_NO_OVERLAP = -10.0  # if all log terms of either sample are below this, the error is infinite
_QUANTILES = {"median": 0.5, "q25": 0.25, "q75": 0.75}
# The next four are judgements that choose the point of Chib's estimate. The identity holds at any
# point, so they decide its error and not what it estimates.
_CANDIDATES = 100  # draws that are tried as the centre of the most frequent arrangement
_SAME = 0.75  # two regimes that share this fraction of their rows count as the same
_SIMILAR = 0.5  # a draw has the centre's arrangement if all its regimes share this much with it
_FEWEST = 30  # draws that are kept in any case
_BY_CHANCE = 3  # standard errors by which two estimates may differ


def _log_mean(logs: Floats, n_chains: int) -> tuple[float, float]:
    """The log of the mean of exp(logs), and its variance."""
    values = np.exp(logs - logs.max())
    size = effective_size(values.reshape(n_chains, -1).T[..., None])[0]
    variance = values.var() / values.mean() ** 2 / size
    return float(np.log(values.mean()) + logs.max()), float(variance)


def _log_ratios(
    sampler: Sampler, centre: State, proposal: DateProposal, draws: State, afresh: bool
) -> Floats:
    """The log ratio of the joint density of the data and each draw to its proposal density."""
    prior, beta, h = sampler.prior, draws.beta, draws.h
    logs = log_weights(sampler.data, prior, centre, proposal, draws, afresh, sampler.rng)
    logs += h.shape[1] * np.linalg.slogdet(centre.precision)[1] / 2
    return logs + log_prior(prior, centre, beta, h) - given_hyperparameters(prior, centre, beta, h)


def _bridge(drawn: Floats, proposed: Floats, n_chains: int) -> tuple[float, float]:
    """The log normalising constant z that solves the bridge equation, and its standard error."""
    both = np.concatenate([drawn, proposed])
    low, high = np.quantile(both[np.abs(both) < -LOW / 2], [0, 1])
    for _ in range(60):
        z = (low + high) / 2
        too_low = special.expit(proposed - z).sum() > special.expit(z - drawn).sum()
        low, high = (z, high) if too_low else (low, z)
        if high - low < 1e-5:
            break
    sides = [(-np.logaddexp(0, drawn - z), n_chains), (-np.logaddexp(0, z - proposed), 1)]
    if min(logs.max() for logs, _ in sides) < _NO_OVERLAP:
        return float(z), math.inf
    return float(z), math.sqrt(sum(_log_mean(*side)[1] for side in sides))


def bridge_estimate(sampler: Sampler, draws: State, proposal: DateProposal) -> tuple[float, float]:
    """The log marginal likelihood in the prior's units, and its standard error."""
    data, prior, n_chains = sampler.data, sampler.prior, sampler.options.n_chains
    kept = np.arange(len(draws.h)).reshape(n_chains, -1)[:, ::_THINNING].ravel()
    centre, thinned = typical(draws), take(draws, kept)
    drawn = _log_ratios(sampler, centre, proposal, thinned, afresh=False)
    total, error = _bridge(drawn, _log_ratios(sampler, centre, proposal, thinned, True), n_chains)
    lengths = np.diff(centre.edges)[:-1]
    if sampler.known_dates:
        return total - float(prior.durations[lengths].sum()), error
    return total - log_all_in_sample(
        data.columns.shape[1], lengths.size, data.min_size, prior.stay
    ), error


def _overlaps(edges: Ints, others: Ints) -> Floats:
    """For each of `others`: the share of rows that each regime has in common with `edges`'s."""
    later, earlier = np.maximum(edges, others), np.minimum(edges, others)
    shares = (earlier[:, 1:] - later[:, :-1]) / (later[:, 1:] - earlier[:, :-1])
    return np.asarray(shares.clip(0, _SAME))


def usual_arrangement(draws: State) -> State:
    """The draws of the most frequent arrangement: each regime covers mostly the same rows.

    Across arrangements, a regime's number means different periods. A mean or a quantile of all
    draws is then a point at which the posterior has no mass and its density cannot be estimated.
    """
    edges = draws.edges
    sample = edges[:: max(len(edges) // (10 * _CANDIDATES), 1)]
    candidates = edges[:: max(len(edges) // _CANDIDATES, 1)]
    centre = max(candidates, key=lambda own: np.exp(8 * _overlaps(own, sample).mean(axis=1)).sum())
    overlaps = _overlaps(centre, edges)
    likeness = overlaps.mean(axis=1)  # surplus regimes may have no usual dates
    kept = (overlaps.min(axis=1) >= _SIMILAR) | (likeness >= np.sort(likeness)[-_FEWEST])
    return take(draws, np.flatnonzero(kept))


def point_of(sampler: Sampler, draws: State, kind: str) -> State:
    """The point at which to evaluate. The mode is the draw of highest likelihood times prior."""
    if kind == "mode":
        heights = draws.scalars[:, 2] + log_prior(
            sampler.prior, take(draws, 0), draws.beta, draws.h
        )
        return take(draws, int(heights.argmax()))
    beta, variance, stay = (
        part.mean(axis=0) if kind == "mean" else np.quantile(part, _QUANTILES[kind], axis=0)
        for part in (draws.beta, 1 / draws.h, draws.stay)
    )
    return take(draws, 0)._replace(beta=beta, h=1 / variance, stay=stay)


def chibs_estimate(sampler: Sampler, draws: State, point: State) -> tuple[float, float]:
    """The log marginal likelihood in the prior's units, and its standard error."""
    data, prior = sampler.data, sampler.prior
    total = log_prior(prior, point, point.beta[None], point.h[None])[0]
    if sampler.known_dates:
        total += dated_loglik(data, point)
    else:
        (a, b), stay = prior.stay, point.stay
        total += smooth(data, point.beta, point.h, stay)[0]
        total += np.sum((a - 1) * np.log(stay) + (b - 1) * np.log1p(-stay) - special.betaln(a, b))
        total -= log_all_in_sample(data.columns.shape[1], stay.size, data.min_size, prior.stay)
    logs = ordinates(data, prior, draws, point, sampler.known_dates)
    ordinate, variance = _log_mean(logs, sampler.options.n_chains)
    return float(total - ordinate), math.sqrt(variance)


def at_points(
    sampler: Sampler, draws: State, kinds: list[str], bridge: tuple[float, float]
) -> dict[str, tuple[float, float]]:
    """The log marginal likelihood at each kind of point, and its error.

    If the draws that dominate an ordinate are missed, its standard error is too small as well. So a
    distance from the `bridge` estimate that chance does not explain counts as the error.
    """
    found, usual = {}, draws if kinds == ["bridge"] else usual_arrangement(draws)
    for kind in kinds:
        if kind == "bridge":
            found[kind] = bridge
            continue
        value, error = chibs_estimate(sampler, draws, point_of(sampler, usual, kind))
        gap = abs(value - bridge[0])
        unexplained = gap if gap > _BY_CHANCE * math.hypot(error, bridge[1]) else 0.0
        found[kind] = value, max(unexplained, error, bridge[1])
    return found
