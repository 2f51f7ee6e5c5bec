"""Counts whose linear predictor has an AR(1) error, by Laplace's approximation.

Around the mode of the errors, the counts are equivalent to *working* responses with normal noise.
Those follow a linear model with AR(1) errors plus noise, which Kalman's filter makes independent.
Newton's method alternates between the working responses and that model's fit (Durbin and Koopman,
2012, chapter 10). The process starts afresh in each segment.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import inlined, lean, lean_kernel
from cpreg.core.likelihood.glm import Fits
from cpreg.core.linalg.givens import add_row, clear, solve_back

_MOST_STEPS, _CONVERGED = 100, 1e-6  # the latter is the largest move of a linear predictor
_LONGEST_STEP = 2.0  # of a linear predictor; a longer one may overshoot
# The precision of a prior on the coefficients, which keeps them finite in a regime of zeros and is
# otherwise negligible.
_RIDGE = 1e-4
_FORGOTTEN = 1e-13  # a smaller state is set to zero, so that rotations skip a past regime's columns
_ROWS_AT_ONCE = 2_000_000  # in one call of the kernel; Python sees Ctrl-C only between calls


class Series(NamedTuple):
    """Counts and the model of their errors."""

    x: Floats  # (T, any): the terms to be fitted, and then any whose information is wanted
    events: Floats
    trials: Floats
    offset: Floats
    binomial: bool
    alpha: float
    carried: Floats  # each row's correlation with the error of the row before
    variance: float  # of the errors


@inlined
def _working(series: Series, t: int, eta: float, added: float) -> tuple[float, float, float]:
    """A row's log likelihood, and its slope and negative curvature in the linear predictor."""
    y, mean = series.events[t] + added, math.exp(min(eta, 200.0))
    if series.binomial:
        n, share = series.trials[t] + 2 * added, mean / (1 + mean)
        return y * eta - n * math.log1p(mean), y - n * share, n * share / (1 + mean)
    rest = 1 / (1 + series.alpha * mean)
    lost = (y + 1 / series.alpha) * math.log1p(series.alpha * mean) if series.alpha else mean
    return y * eta - lost, (y - mean) * rest, mean * (1 + series.alpha * y) * rest * rest


@lean
def _filter(
    series: Series,
    start: int,
    stop: int,
    k: int,
    added: float,
    eta: Floats,
    factor: Floats,
    trace: Floats,
    work: Floats,
) -> float:
    """Filter the rows from `start` to `stop`, backwards if that is the smaller.

    Returns the log likelihood with the first k terms fitted. `trace` gets a line for each row: the
    filtered terms and response, their weight, the error's predicted variance, the log likelihood so
    far, and the noise's variance. `work[2]` is left with the part of each column that the filter
    attributes to the last error.
    """
    width, step = series.x.shape[1], 1 if stop > start else -1
    first, last = start - (step < 0), stop - (step < 0)
    clear(factor)
    for c in range(width + 1):
        work[2, c], factor[c, c] = 0.0, _RIDGE * (c < k)
    total, variance, loglik = 0.0, series.variance, 0.0
    for t in range(first, last, step):
        carried = series.carried[t + (step < 0)] if t != first else 0.0
        variance = carried * carried * variance + (1 - carried * carried) * series.variance
        own, slope, curvature = _working(series, t, eta[t], added)
        curvature = max(curvature, 1e-12)
        share = 1 / (1 + variance * curvature)
        for c in range(width + 1):
            value = series.x[t, c] if c < width else eta[t] - series.offset[t] + slope / curvature
            trace[t, c] = work[0, c] = work[1, c] = value - carried * work[2, c]
            kept = value - share * trace[t, c]
            work[2, c] = kept if abs(kept) > _FORGOTTEN else 0.0
        add_row(factor, work, curvature * share, True)
        total += own + 0.5 * (slope * slope / curvature + math.log(share))
        loglik = total - 0.5 * float(factor[width, width])
        for c in range(k, width):
            loglik -= 0.5 * factor[c, c] * factor[c, width] * factor[c, width]
        trace[t, width + 1], trace[t, width + 2], trace[t, width + 3] = (
            curvature * share,
            variance,
            loglik,
        )
        trace[t, width + 4], variance = 1 / curvature, variance * share
    return loglik


@lean
def _smooth(
    series: Series, start: int, stop: int, added: float, beta: Floats, eta: Floats, trace: Floats
) -> float:
    """Move the linear predictors to their mode under the working model; return the largest move."""
    width, later, largest = series.x.shape[1], 0.0, 0.0
    for t in range(stop - 1, start - 1, -1):
        innovation, weight = trace[t, width], trace[t, width + 1]
        for c in range(width):
            innovation -= trace[t, c] * beta[c]
        # The smoothed noise over its variance, as in de Jong's disturbance smoother.
        noise = weight * (innovation - trace[t, width + 2] * later)
        later = series.carried[t] * (later + noise)
        move = (_working(series, t, eta[t], added)[1] - noise) * trace[t, width + 4]
        eta[t] += min(max(move, -_LONGEST_STEP), _LONGEST_STEP)
        largest = max(largest, abs(move))
    return largest


@lean_kernel
def _fit(
    series: Series,
    starts: Ints,
    stops: Ints,
    added: Floats,
    first: Floats,
    fits: Fits,
    spare: tuple[Floats, Floats, Floats, Floats, Floats],
) -> None:
    series, starts, stops, added, first, fits = bare((series, starts, stops, added, first, fits))
    (eta, factor, trace, beta, work), k = bare(spare), fits.coefficients.shape[1]
    for s in range(len(starts)):
        for t in range(starts[s], stops[s]):
            eta[t] = first[t]
        moved = math.inf
        for _ in range(_MOST_STEPS):
            fits.logliks[s] = _filter(
                series, starts[s], stops[s], k, added[s], eta, factor, trace, work
            )
            solve_back(factor, beta, k)
            if moved < _CONVERGED:
                break
            moved = _smooth(series, starts[s], stops[s], added[s], beta, eta, trace)
        for c in range(k):
            fits.coefficients[s, c] = beta[c]
        for i in range(len(factor) if len(fits.factors) else 0):
            for j in range(len(factor)):
                fits.factors[s, i, j] = factor[i, j] - _RIDGE * (i == j and i < k)


def fit_latent(
    series: Series, k: int, starts: Ints, stops: Ints, added: Floats, first: Floats, informed: bool
) -> tuple[Fits, Floats]:
    """`glm.fit_segments` with these errors, starting from the linear predictors `first`.

    Also returns the linear predictors, errors included, of the last segment that holds each row.
    """
    count, (n, width) = starts.size, series.x.shape
    factors = np.zeros((count * informed, width + 1, width + 1))
    fits = Fits(np.zeros(count), np.zeros((count, k)), np.zeros(count), factors)
    eta, factor = first.copy(), np.zeros((width + 1, width + 1))
    spare = eta, factor, np.empty((n, width + 5)), np.zeros(width), np.zeros((3, width + 1))
    edges = [0, *(np.flatnonzero(np.diff(np.cumsum(stops - starts) // _ROWS_AT_ONCE)) + 1), count]
    for some in map(slice, edges, edges[1:]):
        own = Fits(*(part[some] for part in fits))
        _fit(series, starts[some], stops[some], added[some], first, own, spare)
    return fits, eta


@lean_kernel
def _filter_once(
    series: Series,
    start: int,
    stop: int,
    k: int,
    added: float,
    eta: Floats,
    spare: tuple[Floats, ...],
) -> None:
    series, eta, (factor, trace, work) = bare((series, eta, spare))
    _filter(series, start, stop, k, added, eta, factor, trace, work)


class Filtered(NamedTuple):
    """The working model of some rows, filtered from one end. Arrays are in order of time."""

    rows: Floats  # the terms and the response, independent and with variance 1
    logliks: Floats  # of the rows up to each, with the first terms fitted
    state: Floats  # the filtered last error is `state[-1] - state[:-1] @ coefficients`
    state_variance: float


def filtered(
    series: Series, k: int, start: int, stop: int, eta: Floats, added: float = 0.0
) -> Filtered:
    """Filter the working model at `eta` from `start` to `stop`, backwards if that is less."""
    n, width = series.x.shape
    trace, work = np.empty((n, width + 5)), np.zeros((3, width + 1))
    _filter_once(
        series, start, stop, k, added, eta, (np.zeros((width + 1, width + 1)), trace, work)
    )
    weight, variance, _, noise = trace[stop - 1 if stop > start else stop, width + 1 :]
    own = trace[min(start, stop) : max(start, stop)]
    rows = own[:, : width + 1] * np.sqrt(own[:, [width + 1]])
    return Filtered(rows, own[:, width + 3], work[2], float(variance * noise * weight))
