"""The marginal likelihood by Chib's method (26), at a point of the user's choice."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.chib.model import State, smooth
from cpreg.core.chib.ordinates import ordinates
from cpreg.inference.durations import log_all_in_sample
from cpreg.methods.chib.bridge_sampling import log_mean
from cpreg.methods.chib.hierarchy import log_prior
from cpreg.methods.chib.maximum_likelihood import dated_loglik
from cpreg.methods.chib.sampler import Sampler, take

_QUANTILES = {"median": 0.5, "q25": 0.25, "q75": 0.75}
_CANDIDATES, _FEWEST = 100, 30
_SAME = 0.75  # two regimes that share this fraction of their rows count as the same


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
    likeness = overlaps.mean(axis=1)  # if surplus regimes wander, keep the nearest draws
    kept = (overlaps.min(axis=1) >= 0.5) | (likeness >= np.sort(likeness)[-_FEWEST])
    return take(draws, np.flatnonzero(kept))


def point_of(sampler: Sampler, draws: State, kind: str) -> State:
    """The point at which to evaluate. The mode is the draw of highest likelihood times prior."""
    if kind == "mode":
        heights = draws.scalars[:, 2] + _log_prior(sampler, draws)
        return take(draws, int(heights.argmax()))
    beta, variance, stay = (
        part.mean(axis=0) if kind == "mean" else np.quantile(part, _QUANTILES[kind], axis=0)
        for part in (draws.beta, 1 / draws.h, draws.stay)
    )
    return take(draws, 0)._replace(beta=beta, h=1 / variance, stay=stay)


def _log_prior(sampler: Sampler, draws: State) -> Floats:
    return log_prior(sampler.prior, take(draws, 0), draws.beta, draws.h)


def chibs_estimate(sampler: Sampler, draws: State, point: State) -> tuple[float, float]:
    """The log marginal likelihood in the prior's units, and its standard error."""
    data, prior = sampler.data, sampler.prior
    total = log_prior(prior, point, point.beta[None], point.h[None])[0]
    if sampler.dated:
        total += dated_loglik(data, point)
    else:
        (a, b), stay = prior.stay, point.stay
        total += smooth(data, point.beta, point.h, stay)[0]
        total += np.sum((a - 1) * np.log(stay) + (b - 1) * np.log1p(-stay) - special.betaln(a, b))
        total -= log_all_in_sample(data.columns.shape[1], stay.size, data.min_size, prior.stay)
    logs = ordinates(data, prior, draws, point, sampler.dated)
    ordinate, variance = log_mean(logs, sampler.options.n_chains)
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
        unexplained = gap if gap > 3 * math.hypot(error, bridge[1]) else 0.0
        found[kind] = value, max(unexplained, error, bridge[1])
    return found
