"""Metropolis moves of the particles. A proposal edits a copy and returns its log Hastings ratio."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.chain import draw_edges, forward
from cpreg.core.jit import LOW, helper, inlined, kernel
from cpreg.core.sparse.density import UNIFORMS, Target, evaluate

KINDS = ("dream", "nudge", "switch", "shift", "relocate", "states")
_CUMULATIVE = (0.2, 0.45, 0.73, 0.84, 0.99)  # of their shares among the moves


@inlined
def _below(n: int, rng: np.random.Generator) -> int:
    return int(rng.random() * n)


@helper
def _dream(levels: Floats, population: Floats, rng: np.random.Generator) -> float:
    """Add differences between other particles to a random block of first values and changes."""
    n_regimes, width = levels.shape
    r = 0 if rng.random() < 0.6 else _below(n_regimes, rng)
    stop = n_regimes if rng.random() < 0.8 else r + 1
    share, pairs = 1.0 if rng.random() < 0.5 else 0.5, 1 + _below(4, rng)
    gamma = 2.38 / math.sqrt(2 * pairs * share * width) * (1.0 if rng.random() < 0.6 else 0.25)
    block = int(rng.random() * 2.0**52) if share < 1 else -1
    for _ in range(pairs):
        a, b = _below(len(population), rng), _below(len(population), rng)
        for j in range(width - 1 if share == 1 else width):
            if block >> (j % 52) & 1:
                step = population[a, r, j] - population[b, r, j]
                if r and stop == n_regimes:
                    step -= population[a, r - 1, j] - population[b, r - 1, j]
                step = gamma * step + 1e-5 * (rng.random() - 0.5)
                for later in range(r, stop):
                    levels[later, j] += step
    return 0.0


@helper
def _nudge(target: Target, levels: Floats, rng: np.random.Generator) -> float:
    """Move one parameter in a run of regimes; the variance sometimes in proportion."""
    n_regimes, width = levels.shape
    j = width - 1 if rng.random() < 0.3 else _below(width, rng)
    a, b = _below(n_regimes, rng), _below(n_regimes, rng)
    first, last = (
        0 if rng.random() < 0.3 else min(a, b),
        n_regimes - 1 if rng.random() < 0.3 else max(a, b),
    )
    step = rng.standard_normal() * target.threshold[j] * math.exp(4.5 * rng.random() - 2.5)
    proportional = j == width - 1 and rng.random() < 0.5
    for r in range(first, last + 1):
        levels[r, j] = levels[r, j] * math.exp(step) if proportional else levels[r, j] + step
    return step * (last - first + 1) if proportional else 0.0


@inlined
def _log_offer(change: float, narrow: float, middle: float, wide: float) -> float:
    """The log density of `_switch`'s new change."""
    near, far = math.exp(-0.5 * (change / narrow) ** 2), math.exp(-0.5 * (change / middle) ** 2)
    return math.log(
        0.35 * near / narrow
        + 0.4 * far / middle
        + 0.25 / wide * math.exp(-0.5 * (change / wide) ** 2)
        + 1e-300
    )


@helper
def _switch(target: Target, edges: Ints, levels: Floats, rng: np.random.Generator) -> float:
    """Draw one change afresh, small or large, keeping the average over the regimes around it."""
    n_regimes, width = levels.shape
    r, j = 1 + _below(n_regimes - 1, rng), _below(width, rng)
    first = 0 if rng.random() < 0.6 else _below(r, rng)
    stop = n_regimes if rng.random() < 0.6 else r + 1 + _below(n_regimes - r, rng)
    threshold = target.threshold[j]
    narrow = threshold * (0.3 if target.kind == UNIFORMS else 0.1)
    middle, wide, u = 2.5 * threshold, max(target.auxiliary[j], 5 * threshold), rng.random()
    new = rng.standard_normal() * (narrow if u < 0.35 else middle if u < 0.75 else wide)
    old = levels[r, j] - levels[r - 1, j]
    share = (edges[r] - edges[first]) / (edges[stop] - edges[first])
    for other in range(first, stop):
        levels[other, j] += (new - old) * (share if other >= r else share - 1)
    return _log_offer(old, narrow, middle, wide) - _log_offer(new, narrow, middle, wide)


@helper
def _shift(edges: Ints, rng: np.random.Generator) -> float:
    """Move one break a little."""
    step = int(math.exp(3.5 * rng.random()))
    edges[1 + _below(edges.size - 2, rng)] += step if rng.random() < 0.5 else -step
    return 0.0


@helper
def _relocate(edges: Ints, levels: Floats, rng: np.random.Generator) -> float:
    """Carry one break, with its changes, anywhere; past another break the two trade places."""
    r, date = 1 + _below(edges.size - 2, rng), 1 + _below(edges[-1] - 1, rng)
    while date < edges[r - 1] or date > edges[r + 1]:
        step = -1 if date < edges[r - 1] else 1
        between = min(r, r + step)
        for j in range(levels.shape[1]):
            levels[between, j] = (
                levels[between - 1, j] + levels[between + 1, j] - levels[between, j]
            )
        edges[r], r = edges[r + step], r + step
    edges[r] = date
    return 0.0


@helper
def _states(
    target: Target, power: float, edges: Ints, levels: Floats, rng: np.random.Generator
) -> float:
    """Draw all dates from a model without path dependence (appendix A).

    In it each regime has errors of its own, as if it had always been in force.
    """
    rows, (n_regimes, width) = target.rows, levels.shape
    n, k = rows.shape[0], rows.shape[1] - 1
    q = width - 1 - k
    densities, sums, errors = (
        np.empty((n_regimes, n)),
        np.empty((n_regimes, n + 1)),
        np.zeros(q + n),
    )
    for r in range(n_regimes):
        variance = levels[r, -1]
        constant, half = -0.5 * (math.log(variance) + target.floor / variance), 0.5 / variance
        for t in range(n):
            error = rows[t, k]
            for j in range(k):
                error -= levels[r, j] * rows[t, j]
            for j in range(q):
                error -= levels[r, k + j] * errors[q + t - 1 - j]
            errors[q + t] = min(max(error, -50.0), 50.0)
            densities[r, t] = max(constant - half * error**2, -1e4) * (
                power if t >= target.split else 1.0
            )
    slope = (target.durations[n // n_regimes + 1] - target.durations[1]) / (n // n_regimes)
    forward(densities, np.full(n_regimes - 1, math.exp(slope)), target.min_size, sums)
    ratio = 0.0
    for sign in (1.0, -1.0):
        if sign < 0:
            draw_edges(sums, target.min_size, edges, rng)
        ratio += sign * slope * edges[-2]
        for r in range(n_regimes):
            for t in range(edges[r], edges[r + 1]):
                ratio += sign * densities[r, t]
    return ratio


@inlined
def _assign(edges: Ints, levels: Floats, from_edges: Ints, from_levels: Floats) -> None:
    for r in range(edges.size):
        edges[r] = from_edges[r]
    for r in range(len(levels)):
        for j in range(levels.shape[1]):
            levels[r, j] = from_levels[r, j]


@kernel
def move(
    target: Target,
    power: float,
    edges: Ints,
    levels: Floats,
    population: Floats,
    n_moves: int,
    dated: bool,
    rng: np.random.Generator,
) -> Floats:
    """Move each particle in place. Returns how many moves of each kind were tried, and accepted.

    `population` holds the levels of all particles before any moved. If `dated`, the dates stay.
    """
    counts = np.zeros((2, len(KINDS)))
    errors = np.zeros(len(target.rows) + levels.shape[2] - target.rows.shape[1])
    new_edges, new_levels = edges[0].copy(), levels[0].copy()
    reach = _CUMULATIVE[1] if levels.shape[1] == 1 else _CUMULATIVE[2] if dated else 1.0
    for i in range(len(edges)):
        own_edges, own_levels = edges[i], levels[i]
        current = evaluate(target, power, own_edges, own_levels, errors)[0]
        for _ in range(n_moves):
            _assign(new_edges, new_levels, own_edges, own_levels)
            u, kind = reach * rng.random(), 0
            for bound in _CUMULATIVE:
                kind += u >= bound
            if kind == 0:
                ratio = _dream(new_levels, population, rng)
            elif kind == 1:
                ratio = _nudge(target, new_levels, rng)
            elif kind == 2:
                ratio = _switch(target, new_edges, new_levels, rng)
            elif kind == 3:
                ratio = _shift(new_edges, rng)
            elif kind == 4:
                ratio = _relocate(new_edges, new_levels, rng)
            else:
                ratio = _states(target, power, new_edges, new_levels, rng)
            proposed = evaluate(target, power, new_edges, new_levels, errors)[0]
            counts[0, kind] += 1
            if proposed > LOW and proposed - current + ratio > -rng.standard_exponential():
                _assign(own_edges, own_levels, new_edges, new_levels)
                current = proposed
                counts[1, kind] += 1
    return counts
