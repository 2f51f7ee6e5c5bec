"""Poisson, negative binomial and logistic regressions of many segments, by Newton's method.

Each observation takes one SIMD lane. A fit leaves a Givens factor whose last column is the working
residual.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import inlined, lean, lean_kernel
from cpreg.core.compiler.vectors import (
    WIDTH,
    Vector,
    added,
    exp,
    if_greater,
    lane_numbers,
    larger,
    load,
    log,
    splat,
    store,
)
from cpreg.core.linalg.cholesky import rank_tolerance, to_givens_factor
from cpreg.core.linalg.givens import solve_back

_MOST_STEPS, _MOST_HALVINGS = 200, 60
_CONVERGED = 1e-7  # tolerance on twice the log likelihood that a further step would gain
# Near a maximum, each Newton step gains far less than this share of the one before. Under
# separation the gains shrink only by a constant factor, of about 1 / e.
CREEPING = 0.05
FIRST_REACH = 20.0  # a step's L1 norm is at most this plus that of the coefficients
_LARGEST = 300.0  # cap on the linear predictor, so that its exponential does not overflow
_ROWS_AT_ONCE = 5_000_000  # per kernel call; Python sees Ctrl-C only between calls


class Counts(NamedTuple):
    """Count data. Each array has a value for every observation, then `WIDTH` of padding."""

    columns: Floats  # the regressors, transposed
    events: Floats
    trials: Floats  # ones, unless `binomial`
    offset: Floats
    binomial: bool
    alpha: float  # the variance of a count is its mean plus this times its square
    centred: bool  # whether the first column is ones, so that the others may be shifted


class Fits(NamedTuple):
    """The fitted regressions. Each array has an entry for each segment."""

    logliks: Floats  # without the terms that no coefficient changes
    coefficients: Floats
    separated: Floats  # 1 where the likelihood has no maximum, but only a limit
    factors: Floats  # of all the columns, by the expected information; if they were asked for


def padded(values: Floats) -> Floats:
    """`values` with `WIDTH` zeros appended along the last axis, as `Counts` needs."""
    longer = np.zeros((*values.shape[:-1], values.shape[-1] + WIDTH))
    longer[..., :-WIDTH] = values
    return longer


@inlined
def _terms(
    data: Counts, eta: Vector, events: Vector, trials: Vector, expected: bool
) -> tuple[Vector, Vector, Vector]:
    """The log likelihood, its slope in the linear predictor, and its curvature."""
    zero, one = splat(0.0), splat(1.0)
    if data.binomial:
        tail = exp(zero - larger(eta, zero - eta))
        near = one / (one + tail)
        missed = if_greater(eta, zero, events - trials, events)
        slope = missed + trials * near * if_greater(eta, zero, tail, zero - tail)
        return missed * eta + trials * log(near), slope, trials * tail * near * near
    mean = exp(if_greater(eta, splat(_LARGEST), splat(_LARGEST), eta))
    if data.alpha == 0:
        return events * eta - mean, events - mean, mean
    alpha = splat(data.alpha)
    damping = one / (one + alpha * mean)
    curvature = mean * damping
    if not expected:
        curvature = curvature * damping * (one + alpha * events)
    return (
        events * eta + (events + one / alpha) * log(damping),
        (events - mean) * damping,
        curvature,
    )


@lean
def _evaluate(
    data: Counts,
    start: int,
    stop: int,
    added_events: float,
    beta: Floats,
    shift: Floats,
    factor: Floats,
    expected: bool,
    work: Floats,
) -> float:
    """The log likelihood. `factor` gets the information and, in its last column, the score."""
    size, stride, zero = len(factor) - 1, data.columns.shape[1], splat(0.0)
    for i in range(size * (size + 5) // 2):
        store(work, i * WIDTH, zero)
    total = zero
    for row in range(start, stop, WIDTH):
        eta = load(data.offset, row)
        for j in range(size):
            value = load(data.columns, j * stride + row) - splat(shift[j])
            store(work, j * WIDTH, value)
            if j < len(beta):
                eta = eta + splat(beta[j]) * value
        events = load(data.events, row) + splat(added_events)
        trials = load(data.trials, row) + splat(2 * added_events)
        loglik, slope, curvature = _terms(data, eta, events, trials, expected)
        left, lanes = splat(stop - row), lane_numbers()
        total = total + if_greater(left, lanes, loglik, zero)
        slope, curvature = (
            if_greater(left, lanes, slope, zero),
            if_greater(left, lanes, curvature, zero),
        )
        at = size * WIDTH
        for i in range(size):
            value = load(work, i * WIDTH)
            weighted = value * curvature
            for j in range(i, size):
                store(work, at, load(work, at) + weighted * load(work, j * WIDTH))
                at += WIDTH
            store(work, at, load(work, at) + value * slope)
            at += WIDTH
    at = size * WIDTH
    for i in range(size):
        for j in range(i, size + 1):
            factor[i, j] = added(load(work, at))
            at += WIDTH
    return added(total)


@lean
def _first_level(data: Counts, start: int, stop: int, added_events: float) -> float:
    """The starting intercept: the estimate of the intercept-only model, or close to it."""
    events, exposure, offset, zero = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for row in range(start, stop, WIDTH):
        left, lanes, own = splat(stop - row), lane_numbers(), load(data.offset, row)
        events = events + if_greater(left, lanes, load(data.events, row), zero)
        size = load(data.trials, row) if data.binomial else exp(own)
        exposure = exposure + if_greater(left, lanes, size, zero)
        offset = offset + if_greater(left, lanes, own, zero)
    extra = added_events * (stop - start)
    hits = max(added(events) + extra, 0.1)
    if not data.binomial:
        return math.log(hits / added(exposure))
    misses = max(added(exposure) - added(events) + extra, 0.1)
    return math.log(hits / misses) - added(offset) / (stop - start)


@lean_kernel
def _fit(
    data: Counts,
    starts: Ints,
    stops: Ints,
    added_events: Floats,
    fits: Fits,
    spare: tuple[Floats, ...],
) -> None:
    data, starts, stops, added_events, fits = bare((data, starts, stops, added_events, fits))
    factor, step, shift, aliased, work = bare(spare)
    k = len(step)
    for s in range(len(starts)):
        start, stop, extra, beta = starts[s], stops[s], added_events[s], fits.coefficients[s]
        for j in range(1, len(shift) * data.centred):  # shifting keeps a trend's precision
            shift[j] = data.columns[j, start]
        if data.centred:
            beta[0] = _first_level(data, start, stop, extra)
        loglik = _evaluate(data, start, stop, extra, beta, shift, factor, False, work)
        # The rank is found only here, since vanishing weights can make a column seem aliased later.
        tolerance = rank_tolerance((stop - start) // WIDTH)
        # `gain` is twice what a Newton step would add to the log likelihood.
        gain, before = to_givens_factor(factor, aliased, tolerance), math.inf
        for _ in range(_MOST_STEPS):
            solve_back(factor, step, k)
            length, reach = 0.0, FIRST_REACH  # where the curvature vanishes, a step has no bound
            for j in range(k):
                length, reach = length + abs(step[j]), reach + abs(beta[j])
            for j in range(k):
                step[j] *= min(reach / length, 1.0) if length > 0 else 0.0
                beta[j] += step[j]
            if gain < _CONVERGED:
                break
            last, least = loglik, loglik - 1e-12 * abs(loglik)
            for _ in range(_MOST_HALVINGS):
                loglik = _evaluate(data, start, stop, extra, beta, shift, factor, False, work)
                if loglik >= least:
                    break
                for j in range(k):
                    step[j] /= 2
                    beta[j] -= step[j]
            before, gain = gain, to_givens_factor(factor, aliased, 0.0)
            if gain >= _CONVERGED and loglik - last < 1e-3 * _CONVERGED < 1e-12 * gain:
                break  # no step achieves what the curvature promises
        fits.separated[s] = gain > CREEPING * before
        fits.logliks[s] = loglik + min(gain, _CONVERGED) / 2
        if len(fits.factors):
            whole = fits.factors[s]
            _evaluate(data, start, stop, extra, beta, shift, whole, True, work)
            to_givens_factor(whole, aliased, tolerance)
            for j in range(1, len(shift)):
                whole[0, j] += shift[j]
        for j in range(1, k):
            beta[0] -= beta[j] * shift[j]


def fit_segments(
    data: Counts,
    k: int,
    starts: Ints,
    stops: Ints,
    added_events: Floats | None = None,
    informed: bool = False,
) -> Fits:
    """Fit the first `k` terms to each segment. If `informed`, keep the factors.

    A segment's `added_events` is a pseudo-count added to each row's events and, for binomial data,
    to its failures too.
    """
    count, width = starts.size, len(data.columns)
    factors = np.zeros((count * informed, width + 1, width + 1))
    fits = Fits(np.zeros(count), np.zeros((count, k)), np.zeros(count), factors)
    extra = np.zeros(count) if added_events is None else added_events
    work = np.empty(width * (width + 5) // 2 * WIDTH)
    spare = np.zeros((k + 1, k + 1)), np.zeros(k), np.zeros(width), np.zeros(width), work
    cost = np.cumsum(stops - starts) * (k + 1) ** 2 // (16 * _ROWS_AT_ONCE)
    edges = [0, *(np.flatnonzero(np.diff(cost)) + 1), count] if count and cost[-1] else [0, count]
    for some in map(slice, edges, edges[1:]):
        own = Fits(*(part[some] for part in fits))
        _fit(data, starts[some], stops[some], extra[some], own, spare)
    return fits
