"""A proposal of all dates at once, from the sum over segmentations at fixed hyperparameters.

Gibbs steps draw the dates given the regimes' parameters, and so keep one arrangement of regimes:
the third stays the calm one, say. This proposal covers all arrangements. It lets the chains mix,
and is the second distribution of bridge sampling.

A regime's coefficients and chance of staying are integrated out. Its h has no such integral, and is
proposed from a gamma distribution that is close to its posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.chib.model import (
    Data,
    Prior,
    State,
    beta_conditional,
    distance,
    log_gamma_density,
    segment_rss,
)
from cpreg.core.compiler.jit import LOW, kernel, lean
from cpreg.core.compiler.vectors import WIDTH, added, any_greater, exp, larger, largest, load, splat
from cpreg.core.linalg.cholesky import solve_upper
from cpreg.core.sampling import LOG_2PI, first_at_least, random_below

DRAWN, TYPICAL = 0.0, -1.0  # in place of an h: draw it, or take the mean of its proposal


class Given(NamedTuple):
    """What a proposal is conditioned on. Of the state, only the hyperparameters matter to it."""

    data: Data
    prior: Prior
    state: State
    scratch: Floats  # (K + 1, K)


@lean
def regime_weight(
    given: Given, start: int, stop: int, h: float, rng: np.random.Generator
) -> tuple[float, float]:
    """A regime's log importance weight, and its h.

    The weight is the joint density of its rows, its length and h, over the proposal density of h.
    It leaves out ln det(precision) / 2, which all regimes share.
    """
    data, prior, state, scratch = given
    b0, precision, v0, d0 = state.b0, state.precision, state.scalars[0], state.scalars[1]
    k, n = b0.size, stop - start
    lower, mean = scratch[:k], scratch[k]
    guess = 1.0 if prior.conjugate else v0 / d0
    half_log_det = beta_conditional(data, start, stop, guess, 1.0, b0, precision, lower, mean)
    solve_upper(lower, mean)
    scale = d0 + segment_rss(data, start, stop, mean)
    if prior.conjugate:  # the proposal is then exactly the posterior of h
        df, scale = v0 + n, scale + distance(mean, b0, precision)
    else:
        df = v0 + max(n - k, n / 2)
    if h <= 0:
        h = (df if h == TYPICAL else max(2 * rng.standard_gamma(df / 2), 1e-100)) / scale
    misfit = h * (scale - d0)
    if not prior.conjugate:
        half_log_det = beta_conditional(data, start, stop, h, 1.0, b0, precision, lower, mean)
        solve_upper(lower, mean)
        misfit = h * segment_rss(data, start, stop, mean) + distance(mean, b0, precision)
    total = (n * (math.log(h) - LOG_2PI) - misfit) / 2 - half_log_det
    total += log_gamma_density(h, v0, d0) - log_gamma_density(h, df, scale)
    return total + (prior.durations[n] if stop < data.columns.shape[1] else 0.0), h


class DateProposal(NamedTuple):
    """The dates are divided into N bins, and are proposed uniformly within a bin.

    Bin i runs from cuts[i] to before cuts[i + 1]. The first holds only 0, and the last only T. With
    N = 0 no dates are proposed.
    """

    cuts: Ints  # (N + 1,)
    scores: Floats  # (N, N + WIDTH): the log weight of a regime, by the bins of its stop and start
    before: Floats  # (R, N + WIDTH): of all the regimes before one that starts in a bin
    through: Floats  # (R, N): of all the regimes up to one that stops in a bin


@lean
def _log_sum(first: Floats, second: Floats, n: int) -> float:
    """The log of the sum of exp(first + second) over n entries. From n on, `second` is LOW."""
    best, total = splat(LOW), splat(0.0)
    for i in range(0, n, WIDTH):
        best = larger(best, load(first, i) + load(second, i))
    top = largest(best)
    for i in range(0, n, WIDTH):
        total = total + exp(load(first, i) + load(second, i) - splat(top))
    return float(top + math.log(added(total))) if top > LOW else LOW


@kernel
def tabulate(
    data: Data, prior: Prior, state: State, cuts: Ints, rng: np.random.Generator
) -> DateProposal:
    """The proposal at the state's hyperparameters, with each bin's middle date standing for it."""
    n, (n_regimes, k) = cuts.size - 1, state.beta.shape
    scores, before = np.full((n, n + WIDTH), LOW), np.full((n_regimes, n + WIDTH), LOW)
    through, given = np.full((n_regimes, n), LOW), Given(data, prior, state, np.empty((k + 1, k)))
    before[0, 0] = 0.0
    for b in range(1, n):
        stop = (cuts[b] + cuts[b + 1] - 1) // 2
        for a in range(b if n_regimes > 2 or b == n - 1 else 1):
            start = (cuts[a] + cuts[a + 1] - 1) // 2
            if stop - start >= data.min_size:
                scores[b, a] = regime_weight(given, start, stop, TYPICAL, rng)[0]
        for j in range(n_regimes):
            through[j, b] = _log_sum(before[j], scores[b], b)
            if j + 1 < n_regimes:
                before[j + 1, b] = through[j, b] + math.log(cuts[b + 1] - cuts[b])
    return DateProposal(cuts, scores, before, through)


@lean
def draw_dates(proposal: DateProposal, edges: Ints, rng: np.random.Generator) -> None:
    """Overwrite the inner `edges` with proposed dates, drawn from the last to the first."""
    cuts, current = proposal.cuts, len(proposal.scores) - 1
    for j in range(edges.size - 2 if current > 0 else 0, 0, -1):
        before, scores = proposal.before[j], proposal.scores[current]
        total, left, block = proposal.through[j, current], rng.random(), 0
        while block + WIDTH < current:
            logs = load(before, block) + load(scores, block) - splat(total)
            chance = added(exp(logs)) if any_greater(logs, splat(-40.0)) else 0.0
            if chance > left:
                break
            left, block = left - chance, block + WIDTH
        last, current = min(block + WIDTH, current) - 1, block
        while current < last:
            left -= math.exp(before[current] + scores[current] - total)
            if left < 0:
                break
            current += 1
        edges[j] = cuts[current] + random_below(cuts[current + 1] - cuts[current], rng)


@lean
def log_weight(
    given: Given, proposal: DateProposal, edges: Ints, h: Floats, rng: np.random.Generator
) -> float:
    """The log importance weight of some dates and h: their posterior over their proposal density.

    Each h that is DRAWN is drawn in place. Dates that are never proposed give about -LOW.
    """
    has_dates, current = len(proposal.scores) > 0, 0
    total = proposal.through[-1, -1] if has_dates else 0.0
    for j in range(h.size):
        start, stop = edges[j], edges[j + 1]
        if has_dates and stop - start < given.data.min_size:
            return LOW
        own, h[j] = regime_weight(given, start, stop, h[j], rng)
        total += own
        if has_dates:
            previous = current
            current = first_at_least(proposal.cuts, len(proposal.scores), stop + 1) - 1
            total -= proposal.scores[current, previous]
    return float(total)


@lean
def propose(
    given: Given, proposal: DateProposal, edges: Ints, h: Floats, rng: np.random.Generator
) -> float:
    """Overwrite `edges` and `h` with a proposal, and return its `log_weight`."""
    draw_dates(proposal, edges, rng)
    for j in range(h.size):
        h[j] = DRAWN
    return log_weight(given, proposal, edges, h, rng)
