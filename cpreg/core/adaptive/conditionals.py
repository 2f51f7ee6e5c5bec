"""The hyperparameters' draws given the breaks, with the regimes' coefficients integrated out.

Each step can be given a `target` in place of a draw. It then moves there and returns the log
density of doing so, from which the marginal likelihood is estimated (Ritter and Tanner, 1992).
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.adaptive.shrinkage import pool, shrink
from cpreg.core.adaptive.state import Hyperprior, State
from cpreg.core.compiler.jit import LOW, helper, lean
from cpreg.core.likelihood.ridge import log_determinant, log_kernel
from cpreg.core.linalg.givens import clear, solve_back
from cpreg.core.sampling import LOG_2PI, random_below

DRAWN = -1  # as a target: draw the value
_NEGLIGIBLE = 12.0  # spreads further than this below the likeliest in log probability are not tried
_PAIRED = 20  # the spreads, from the least, that are proposed for a pair of groups
_PAIR_STEPS = 3  # in each pass, for each pair but for no more pairs than groups
_NEWTON_STEPS, _LONGEST_STEP = 40, 2.0  # in the log of the variances' scale


@lean
def choose(weights: Floats, target: int, rng: np.random.Generator) -> int:
    """Turn log weights into probabilities, and return an index drawn from them or the target."""
    best, total, chosen = LOW, 0.0, 0
    for i in range(len(weights)):
        best = max(best, weights[i])
    for i in range(len(weights)):
        weights[i] = math.exp(weights[i] - best) if weights[i] > best - 700 else 0.0
        total += weights[i]
    left = rng.random()
    for i in range(len(weights)):
        weights[i] /= total
        if left >= 0 and weights[i] > 0:
            chosen, left = i, left - weights[i]
    return chosen if target == DRAWN else target


@helper
def n_moving(choices: Ints, besides: int) -> int:
    """How many parts move, other than the part `besides`."""
    count = 0
    for part in range(len(choices) - 1):
        count += part != besides and choices[part] > 0
    return count


@helper
def log_prior_of_parts(prior: Hyperprior, choices: Ints) -> float:
    """The log prior of which parts move, and of their spreads and degrees of freedom."""
    n_groups, total = len(choices) - 2, prior.log_moving[n_moving(choices, -1)]
    for g in range(n_groups):
        total += prior.log_spreads[choices[g]] if choices[g] else 0.0
    return total - math.log(len(prior.dfs) - 1 if choices[n_groups] else 1)


@helper
def moving_columns(
    prior: Hyperprior, choices: Ints, besides: int, first: int, last: int
) -> tuple[Ints, Floats]:
    """The columns of the groups that move, but for one, and then those from `first` to `last`.

    The spreads of the moving ones are returned too.
    """
    edges, count = prior.edges, 0
    for g in range(len(edges) - 1):
        count += (edges[g + 1] - edges[g]) * (g != besides and choices[g] > 0)
    columns, spreads, at = np.zeros(count + last - first, np.int64), np.zeros(count), 0
    for g in range(len(edges) - 1):
        for j in range(edges[g], edges[g + 1] if g != besides and choices[g] > 0 else 0):
            columns[at], spreads[at] = j, prior.spreads[choices[g]]
            at += 1
    for j in range(first, last):
        columns[at + j - first] = j
    return columns, spreads


@lean
def _draw_mean(
    pooled: Floats, mean: Floats, first: int, change: Floats, rng: np.random.Generator
) -> None:
    """Add to the mean, from entry `first` on, a draw of the coefficients of `pooled`."""
    k = len(pooled) - 1
    for i in range(k):
        if pooled[i, i] > 0.0:
            pooled[i, k] += rng.standard_normal() / math.sqrt(pooled[i, i])
    solve_back(pooled, change, k)
    for i in range(k):
        mean[first + i] += change[i]


@lean
def _mean_ordinate(pooled: Floats, mean: Floats, target: Floats) -> float:
    """Move the mean to the target, and return the log density of the coefficients of `pooled`."""
    k = len(pooled) - 1
    total = 0.5 * log_determinant(pooled, k)
    for i in range(k):
        gap = target[i] - mean[i] - pooled[i, k]
        for j in range(i + 1, k):
            gap += pooled[i, j] * (target[j] - mean[j])
        total -= 0.5 * (pooled[i, i] * gap * gap + LOG_2PI * (pooled[i, i] > 0.0))
        mean[i] = target[i]
    return total


@helper
def _integrated(
    factors: Floats, variances: Floats, prior: Hyperprior, state: State
) -> tuple[float, Floats]:
    """The log posterior of the spreads with the mean integrated out, and the mean's factor."""
    k, total = factors.shape[1] - 1, 0.0
    columns, spreads = moving_columns(prior, state.choices, -1, 0, k)
    width = len(columns) + 1
    ridge, pooled, work = np.zeros((width, width)), np.zeros((k + 1, k + 1)), np.zeros((2, width))
    for j in range(len(factors)):
        shrink(ridge, factors[j], columns, spreads, state.values, work)
        pool(pooled, ridge, 1 / variances[j], work)
        total -= 0.5 * log_determinant(ridge, len(spreads))
    total += log_prior_of_parts(prior, state.choices)
    return total - 0.5 * (log_determinant(pooled, k) + pooled[k, k]), pooled


@helper
def update_mean(
    factors: Floats,
    variances: Floats,
    prior: Hyperprior,
    state: State,
    target: Floats,
    n_pairs: int,
    rng: np.random.Generator,
) -> float:
    """Metropolis steps for `n_pairs` pairs of spreads, and then the regimes' mean coefficients.

    Correlated terms may have to start moving together, or to take each other's place. So a step
    gives one spread to neither of a pair, to one or to both. An empty target asks for a draw.
    """
    choices, (current, pooled) = state.choices, _integrated(factors, variances, prior, state)
    for _ in range(n_pairs):
        pair = prior.pairs[random_below(len(prior.pairs), rng)]
        first, second = choices[pair[0]], choices[pair[1]]
        if max(first, second) > _PAIRED or (min(first, second) > 0 and first != second):
            continue  # no step could lead back here
        which, spread = random_below(4, rng), 1 + random_below(_PAIRED, rng)
        choices[pair[0]], choices[pair[1]] = spread * (which % 2), spread * (which // 2)
        proposed, other = _integrated(factors, variances, prior, state)
        ratio = proposed - current + math.log(_PAIRED) * (int(which > 0) - int(first + second > 0))
        if ratio > -rng.standard_exponential():
            current, pooled = proposed, other
        else:
            choices[pair[0]], choices[pair[1]] = first, second
    if len(target):
        return _mean_ordinate(pooled, state.values, target)
    _draw_mean(pooled, state.values, 0, np.zeros(len(pooled)), rng)
    return 0.0


@lean
def _spread_weight(
    tails: Floats,
    variances: Floats,
    spread: float,
    columns: Ints,
    spare: tuple[Floats, Floats, Floats, Floats, Floats],
) -> float:
    """The log likelihood of one group's spread, with its mean integrated out.

    `tails` has each regime's factor of that group and the response, once the other groups'
    deviations are integrated out. The factor of the group's mean is left in `pooled`.
    """
    (ridge, pooled, spreads, zeros, work), size, total = spare, tails.shape[1] - 1, 0.0
    clear(pooled)
    for c in range(size):
        spreads[c] = spread
    for j in range(len(tails)):
        shrink(ridge, tails[j], columns, spreads, zeros, work)
        pool(pooled, ridge, 1 / variances[j], work)
        total += log_determinant(ridge, size)
    return -0.5 * (total + log_determinant(pooled, size) + pooled[size, size])


@helper
def update_spread(
    factors: Floats,
    variances: Floats,
    g: int,
    prior: Hyperprior,
    state: State,
    target: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The spread of group g and then its mean; return the chances of moving and of that spread."""
    first, size = prior.edges[g], prior.edges[g + 1] - prior.edges[g]
    columns, spreads = moving_columns(prior, state.choices, g, first, first + size)
    width, skipped = len(columns) + 1, len(spreads)
    ridge, work = np.zeros((width, width)), np.zeros((2, width + size))
    tails = np.zeros((len(factors), size + 1, size + 1))
    for j in range(len(factors)):
        shrink(ridge, factors[j], columns, spreads, state.values, work)
        for a in range(size):
            for b in range(a, size + 1):
                tails[j, a, b] = ridge[skipped + a, skipped + b]
    twice, pooled = np.zeros(2 * size, np.int64), np.zeros((size + 1, size + 1))
    for c in range(size):
        twice[c] = twice[size + c] = c
    spare = np.zeros((2 * size + 1, 2 * size + 1)), pooled, np.zeros(size), np.zeros(size), work
    weights, others = np.zeros(len(prior.spreads)), n_moving(state.choices, g)
    for i in range(len(weights)):
        weights[i] = LOW
    weights[0] = _spread_weight(tails, variances, 0.0, twice, spare)
    weights[0] += prior.log_moving[others]
    best = LOW
    # The weights of the spreads above zero have one peak, so go both ways from the current one.
    for step in (1, -1):
        i = max(state.choices[g], 1) - (step < 0)
        while 0 < i < len(weights):
            weights[i] = _spread_weight(tails, variances, prior.spreads[i], twice, spare)
            weights[i] += prior.log_spreads[i] + prior.log_moving[others + 1]
            best = max(best, weights[i])
            i = i + step if weights[i] > best - _NEGLIGIBLE else 0
    chosen = state.choices[g] = choose(weights, target, rng)
    _spread_weight(tails, variances, prior.spreads[chosen], twice, spare)
    _draw_mean(pooled, state.values, first, spare[2], rng)
    return 1 - weights[0], weights[chosen]


@lean
def _scale_loglik(squares: Floats, lengths: Ints, log_scale: float, df: float) -> float:
    """The log likelihood of the variances' scale, without the terms of the lengths."""
    total, inverse = 0.0, math.exp(-log_scale)
    for j in range(len(squares)):
        total += log_kernel(squares[j] * inverse, lengths[j], df) - 0.5 * lengths[j] * log_scale
    return total


@lean
def _scale_peak(squares: Floats, lengths: Ints, start: float, df: float) -> tuple[float, float]:
    """The mode of `_scale_loglik`, which is concave, and the standard deviation there."""
    log_scale, curvature = start, 1.0
    for _ in range(_NEWTON_STEPS):
        slope, curvature, inverse = 0.0, 1e-9, math.exp(-log_scale)
        for j in range(len(squares)):
            rest = 1 / (1 + squares[j] * inverse / df)
            pull = 0.5 * (1 + lengths[j] / df) * squares[j] * inverse * rest
            slope, curvature = slope + pull - 0.5 * lengths[j], curvature + pull * rest
        log_scale += min(max(slope / curvature, -_LONGEST_STEP), _LONGEST_STEP)
        if slope * slope < 0.01 * curvature:
            break
    return log_scale, 1 / math.sqrt(curvature)


@helper
def update_variances(
    factors: Floats,
    lengths: Ints,
    prior: Hyperprior,
    state: State,
    target: State,
    variances: Floats,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The df and the scale of the variances, and then the variances themselves.

    Each df but the current one gets a scale from a logistic distribution around its peak, and one
    pair is chosen by its importance weight. The ordinate of a target uses Laplace's approximation.
    Returns the chance that the variance moves, and the ordinate.
    """
    (choices, values), count, part = state, len(factors), len(prior.edges) - 1
    k, forced = len(values) - 1, len(target.values) > 0
    columns, spreads = moving_columns(prior, choices, -1, 0, 0)
    last, squares, start = len(columns), np.zeros(count), 0.0
    ridge, work = np.zeros((last + 1, last + 1)), np.zeros((2, last + 1))
    for j in range(count):
        shrink(ridge, factors[j], columns, spreads, values, work)
        squares[j] = ridge[last, last] + lengths[j] * prior.floor
        start += math.log(squares[j] / lengths[j]) / count
    n_dfs, others = len(prior.dfs), n_moving(choices, part)
    weights, scales, ordinate = np.zeros(n_dfs), np.zeros(n_dfs), 0.0
    for i in range(n_dfs):
        df = prior.dfs[i]
        peak, deviation = _scale_peak(squares, lengths, start, df)
        width, uniform = deviation * math.sqrt(3) / math.pi, max(rng.random(), 1e-16)
        z = math.log(uniform / (1 - uniform))
        z = (math.log(values[k]) - peak) / width if i == choices[part] else z
        scales[i] = peak + width * z * (not forced)
        log_proposal = -abs(z) - 2 * math.log1p(math.exp(-abs(z))) - math.log(width)
        log_proposal = -0.5 * LOG_2PI - math.log(deviation) if forced else log_proposal
        weights[i] = _scale_loglik(squares, lengths, scales[i], df) - log_proposal
        if forced and i == target.choices[part]:
            scales[i] = math.log(target.values[k])
            ordinate = _scale_loglik(squares, lengths, scales[i], df) - weights[i]
        weights[i] += prior.log_moving[others + (i > 0)] - math.log(n_dfs - 1 if i else 1)
        for j in range(count):
            weights[i] += prior.by_length[i, lengths[j]]
    chosen = choices[part] = choose(weights, target.choices[part] if forced else DRAWN, rng)
    values[k], df, total = math.exp(scales[chosen]), prior.dfs[chosen], 0.0
    for j in range(count):
        if chosen:
            shape = (df + lengths[j]) / 2
            variances[j] = (df * values[k] + squares[j]) / (2 * rng.standard_gamma(shape))
        total += df / variances[j] if chosen else squares[j]
    if not forced:  # the scale again, which the choice above keeps whenever the df stays
        gamma = 2 * rng.standard_gamma((count * df if chosen else prior.n_rows) / 2)
        values[k] = gamma / total if chosen else total / gamma
    for j in range(0 if chosen else count):
        variances[j] = values[k]
    return 1 - weights[0], ordinate + math.log(weights[chosen])


@helper
def update_hyperparameters(
    factors: Floats,
    lengths: Ints,
    prior: Hyperprior,
    state: State,
    target: State,
    moving: Floats,
    rng: np.random.Generator,
) -> float:
    """One pass over all hyperparameters, given the regimes' factors; return the log ordinate.

    An empty target asks for draws. `moving` gets each part's conditional chance of moving.
    """
    n_groups, n_breaks, forced = len(prior.edges) - 1, len(factors) - 1, len(target.values) > 0
    variances = np.zeros(len(factors))
    moving[n_groups], ordinate = update_variances(
        factors, lengths, prior, state, target, variances, rng
    )
    for g in range(n_groups):
        wanted = target.choices[g] if forced else DRAWN
        moving[g], chance = update_spread(factors, variances, g, prior, state, wanted, rng)
        ordinate += math.log(chance)
    n_pairs = 0 if forced else _PAIR_STEPS * min(len(prior.pairs), n_groups)
    ordinate += update_mean(factors, variances, prior, state, target.values, n_pairs, rng)
    weights, stays = np.zeros(len(prior.rates)), prior.n_rows - 1 - n_breaks
    for i in range(len(weights)):
        rate = prior.rates[i]
        weights[i] = prior.log_rates[i] + n_breaks * math.log(rate) + stays * math.log1p(-rate)
    wanted = target.choices[n_groups + 1] if forced else DRAWN
    chosen = state.choices[n_groups + 1] = choose(weights, wanted, rng)
    return ordinate + math.log(weights[chosen])
