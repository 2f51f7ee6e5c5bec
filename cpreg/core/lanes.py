"""Many Givens factors side by side, one lane for each start that is still in the running.

`factors` has shape (blocks, entries, BLOCK): the upper triangle is packed along the middle axis
and lanes run along the last, so that every inner loop is over lanes and vectorises for any K.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.givens import ALIASED
from cpreg.core.jit import LOW, helper, inlined
from cpreg.core.likelihood import PRIOR_ROWS, Scoring
from cpreg.core.simd import WIDTH, Vector, any_greater, if_greater, largest, load, log, splat, store

BLOCK = 64  # lanes whose factors stay in the first-level cache together


class Lanes(NamedTuple):
    """The open segments. All but `factors` have one entry for each lane."""

    factors: Floats
    node: Ints  # where the segment starts
    start: Floats  # that node's position
    expiry: Ints  # the last position at which the segment may end
    base: Floats  # the score of everything before it
    fit: Floats  # base plus its greatest log likelihood
    value: Floats  # base plus its score


def new_lanes(width: int, blocks: int, old: Lanes | None = None) -> Lanes:
    """Room for `blocks * BLOCK` lanes of `width` columns, holding those of `old`."""
    size = blocks * BLOCK
    lanes = Lanes(
        np.zeros((blocks, width * (width + 1) // 2, BLOCK)),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
    )
    for source, target in zip(old or (), lanes, strict=False):
        target[: len(source)] = source
    return lanes


@helper
def push_all(
    factors: Floats, count: int, rows: Floats, weights: Floats, first: int, last: int, work: Floats
) -> None:
    """Add `rows[first:last]` to `count` lanes, as `givens.push` does to one.

    `work` is scratch of shape (K + 2, BLOCK): what is left of the row in each lane, and its weight.
    """
    width = rows.shape[1]
    zero, one = splat(0.0), splat(1.0)
    for block in range((count + BLOCK - 1) // BLOCK):
        used = min(BLOCK, count - block * BLOCK)
        for row in range(first, last):
            for j in range(width + 1):
                entry = splat(rows[row, j] if j < width else weights[row])
                for lane in range(0, BLOCK, WIDTH):
                    store(work, j * BLOCK + lane, entry)
            at = block * factors.shape[1] * BLOCK
            begun = False
            for i in range(width - 1):
                begun = begun or rows[row, i] != 0.0  # condensed rows start with zeros
                noise = splat(ALIASED * (1.0 + weights[row] * rows[row, i] ** 2))
                for lane in range(0, used * begun, WIDTH):
                    x, weight = load(work, i * BLOCK + lane), load(work, width * BLOCK + lane)
                    pivot = load(factors, at + lane)
                    grown = pivot + weight * x * x
                    needed = if_greater(pivot, zero, zero, noise)
                    inverse = if_greater(grown, needed, one / grown, zero)
                    keep = if_greater(grown, needed, pivot * inverse, one)
                    gain = weight * x * inverse
                    store(factors, at + lane, if_greater(grown, needed, grown, zero))
                    store(work, width * BLOCK + lane, weight * keep)
                    for j in range(i + 1, width):
                        upper = at + (j - i) * BLOCK + lane
                        value, entry = load(work, j * BLOCK + lane), load(factors, upper)
                        store(work, j * BLOCK + lane, value - x * entry)
                        store(factors, upper, keep * entry + gain * value)
                at += (width - i) * BLOCK
            for lane in range(0, used, WIDTH):
                x = load(work, (width - 1) * BLOCK + lane)
                added = load(work, width * BLOCK + lane) * x * x
                store(factors, at + lane, load(factors, at + lane) + added)


@inlined
def _short_score(rss: Vector, n: Vector, log_n: Vector, scoring: Scoring) -> Vector:
    """The log likelihood of short segments, less their extra charge."""
    terms, floor, ceiling = splat(scoring.n_terms), splat(scoring.floor), splat(scoring.ceiling)
    rows = if_greater(n, terms, n - terms, splat(0.0)) + splat(PRIOR_ROWS)
    variance = (rss + splat(PRIOR_ROWS * scoring.pooled)) / rows
    variance = if_greater(variance, ceiling, ceiling, if_greater(variance, floor, variance, floor))
    share = n * splat(1.0 / scoring.short_below)
    extra = (
        splat(scoring.log_full) - log_n + splat(scoring.surcharge) * (splat(1.0) - share * share)
    )
    return splat(0.0) - extra - splat(0.5) * (n * log(variance) + rss / variance)


@helper
def score_all(
    lanes: Lanes, count: int, position: int, min_size: int, scoring: Scoring, log_n: Floats
) -> float:
    """Fill in `fit` and `value`, as `segment_score` would, at `position`; return the best value.

    `log_n` is the table of ln n.
    """
    factors, _, start, _, base, fit, value = lanes
    entries = factors.shape[1]
    for lane in range(count):
        value[lane] = log_n[np.uint64(position - np.int64(start[lane]))]
    for lane in range(count, (count + WIDTH - 1) // WIDTH * WIDTH):
        start[lane] = position  # spare lanes are too short to count
    floor, one, best = splat(scoring.floor), splat(1.0), splat(LOW)
    log_floor, short_below = splat(math.log(scoring.floor)), splat(scoring.short_below)
    if scoring.ceiling <= scoring.floor:
        floor = splat(math.inf)  # so that no lane has a variance of its own
    for lane in range(0, count, WIDTH):
        rss = load(factors, ((lane // BLOCK + 1) * entries - 1) * BLOCK + lane % BLOCK)
        length, log_length = splat(position) - load(start, lane), load(value, lane)
        n = if_greater(length, one, length, one)
        free = n * (log(rss) - log_length + one)
        floored = n * log_floor + rss * splat(1.0 / scoring.floor)
        misfit = if_greater(rss, n * floor, free, floored)
        total = load(base, lane) - splat(0.5) * misfit
        store(fit, lane, total)
        if any_greater(short_below, length):
            short = load(base, lane) + _short_score(rss, n, log_length, scoring)
            total = if_greater(short_below, length, short, total)
        total = total - splat(scoring.length_penalty) * log_length - splat(scoring.penalty)
        total = if_greater(splat(min_size), length, splat(LOW), total)
        store(value, lane, total)
        best = if_greater(total, best, total, best)
    return largest(best)


@inlined
def open_lane(
    lanes: Lanes, lane: int, node: int, start: int, expiry: int, base: float, heads: Floats
) -> None:
    """Begin a segment in `lane`: with the node's head if there are heads, and otherwise empty."""
    for entry in range(lanes.factors.shape[1]):
        lanes.factors[lane // BLOCK, entry, lane % BLOCK] = 0.0
    entry = 0
    for i in range(heads.shape[1] if len(heads) else 0):
        for j in range(i, heads.shape[1]):
            lanes.factors[lane // BLOCK, entry, lane % BLOCK] = heads[node, i, j]
            entry += 1
    lanes.node[lane], lanes.start[lane] = node, start
    lanes.expiry[lane], lanes.base[lane] = expiry, base


@helper
def close_lanes(lanes: Lanes, count: int, position: int) -> int:
    """Drop the lanes that expire before `position`; return how many are left."""
    factors, node, start, expiry, base = lanes[:5]
    for lane in range(count - 1, -1, -1):
        if expiry[lane] < position:
            count -= 1
            for entry in range(factors.shape[1]):
                moved = factors[count // BLOCK, entry, count % BLOCK]
                factors[lane // BLOCK, entry, lane % BLOCK] = moved
            node[lane], start[lane] = node[count], start[count]
            expiry[lane], base[lane] = expiry[count], base[count]
    return count
