"""The densities that the estimates of the marginal likelihood average over draws."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.chib.date_proposals import DateProposal, Given, log_weight, propose
from cpreg.core.chib.model import (
    Data,
    Prior,
    State,
    beta_conditional,
    draw_normal,
    h_conditional,
    log_beta,
    log_gamma_density,
)
from cpreg.core.compiler.jit import LOW, kernel, lean
from cpreg.core.sampling import LOG_2PI


@lean
def _log_normal(x: Floats, lower: Floats, whitened: Floats, half_log_det: float) -> float:
    total = half_log_det - x.size * LOG_2PI / 2
    for j in range(x.size):
        gap = -whitened[j]
        for i in range(j, x.size):
            gap += lower[i, j] * x[i]
        total -= gap**2 / 2
    return total


@kernel
def ordinates(data: Data, prior: Prior, draws: State, point: State, known_dates: bool) -> Floats:
    """For each draw, the log density of a Gibbs step from it to the point's regimes.

    Given the dates and the hyperparameters, the step's coefficients are averaged over h, and its h
    and `stay` have closed forms. So the main run serves all blocks, with no auxiliary runs.
    `stay` does not count with `known_dates`.
    """
    logs, k = np.zeros(len(draws.h)), point.b0.size
    lower, whitened = np.empty((k, k)), np.empty(k)
    for g in range(logs.size):
        edges, b0, precision = draws.edges[g], draws.b0[g], draws.precision[g]
        v0, d0 = draws.scalars[g, 0], draws.scalars[g, 1]
        for j in range(point.h.size):
            start, stop, h, beta = edges[j], edges[j + 1], draws.h[g, j], point.beta[j]
            weight = h if prior.conjugate else 1.0
            size = beta_conditional(data, start, stop, h, weight, b0, precision, lower, whitened)
            logs[g] += _log_normal(beta, lower, whitened, size)
            df, scale = h_conditional(data, prior.conjugate, start, stop, beta, b0, precision)
            logs[g] += log_gamma_density(point.h[j], v0 + df, d0 + scale)
            if j < point.stay.size and not known_dates:
                a, b, p = prior.stay[0] + stop - start - 1, prior.stay[1] + 1, point.stay[j]
                logs[g] += (a - 1) * math.log(p) + (b - 1) * math.log1p(-p) - log_beta(a, b)
    return logs


@kernel
def log_weights(
    data: Data,
    prior: Prior,
    state: State,
    proposal: DateProposal,
    draws: State,
    afresh: bool,
    rng: np.random.Generator,
) -> Floats:
    """Each draw's `log_weight` at the state's hyperparameters.

    If `afresh`, its dates, h and coefficients are first replaced by a proposal.
    """
    logs, k = np.empty(len(draws.h)), state.b0.size
    scratch, b0, precision = np.empty((k + 1, k)), state.b0, state.precision
    given, lower, whitened = Given(data, prior, state, scratch), scratch[:k], scratch[k]
    for g in range(logs.size):
        edges, h = draws.edges[g], draws.h[g]
        if not afresh:
            logs[g] = log_weight(given, proposal, edges, h, rng)
            continue
        logs[g] = propose(given, proposal, edges, h, rng)
        for j in range(h.size):
            if logs[g] > LOW:
                start, stop, weight = edges[j], edges[j + 1], h[j] if prior.conjugate else 1.0
                beta_conditional(data, start, stop, h[j], weight, b0, precision, lower, whitened)
                draw_normal(lower, whitened, draws.beta[g, j], rng)
            else:
                h[j] = state.h[j]
    return logs
