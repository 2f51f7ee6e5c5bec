"""The running regressions from all segment starts that are not yet pruned.

Each start has a Givens factor in one lane of a vector. `factors` has shape (blocks, entries,
BLOCK): the upper triangle is packed along the middle axis and lanes run along the last, so that
every inner loop is over lanes and vectorises for any K.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW, helper, inlined, lean
from cpreg.core.compiler.vectors import (
    WIDTH,
    Vector,
    any_greater,
    if_greater,
    larger,
    largest,
    load,
    log,
    splat,
    store,
)
from cpreg.core.likelihood.gaussian import (
    Scoring,
    lane_level_loglik,
    lane_loglik,
    lane_penalty,
    lane_score,
)
from cpreg.core.likelihood.ridge import lane_ridge_kernels, length_terms
from cpreg.core.linalg.givens import ALIASED

BLOCK = 64  # lanes whose factors stay in the first-level cache together
_PIVOTS_A_LOG = 8  # so many pivots can be multiplied without overflow


class Lanes(NamedTuple):
    """The open segments. All but `factors` have one entry for each lane."""

    factors: Floats
    node: Ints  # where the segment starts
    start: Floats  # that node's position
    expiry: Ints  # the last position at which the segment may end
    base: Floats  # the score of everything before it
    fit: Floats  # base plus its greatest log likelihood
    value: Floats  # base plus its score


@helper
def empty_lanes(width: int, blocks: int) -> Lanes:
    """Room for `blocks * BLOCK` lanes of `width` columns."""
    size = blocks * BLOCK
    return Lanes(
        np.zeros((blocks, width * (width + 1) // 2, BLOCK)),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
    )


def doubled(lanes: Lanes, width: int) -> Lanes:
    """The lanes with twice the room."""
    larger = empty_lanes(width, 2 * len(lanes.factors))
    for source, target in zip(lanes, larger, strict=True):
        target[: len(source)] = source
    return larger


def length_table(longest: int, scoring: Scoring) -> Floats:
    """What `score_all` looks up by a segment's length n: ln n, or the terms of a ridge score."""
    if scoring.prior_df:
        return length_terms(longest, scoring.prior_df)
    return np.log(np.maximum(np.arange(longest + 1.0), 1.0))


@lean
def push_all(
    factors: Floats, count: int, rows: Floats, weights: Floats, first: int, last: int, work: Floats
) -> None:
    """Add `rows[first:last]` to `count` lanes.

    This repeats `givens.push` in vectors, for speed. Few rows go into many fits here; the bounded
    search adds many rows to few fits, and so has the loops in another order (`vector_fits.rotate`).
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
def _log_determinants(factors: Floats, at: int) -> Vector:
    """The log product of all pivots but the last, in the lanes whose factors begin at `at`."""
    width = int(math.sqrt(2 * factors.shape[1]))  # of a triangle with so many entries
    total, product = splat(0.0), splat(1.0)
    for i in range(width - 1):
        product = product * larger(load(factors, at), splat(1.0))  # spare lanes may hold zeros
        at += (width - i) * BLOCK
        if i % _PIVOTS_A_LOG == _PIVOTS_A_LOG - 1 or i == width - 2:
            total, product = total + log(product), splat(1.0)
    return total


@lean
def score_all(
    lanes: Lanes, count: int, position: int, min_size: int, scoring: Scoring, by_length: Floats
) -> float:
    """Fill in `fit` and `value`, as `segment_score` would, at `position`; return the best."""
    factors, _, start, _, base, fit, value = lanes
    entries = factors.shape[1]
    for lane in range(count):
        value[lane] = by_length[position - np.int64(start[lane])]
    for lane in range(count, (count + WIDTH - 1) // WIDTH * WIDTH):
        start[lane] = position  # spare lanes are too short to count
    one, best = splat(1.0), splat(LOW)
    for lane in range(0, count, WIDTH):
        at = lane // BLOCK * entries * BLOCK + lane % BLOCK
        rss = load(factors, at + (entries - 1) * BLOCK)
        length, log_length = splat(position) - load(start, lane), load(value, lane)
        n, before = larger(length, one), load(base, lane)
        if scoring.prior_df:
            kernel, loglik = lane_ridge_kernels(rss, n, scoring)
            store(fit, lane, before + loglik)
            total = before + load(value, lane) + kernel - splat(scoring.penalty)
            total = total - splat(0.5) * _log_determinants(factors, at)
        elif scoring.level:
            total = before + lane_level_loglik(
                load(factors, at), load(factors, at + BLOCK), scoring
            )
            store(fit, lane, total)
            total = total - lane_penalty(n, log_length, scoring)
        elif any_greater(splat(scoring.short_below), n):
            store(fit, lane, before + lane_loglik(rss, n, scoring))
            total = before + lane_score(rss, n, log_length, scoring)
        else:
            total = before + lane_loglik(rss, n, scoring)
            store(fit, lane, total)
            total = total - splat(scoring.length_penalty) * log_length - splat(scoring.penalty)
        total = if_greater(splat(min_size), length, splat(LOW), total)
        store(value, lane, total)
        best = larger(total, best)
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


@inlined
def add_prior(lanes: Lanes, lane: int, width: int) -> None:
    """Give an empty lane the pivots of 1 with which a ridge regression starts."""
    entry = 0
    for i in range(width - 1):
        lanes.factors[lane // BLOCK, entry, lane % BLOCK] = 1.0
        entry += width - i


@lean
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
