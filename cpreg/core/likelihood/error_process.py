"""The log likelihood of a segment's rows, and its derivatives, under any of the error models.

The errors are autoregressive (or not), their innovations have a GARCH(1, 1) variance (or a constant
one), and those are Student-t (or normal). Each process starts afresh in each segment.

Rows have K columns that break, P that do not, and the response. A regime's *own* parameters are its
K coefficients and its log variance. The *shared* ones are, in order: P coefficients, the partial
autocorrelations, a seasonal autocorrelation, GARCH's persistence and alpha's share of it,
the inverse of the degrees of freedom, and a common log variance; each only where the
`ErrorProcess` has it.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import helper, inlined, kernel, lean
from cpreg.core.compiler.vectors import WIDTH, load, splat, store
from cpreg.core.likelihood.autoregression import fill_filters
from cpreg.core.linalg.cholesky import to_givens_factor
from cpreg.core.linalg.givens import push

# What `segment_loglik` puts in a factor, whose columns are the parameters and the response.
NOTHING, OWN, ALL, COEFFICIENTS = range(4)


class ErrorProcess(NamedTuple):
    """The model: how many coefficients break or are fixed, and the process of the errors."""

    n_free: int
    n_fixed: int
    order: int = 0
    season: int = 0  # the lag of a seasonal factor
    garch: bool = False
    student: bool = False
    common: bool = False
    floor: float = 0.0  # the lower bound on GARCH's variance
    scales: Floats = np.zeros(0)  # a multiplier for each row's innovation; empty for none


@helper
def shared_indices(process: ErrorProcess) -> tuple[int, int, int, int]:
    """Indices in `shared` of the GARCH, Student-t and common variance parameters, and its size."""
    garch = process.n_fixed + process.order + (process.season > 0)
    student = garch + 2 * process.garch
    return garch, student, student + process.student, student + process.student + process.common


@kernel
def filters_of(process: ErrorProcess, shared: Floats, slopes: bool) -> Floats:
    """The filters and, if asked, after them their derivative in each autocorrelation."""
    p, count = process.order + process.season, (process.order + (process.season > 0)) * slopes
    tables, moved = np.empty((count + 1, p + 1, p + 2)), shared[process.n_fixed :].copy()
    for k in range(count):  # central differences
        centre = moved[k]
        width = 1e-4 * (1 - abs(centre))
        for side in range(2):
            moved[k] = centre + (2 * side - 1) * width
            fill_filters(moved, process.order, process.season, tables[side * (k + 1)])
        moved[k] = centre
        for i in range(p + 1):
            for j in range(p + 2):
                tables[k + 1, i, j] = (tables[k + 1, i, j] - tables[0, i, j]) / (2 * width)
    fill_filters(moved, process.order, process.season, tables[0])
    return tables


@helper
def _student_constant(eta: float) -> float:
    """The log of Student's normalising constant over the normal's. `eta` is 1 / df."""
    return math.lgamma(0.5 / eta + 0.5) - math.lgamma(0.5 / eta) + 0.5 * math.log(2 * eta)


@inlined
def _zero(line: Floats) -> None:
    for at in range(0, len(line), WIDTH):
        store(line, at, splat(0.0))


@inlined
def _add(products: Floats, line: Floats, width: int, weight: float) -> None:
    """Add a row's cross-products.

    They are less precise than rotations but take a third of the time. A step need not be exact,
    since the next one starts from exact residuals.
    """
    for b in range(0, width, WIDTH):
        right = splat(weight) * load(line, b)
        for a in range(min(b + WIDTH, width)):
            store(products[a], b, load(products[a], b) + splat(line[a]) * right)


@kernel
def segment_loglik(
    rows: Floats,
    start: int,
    stop: int,
    process: ErrorProcess,
    shared: Floats,
    own: Floats,
    tables: Floats,
    mode: int,
    factor: Floats,
    trace: Floats,
) -> float:
    """The log likelihood of `rows[start:stop]`, without -n ln(2 pi) / 2.

    `factor` starts empty. In the modes OWN and ALL it becomes the factor of a least-squares problem
    whose solution is a Fisher scoring step in those parameters; in COEFFICIENTS, the factor of the
    K + P terms at a variance of 1. `trace` (4, n + 1 or more) gets each row's residual, log
    density, weight, and variance over the regime's. The variance is also given for the next row.
    """
    width = len(factor)
    spare = np.zeros((width + 3, (width + WIDTH - 1) // WIDTH * WIDTH)), np.empty((3, width))
    total = _segment_loglik(
        rows, start, stop, process, shared, own, tables, mode, factor, trace, spare
    )
    if mode in (OWN, ALL):
        aliased = spare[1][0]
        for a in range(width):
            aliased[a] = spare[0][a, a] <= 1e-30  # a parameter without effect, but for rounding
            for b in range(a, width):
                factor[a, b] = spare[0][a, b]
        to_givens_factor(factor, aliased, 0.0)
    return total


@lean
def _segment_loglik(
    rows: Floats,
    start: int,
    stop: int,
    process: ErrorProcess,
    shared: Floats,
    own: Floats,
    tables: Floats,
    mode: int,
    factor: Floats,
    trace: Floats,
    spare: tuple[Floats, Floats],
) -> float:
    rows, process, shared, own, tables = bare((rows, process, shared, own, tables))
    factor, trace, (products, work) = bare((factor, trace, spare))
    k, n_fixed, p, width = process.n_free, process.n_fixed, tables.shape[1] - 1, len(factor)
    at_garch, at_student, at_common, _ = shared_indices(process)
    variance = math.exp(own[k])
    eta = shared[at_student] if process.student else 0.0
    persistence, share = (shared[at_garch], shared[at_garch + 1]) if process.garch else (0.0, 0.0)
    alpha, beta = persistence * share * (1 - 2 * eta), persistence * (1 - share)
    constant = _student_constant(eta) if process.student else 0.0
    information = 1 / (1 + 3 * eta)  # of the log variance, relative to normal errors
    base = k if mode == COEFFICIENTS else k + 1  # the column of the first shared parameter
    c_variance = base + at_common if process.common and mode == ALL else k
    steps = mode != NOTHING and mode != COEFFICIENTS
    moves_variance = mode == ALL or (mode == OWN and not process.common)
    # A row for the mean, a row for the variance, and the derivatives of GARCH's variance.
    mean, spread, slopes = products[width], products[width + 1], products[width + 2]
    level, log_level, total = variance, own[k], 0.0
    n_constant, constant_score, of_variance, of_eta = 0, 0.0, 0.0, 0.0
    if moves_variance:
        slopes[c_variance] = variance
    for t in range(stop - start):
        row, i = start + t, min(t, p)
        error = rows[row, k + n_fixed]
        for c in range(k + n_fixed):
            error -= rows[row, c] * (own[c] if c < k else shared[c - k])
        trace[0, t] = error
        for j in range(1, i + 1):
            error += tables[0, i, j] * trace[0, t - j]
        shrink = math.exp(-tables[0, i, p + 1]) if i < p else 1.0
        if len(process.scales):
            shrink *= process.scales[row] * process.scales[row]
        square = error * error * shrink
        z2, weight = square / level, 1.0
        misfit = z2
        if process.student:
            weight, log_term = (1 + eta) / (1 + eta * z2), math.log1p(eta * z2)
            misfit = (1 + eta) / eta * log_term
            of_eta += (log_term / eta - weight * z2) / (2 * eta)
        trace[1, t] = constant - 0.5 * (log_level + tables[0, i, p + 1] + misfit)
        trace[2, t], trace[3, t] = weight / (1 + eta) * variance / level, level / variance
        total += trace[1, t]
        if mode != NOTHING:
            for c in range(k if mode == OWN else k + n_fixed):
                filtered = rows[row, c]
                for j in range(1, i + 1):
                    filtered += tables[0, i, j] * rows[row - j, c]
                mean[c if c < k else base + c - k] = filtered
            for a in range(1, len(tables) if mode == ALL else 0):
                filtered = 0.0
                for j in range(1, i + 1):
                    filtered -= tables[a, i, j] * trace[0, t - j]
                mean[base + n_fixed + a - 1] = filtered
            mean[width - 1] = error
            if steps:
                _add(products, mean, width, weight * shrink / level)
            else:
                for c in range(width):
                    work[2, c] = mean[c]
                push(factor, work, 2, weight * shrink / level * variance, work)
            of_variance += weight * z2 - 1
            if steps and (process.garch or i < p):
                for c in range(width - 1):
                    spread[c] = slopes[c] / level
                for a in range(1, len(tables) if mode == ALL else 0):
                    spread[base + n_fixed + a - 1] += tables[a, i, p + 1]
                if process.student and mode == ALL:
                    spread[base + at_student] += 2 / (1 + eta)
                spread[width - 1] = (weight * z2 - 1) / information
                _add(products, spread, width, information / 2)
            else:
                n_constant, constant_score = n_constant + 1, constant_score + weight * z2 - 1
        if process.garch:
            if steps:
                for c in range(width - 1):
                    slopes[c] = beta * slopes[c] - 2 * alpha * shrink * error * mean[c]
                if moves_variance:
                    slopes[c_variance] += variance * (1 - persistence)
            if mode == ALL:
                for a in range(1, len(tables)):
                    slopes[base + n_fixed + a - 1] -= alpha * square * tables[a, i, p + 1]
                surprise = (1 - 2 * eta) * square - level
                slopes[base + at_garch] += level + share * surprise - variance
                slopes[base + at_garch + 1] += persistence * surprise
                if process.student:
                    slopes[base + at_student] -= 2 * persistence * share * square
            level = variance * (1 - persistence) + alpha * square + beta * level
            if level < process.floor:
                level = process.floor
                _zero(slopes)
            log_level = math.log(level)
    trace[3, stop - start] = level / variance
    if moves_variance and n_constant:  # rows of equal variance share a gradient: add them at once
        _zero(spread)
        spread[c_variance], spread[width - 1] = 1.0, constant_score / n_constant / information
        if process.student and mode == ALL:
            spread[base + at_student] = 2 / (1 + eta)
        _add(products, spread, width, n_constant * information / 2)
    if process.student and mode == ALL:
        # The score for eta, net of the score for the variance. Its information is approximate.
        weight = (stop - start) * 1.5 / (1 + 2.5 * eta)
        slope = (_student_constant(eta * 1.001) - _student_constant(eta * 0.999)) / (0.002 * eta)
        _zero(spread)
        spread[base + at_student] = 1.0
        spread[width - 1] = ((stop - start) * slope + of_eta - of_variance / (1 + eta)) / weight
        _add(products, spread, width, weight)
    return total


@kernel
def later_logliks(
    rows: Floats,
    start: int,
    stop: int,
    process: ErrorProcess,
    shared: Floats,
    own: Floats,
    tables: Floats,
    memory: int,
    mode: int,
) -> Floats:
    """Entry i is the log likelihood of a segment with the rows `start + i : stop`.

    Only the first `memory` rows of each are computed afresh: later ones hardly depend on the start.
    """
    n = stop - start
    trace, unused = np.empty((4, n + 1)), np.zeros((1, 1))
    segment_loglik(rows, start, stop, process, shared, own, tables, mode, unused, trace)
    rest, logliks = np.zeros(n + 1), np.zeros(n + 1)
    for i in range(n - 1, -1, -1):
        rest[i] = rest[i + 1] + trace[1, i]
    for i in range(n):
        end = min(i + memory, n)
        logliks[i] = rest[end]
        if memory:
            logliks[i] += segment_loglik(
                rows, start + i, start + end, process, shared, own, tables, mode, unused, trace
            )
    return logliks
