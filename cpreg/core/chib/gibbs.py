"""The Gibbs sampler of section 2.3, with two moves that rearrange the regimes."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.chib.date_proposals import (
    DRAWN,
    DateProposal,
    Given,
    log_weight,
    propose,
    regime_weight,
)
from cpreg.core.chib.model import (
    Data,
    Prior,
    State,
    b0_conditional,
    beta_conditional,
    draw_normal,
    fill_densities,
    h_conditional,
    log_density_of_v0_and_h,
    segment_rss,
)
from cpreg.core.compiler.jit import helper, kernel, lean
from cpreg.core.linalg.cholesky import cholesky, solve_upper
from cpreg.core.partition.markov_chain import draw_edges, forward
from cpreg.core.sampling import random_below

# These decide how fast the chains mix, and not what they converge to.
_PROPOSALS, _RELOCATIONS = 3, 2  # of all dates and of one break, in each sweep
# The parameters of a short regime and the hyperparameters depend strongly on each other, and cost
# little beside the dates. So each sweep draws them this many times.
_ROUNDS = 3
_V0_STEPS, _V0_STEP_SD = 3, 1.5  # the random walk of ln v0


@lean
def _accept(state: State, edges: Ints, h: Floats) -> None:
    for j in range(h.size):
        state.edges[j], state.h[j] = edges[j], h[j]


@lean
def _relocate_break(given: Given, new: Ints, h: Floats, rng: np.random.Generator) -> None:
    """A Metropolis step that moves one break to any date, even one that is never proposed."""
    state = given.state
    old, n_regimes = state.edges, state.h.size
    for j in range(n_regimes):
        new[j], h[j] = old[j], DRAWN
    slot, date = 1 + random_below(n_regimes - 1, rng), 1 + random_below(old[-1] - 1, rng)
    while date < new[slot - 1]:
        new[slot], slot = new[slot - 1], slot - 1
    while date > new[slot + 1]:
        new[slot], slot = new[slot + 1], slot + 1
    new[slot] = date
    if min(date - new[slot - 1], new[slot + 1] - date) < given.data.min_size:
        return
    ratio = 0.0
    for j in range(n_regimes):
        kept = False
        for i in range(max(j - 1, 0), min(j + 2, n_regimes)):
            if new[i] == old[j] and new[i + 1] == old[j + 1]:
                kept, h[i] = True, state.h[j]
        if not kept:
            ratio -= regime_weight(given, old[j], old[j + 1], state.h[j], rng)[0]
    for j in range(n_regimes):
        if h[j] == DRAWN:
            gain, h[j] = regime_weight(given, new[j], new[j + 1], DRAWN, rng)
            ratio += gain
    if ratio > -rng.standard_exponential():
        _accept(state, new, h)


@lean
def _redraw_dates(
    given: Given, proposal: DateProposal, new: Ints, h: Floats, rng: np.random.Generator
) -> None:
    """Independence Metropolis steps that propose all dates and all h afresh."""
    current = log_weight(given, proposal, given.state.edges, given.state.h, rng)
    for _ in range(_PROPOSALS):
        proposed = propose(given, proposal, new, h, rng)
        if proposed - current > -rng.standard_exponential():
            _accept(given.state, new, h)
            current = proposed


@lean
def _draw_regimes(given: Given, rng: np.random.Generator) -> None:
    """Draw each regime's chance of staying, coefficients and h, and note the log likelihood."""
    data, prior, (edges, beta, h, stay, b0, precision, scalars), scratch = given
    lower, whitened = scratch[: b0.size], scratch[b0.size]
    scalars[2] = 0.0
    for j in range(h.size):
        start, stop = edges[j], edges[j + 1]
        if j < stay.size:
            stays = rng.standard_gamma(prior.stay[0] + stop - start - 1)
            chance = stays / (stays + rng.standard_gamma(prior.stay[1] + 1))
            stay[j] = min(max(chance, 1e-100), 1 - 1e-15)
        weight = h[j] if prior.conjugate else 1.0
        beta_conditional(data, start, stop, h[j], weight, b0, precision, lower, whitened)
        draw_normal(lower, whitened, beta[j], rng)
        df, scale = h_conditional(data, prior.conjugate, start, stop, beta[j], b0, precision)
        h[j] = rng.standard_gamma((scalars[0] + df) / 2) * 2 / (scalars[1] + scale)
        misfit = h[j] * segment_rss(data, start, stop, beta[j])
        scalars[2] += ((stop - start) * math.log(h[j] / (2 * math.pi)) - misfit) / 2


@helper
def _draw_hierarchy(prior: Prior, state: State, rng: np.random.Generator) -> None:
    """Draw b0, B0, v0 and d0 given the regimes."""
    beta, h, b0, precision, scalars = state.beta, state.h, state.b0, state.precision, state.scalars
    n_regimes, k = beta.shape
    lower, whitened, root = np.empty((k, k)), np.empty(k), np.zeros((k, k))
    b0_conditional(prior, beta, precision, lower, whitened)
    draw_normal(lower, whitened, b0, rng)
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
    total = logs = 0.0
    for value in h:
        total, logs = total + value, logs + math.log(value)
    current = log_density_of_v0_and_h(scalars[0], n_regimes, total, logs, prior)
    for _ in range(_V0_STEPS):
        v0 = scalars[0] * math.exp(_V0_STEP_SD * rng.standard_normal())
        proposed = log_density_of_v0_and_h(v0, n_regimes, total, logs, prior)
        if proposed - current > -rng.standard_exponential():
            scalars[0], current = v0, proposed
    shape = (prior.d0[0] + n_regimes * scalars[0]) / 2
    scalars[1] = max(rng.standard_gamma(shape) * 2 / (prior.d0[1] + total), 1e-300)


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
    proposal: DateProposal,
    move_edges: bool,
    relocate: bool,
    out: State,
    rng: np.random.Generator,
) -> None:
    """Move `state` in place, once for each draw that `out` has room for.

    Without `relocate` and with an empty `proposal`, this is the paper's sampler.
    """
    edges, beta, h, stay, b0, precision, scalars = state
    (n_regimes, k), n = beta.shape, data.columns.shape[1]
    densities, sums = np.empty((n_regimes, n)), np.empty((n_regimes, n + 1))
    new_edges, new_h, given = (
        edges.copy(),
        h.copy(),
        Given(data, prior, state, np.empty((k + 1, k))),
    )
    move_edges = move_edges and n_regimes > 1
    for sweep in range(len(out.h)):
        if len(proposal.scores):
            _redraw_dates(given, proposal, new_edges, new_h, rng)
        for _ in range(_RELOCATIONS * (move_edges and relocate)):
            _relocate_break(given, new_edges, new_h, rng)
        for _ in range(_ROUNDS if move_edges and not prior.conjugate else 1):
            _draw_regimes(given, rng)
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
