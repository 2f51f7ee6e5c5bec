"""The Gibbs sampler of section 2.3, with a move that carries a break anywhere else."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.chain import draw_edges, forward
from cpreg.core.chib.model import (
    Data,
    Prior,
    State,
    b0_conditional,
    beta_conditional,
    distance,
    fill_densities,
    h_conditional,
    log_density_of_v0_and_h,
    segment_rss,
)
from cpreg.core.dense import cholesky, log_beta, log_gamma_density, solve_upper
from cpreg.core.jit import helper, kernel

_JUMPS = 4  # tried in each sweep


@helper
def _weigh_segment(
    data: Data,
    prior: Prior,
    state: State,
    start: int,
    stop: int,
    h: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """A segment's posterior density over the proposal density of its h, which is drawn if 0.

    Its coefficients and its chance of staying are integrated out. Returns the log ratio, and h.
    """
    b0, precision, (v0, d0, _) = state.b0, state.precision, state.scalars
    k, n = b0.size, stop - start
    lower, mean = np.empty((k, k)), np.empty(k)
    beta_conditional(data, start, stop, 1.0, 1.0, b0, precision, lower, mean)
    solve_upper(lower, mean)
    df, scale = v0 + n, d0 + segment_rss(data, start, stop, mean)
    if h == 0.0:
        h = rng.standard_gamma(df / 2) * 2 / scale
    weight = h if prior.conjugate else 1.0
    total = -beta_conditional(data, start, stop, h, weight, b0, precision, lower, mean)
    solve_upper(lower, mean)
    total -= (h * segment_rss(data, start, stop, mean) + weight * distance(mean, b0, precision)) / 2
    total += (n * math.log(h) + k * math.log(weight)) / 2
    total += log_gamma_density(h, v0, d0) - log_gamma_density(h, df, scale)
    if stop < data.columns.shape[1]:
        total += log_beta(prior.stay[0] + n - 1, prior.stay[1] + 1)
    return total, h


@helper
def _jump(data: Data, prior: Prior, state: State, rng: np.random.Generator) -> None:
    """Propose to drop a break and add one anywhere. Gibbs steps alone cannot reorder regimes."""
    old, n_regimes = state.edges, state.h.size
    new, h = old.copy(), np.zeros(n_regimes)
    slot, date = 1 + int(rng.random() * (n_regimes - 1)), 1 + int(rng.random() * (old[-1] - 1))
    while date < new[slot - 1]:
        new[slot], slot = new[slot - 1], slot - 1
    while date > new[slot + 1]:
        new[slot], slot = new[slot + 1], slot + 1
    new[slot] = date
    if min(date - new[slot - 1], new[slot + 1] - date) < data.min_size:
        return
    ratio = 0.0
    for j in range(n_regimes):
        kept = False
        for i in range(max(j - 1, 0), min(j + 2, n_regimes)):
            if new[i] == old[j] and new[i + 1] == old[j + 1]:
                kept, h[i] = True, state.h[j]
        if not kept:
            ratio -= _weigh_segment(data, prior, state, old[j], old[j + 1], state.h[j], rng)[0]
    for j in range(n_regimes):
        if h[j] == 0.0:
            gain, h[j] = _weigh_segment(data, prior, state, new[j], new[j + 1], h[j], rng)
            ratio += gain
    if ratio > -rng.standard_exponential():
        for j in range(n_regimes):
            old[j], state.h[j] = new[j], h[j]


@helper
def _draw_normal(lower: Floats, whitened: Floats, out: Floats, rng: np.random.Generator) -> None:
    for i in range(out.size):
        out[i] = whitened[i] + rng.standard_normal()
    solve_upper(lower, out)


@helper
def _draw_hierarchy(prior: Prior, state: State, rng: np.random.Generator) -> None:
    beta, h, b0, precision, scalars = state.beta, state.h, state.b0, state.precision, state.scalars
    n_regimes, k = beta.shape
    lower, whitened, root = np.empty((k, k)), np.empty(k), np.zeros((k, k))
    b0_conditional(prior, beta, precision, lower, whitened)
    _draw_normal(lower, whitened, b0, rng)
    for i in range(k):
        for j in range(k):
            lower[i, j] = prior.spread * (i == j)
            for regime in range(n_regimes):
                lower[i, j] += (beta[regime, i] - b0[i]) * (beta[regime, j] - b0[j])
    cholesky(lower)
    for i in range(k):  # Bartlett's factor of a Wishart
        root[i, i] = math.sqrt(2 * rng.standard_gamma((prior.wishart_df + n_regimes - i) / 2))
        for j in range(i + 1, k):
            root[i, j] = rng.standard_normal()
        solve_upper(lower, root[i])
    for i in range(k):
        for j in range(k):
            precision[i, j] = 0.0
            for c in range(k):
                precision[i, j] += root[c, i] * root[c, j]
    # v0 moves with d0 integrated out: given each other, the two can hardly move at all.
    current = log_density_of_v0_and_h(scalars[0], h, prior)
    for _ in range(3):
        v0 = scalars[0] * math.exp(1.5 * rng.standard_normal())
        proposed = log_density_of_v0_and_h(v0, h, prior)
        if proposed - current > -rng.standard_exponential():
            scalars[0], current = v0, proposed
    shape = (prior.d0[0] + n_regimes * scalars[0]) / 2
    scalars[1] = max(rng.standard_gamma(shape) * 2 / (prior.d0[1] + h.sum()), 1e-300)


@helper
def _copy(source: Floats, target: Floats) -> None:
    flat, into = source.ravel(), target.ravel()
    for i in range(flat.size):
        into[i] = flat[i]


@kernel
def sweeps(
    data: Data,
    prior: Prior,
    state: State,
    move_edges: bool,
    move_beta: bool,
    out: State,
    rng: np.random.Generator,
) -> None:
    """Move `state` in place, once for each draw that `out` has room for."""
    edges, beta, h, stay, b0, precision, scalars = state
    (n_regimes, k), n = beta.shape, data.columns.shape[1]
    densities, sums = np.empty((n_regimes, n)), np.empty((n_regimes, n + 1))
    lower, whitened = np.empty((k, k)), np.empty(k)
    move_edges = move_edges and n_regimes > 1
    for sweep in range(len(out.h)):
        for _ in range(_JUMPS * (move_edges and move_beta)):
            _jump(data, prior, state, rng)
        scalars[2] = 0.0
        for j in range(n_regimes):
            start, stop = edges[j], edges[j + 1]
            if j < n_regimes - 1:
                stays = rng.standard_gamma(prior.stay[0] + stop - start - 1)
                chance = stays / (stays + rng.standard_gamma(prior.stay[1] + 1))
                stay[j] = min(max(chance, 1e-100), 1 - 1e-15)
            if move_beta:
                weight = h[j] if prior.conjugate else 1.0
                beta_conditional(data, start, stop, h[j], weight, b0, precision, lower, whitened)
                _draw_normal(lower, whitened, beta[j], rng)
            df, scale = h_conditional(data, prior.conjugate, start, stop, beta[j], b0, precision)
            h[j] = rng.standard_gamma((scalars[0] + df) / 2) * 2 / (scalars[1] + scale)
            misfit = h[j] * segment_rss(data, start, stop, beta[j])
            scalars[2] += ((stop - start) * math.log(h[j] / (2 * math.pi)) - misfit) / 2
        if not prior.conjugate:
            _draw_hierarchy(prior, state, rng)
        if move_edges:
            fill_densities(data, beta, h, densities)
            scalars[2] = forward(densities, stay, data.min_size, sums)
            draw_edges(sums, data.min_size, edges, rng)
        for j in range(n_regimes + 1):
            out.edges[sweep, j] = edges[j]
        _copy(beta, out.beta[sweep])
        _copy(h, out.h[sweep])
        _copy(stay, out.stay[sweep])
        _copy(b0, out.b0[sweep])
        _copy(precision, out.precision[sweep])
        _copy(scalars, out.scalars[sweep])
