"""Maximum likelihood by Fisher's scoring, for the regimes' own parameters and those they share.

A step is a least-squares fit to the rows that `segment_loglik` makes. Each segment's factor has its
own parameters first, so the factors' trailing blocks give the step of the shared parameters, and
back substitution then gives each regime's step.

An autoregression is estimated here by its exact likelihood, since that is the score of the breaks.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import helper, kernel
from cpreg.core.likelihood.error_process import (
    ALL,
    NOTHING,
    OWN,
    ErrorProcess,
    filters_of,
    segment_loglik,
    shared_indices,
)
from cpreg.core.likelihood.gaussian import PRIOR_ROWS, Scoring, segment_variance, variance_rows
from cpreg.core.linalg.givens import merge, push, solve_back

_MOST_ITERATIONS = 300
_MOST_HALVINGS = 8
_TOLERANCE = 1e-8  # in log likelihood
_SCORE_TOLERANCE = 1e-6  # for the many segments that are only scored; GARCH's converge slowly


@helper
def _shrink_step(factor: Floats, column: int, weight: float, target: float) -> None:
    """Add a pseudo-observation that shrinks one entry of the step towards `target`."""
    line, work = np.zeros((1, len(factor))), np.empty((2, len(factor)))
    line[0, column], line[0, len(factor) - 1] = 1.0, target
    push(factor, line, 0, weight, work)


@helper
def _log_prior(factor: Floats, own: Floats, n: int, scoring: Scoring) -> float:
    """A short regime's log prior, whose mode is the shrunk variance. Also adds it to `factor`."""
    k = own.size - 1
    extra, squares = variance_rows(n, scoring) - n, PRIOR_ROWS * scoring.pooled / math.exp(own[k])
    _shrink_step(factor, k, PRIOR_ROWS / 2, (squares - extra) / PRIOR_ROWS)
    return -0.5 * (extra * own[k] + squares)


@helper
def _shared_step(
    factors: Floats, process: ErrorProcess, shared: Floats, box: Floats, step: Floats
) -> None:
    """The step of the shared parameters that stays within `box` (2, their number)."""
    size, first = shared.size + 1, process.n_free + 1
    total, part, work = np.zeros((size, size)), np.empty((size, size)), np.empty((2, size))
    for factor in factors:
        for a in range(size):
            for b in range(size):
                part[a, b] = factor[first + a, first + b]
        merge(total, part, work)
    for j in range(process.n_fixed, shared.size):
        _shrink_step(
            total, j, 0.1, 0.0
        )  # a ridge: GARCH's persistence is unidentified at alpha = 0
    for _ in range(shared.size + 1):
        solve_back(total, step, shared.size)
        worst, reach = -1, 1 - 1e-6
        for j in range(process.n_fixed, shared_indices(process)[2]):
            room = box[int(step[j] > 0), j] - shared[j]
            if abs(room) + 1e-9 < reach * abs(step[j]):
                worst, reach = j, (abs(room) + 1e-9) / abs(step[j])
        if worst < 0:
            return
        # Stop well short of a bound at first, where the likelihood is far from quadratic.
        room = box[int(step[worst] > 0), worst] - shared[worst]
        _shrink_step(total, worst, 1e20, room if abs(room) < 0.01 else 0.8 * room)


@helper
def _moved_variance(log_variance: float, step: float, pace: float, scoring: Scoring) -> float:
    """The new log variance. The step is in the variance, which is better far from the maximum."""
    moved = log_variance + math.log(max(1 + pace * step, 1e-3)) / pace
    return min(max(moved, math.log(scoring.floor)), math.log(scoring.ceiling))


@helper
def _starting_values(
    rows: Floats,
    starts: Ints,
    stops: Ints,
    process: ErrorProcess,
    shared: Floats,
    scoring: Scoring,
    joint: bool,
    own: Floats,
    trace: Floats,
) -> None:
    """Set starting values by least squares in each segment, given the shared parameters."""
    k, squares = process.n_free, 0.0
    one = starts.ndim  # not a literal: numba would recompile `segment_loglik` for each literal
    plain = ErrorProcess(
        k, process.n_fixed, process.order, process.season, False, False, True, 0.0, process.scales
    )
    tables, factor = filters_of(process, shared, joint), np.empty((k + 2, k + 2))
    for s in range(starts.size):
        start, stop = starts[s], stops[s]
        own[s].fill(0.0)
        factor.fill(0.0)
        segment_loglik(rows, start, stop, plain, shared, own[s], tables, one * OWN, factor, trace)
        solve_back(factor, own[s], k)
        # At a variance of 1, each row's log density gives its squared innovation.
        segment_loglik(
            rows, start, stop, plain, shared, own[s], tables, one * NOTHING, factor, trace
        )
        rss = 0.0
        for t in range(stop - start):
            rss -= 2 * trace[1, t] + tables[0, min(t, tables.shape[1] - 1), -1]
        own[s, k] = math.log(segment_variance(rss, stop - start, scoring))
        squares += rss
    if process.common:
        if joint:
            shared[-1] = math.log(max(squares / (stops[-1] - starts[0]), scoring.floor))
        for s in range(starts.size):
            own[s, k] = shared[-1]


@kernel
def maximise(
    rows: Floats,
    starts: Ints,
    stops: Ints,
    process: ErrorProcess,
    shared: Floats,
    box: Floats,
    scoring: Scoring,
    joint: bool,
) -> tuple[Floats, Floats]:
    """Each segment's log likelihood and own parameters at the maximum.

    If `joint`, the shared parameters are estimated too, and `shared` is overwritten.
    """
    k, count = process.n_free, starts.size
    width = k + 2 + shared.size * joint
    own, logliks = np.empty((count, k + 1)), np.empty(count)
    trace = np.empty((4, np.max(stops - starts) + 1))
    _starting_values(rows, starts, stops, process, shared, scoring, joint, own, trace)
    factors, steps = np.empty((count, width, width)), np.zeros((count, width - 1))
    best_own, best_shared, best_logliks = own.copy(), shared.copy(), logliks.copy()
    tolerance = _TOLERANCE if joint else _SCORE_TOLERANCE * (100 if process.garch else 1)
    best, length, pace = -np.inf, 1.0, 1.0
    for _ in range(_MOST_ITERATIONS):
        tables, total = filters_of(process, shared, joint), 0.0
        factors.fill(0.0)
        for s in range(count):
            mode, n = OWN + joint * (ALL - OWN), stops[s] - starts[s]
            logliks[s] = segment_loglik(
                rows, starts[s], stops[s], process, shared, own[s], tables, mode, factors[s], trace
            )
            total += logliks[s]
            if n < scoring.short_below and not process.common:
                total += _log_prior(factors[s], own[s], n, scoring)
        gain = total - best
        if gain > 0:
            best, length = total, min(2 * length, 1.0)
            best_own, best_shared, best_logliks = own.copy(), shared.copy(), logliks.copy()
            if joint:
                _shared_step(factors, process, shared, box, steps[0, k + 1 :])
            for s in range(count):
                for j in range(k + 1, width - 1):
                    steps[s, j] = steps[0, j]
                solve_back(factors[s], steps[s], k + 1)
            pace = 1 / (1 + 3 * shared[shared_indices(process)[1]]) if process.student else 1.0
        else:
            length /= 2
        if abs(gain) < tolerance or length < 0.5**_MOST_HALVINGS:
            break
        for j in range(shared.size * joint):
            moved = best_shared[j] + length * steps[0, k + 1 + j]
            shared[j] = min(max(moved, box[0, j]), box[1, j])
        if joint and process.common:
            shared[-1] = _moved_variance(best_shared[-1], length * steps[0, -1], pace, scoring)
        for s in range(count):
            for j in range(k):
                own[s, j] = best_own[s, j] + length * steps[s, j]
            own[s, k] = (
                shared[-1]
                if process.common
                else _moved_variance(best_own[s, k], length * steps[s, k], pace, scoring)
            )
    for j in range(shared.size):
        shared[j] = best_shared[j]
    return best_logliks, best_own


@kernel
def maximise_each(
    rows: Floats,
    starts: Ints,
    stops: Ints,
    process: ErrorProcess,
    shared: Floats,
    box: Floats,
    scoring: Scoring,
    joint: bool,
) -> tuple[Floats, Floats]:
    """As `maximise`, one segment at a time."""
    own, logliks = np.empty((starts.size, process.n_free + 1)), np.empty(starts.size)
    for s in range(starts.size):
        one, parameters = maximise(
            rows, starts[s : s + 1], stops[s : s + 1], process, shared, box, scoring, joint
        )
        logliks[s] = one[0]
        for j in range(own.shape[1]):
            own[s, j] = parameters[0, j]
    return logliks, own
