"""Bounding a block of starts, waking a tile of them, and dropping the lanes that are done."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW, lean
from cpreg.core.compiler.vectors import (
    WIDTH,
    added,
    exp,
    lane_numbers,
    larger,
    largest,
    load,
    splat,
    store,
)
from cpreg.core.likelihood.gaussian import Scoring, lane_loglik
from cpreg.core.likelihood.prais_winsten import Restart, add_heads
from cpreg.core.linalg.givens import assign, clear, merge, push, push_range
from cpreg.core.linalg.range_factors import TILE, add_span, build_pyramid
from cpreg.core.partition.bounded import vector_fits as at
from cpreg.core.partition.bounded.block_tree import (
    ASLEEP,
    COVERED,
    DEAD,
    EXPIRY,
    KEPT_OPEN,
    OPEN,
    PARENT,
    STATE,
)

_CLEAR = 0.2  # an open block is closed once its bound holds by so much


class Source(NamedTuple):
    """The rows, and scratch. `heads` has the factor of each start's first `order` rows, if any."""

    rows: Floats
    pyramid: Floats
    heads: Floats
    order: int
    factors: Floats  # (3, K + 1, K + 1)
    spanned: Ints  # the start and stop of the last of those
    line: Floats  # (2, K + 1)
    values: Floats  # (T,)


def new_source(rows: Floats, restart: Restart, report: Callable[[int], None]) -> Source:
    """For these rows. `report` is told the percentage done, if the work is long."""
    (n_rows, width), order = rows.shape, len(restart.filters)
    starts = np.arange(n_rows if order else 0)
    heads = np.zeros((starts.size, width, width))
    if order:
        add_heads(heads, restart, starts, np.minimum(starts + order, n_rows))
    spare = (
        np.zeros((3, width, width)),
        np.zeros(2, np.int64),
        np.empty((2, width)),
        np.empty(n_rows),
    )
    return Source(rows, build_pyramid(rows, report), heads, order, *spare)


@lean
def _after(source: Source, end: int) -> int:
    """The first whole tile that lies beyond the heads of the starts before `end`."""
    return (end + source.order + TILE - 1) // TILE * TILE


@lean
def _span(source: Source, start: int, stop: int) -> Floats:
    """The factor of some whole tiles. It is quickest for ever earlier starts."""
    factor, known = source.factors[2], source.spanned
    if stop != known[1] or start > known[0]:
        clear(factor)
        known[0] = known[1] = stop
    add_span(factor, source.pyramid, start, known[0], source.line)
    known[0] = start
    return factor


@lean
def anchor(source: Source, first: int, end: int, now: int, strip: Floats, lane: int) -> float:
    """Start a lane at `now`, on the rows since the block at half weight; return its position.

    The sum of squares from each of the block's starts, with the other half, is left in `values`.
    """
    rows, _, heads, order, factors, _, line, values = source
    factor, other, last, middle = factors[0], factors[1], rows.shape[1] - 1, _after(source, end)
    assign(factor, _span(source, middle, now))
    entry = at.factor_line(len(strip), now)
    for i in range(last + 1):
        factor[i, i] /= 2
        for j in range(i, last + 1):
            strip[entry, lane] = factor[i, j]
            entry += 1
    push_range(factor, rows, middle, end + order if order else first, values, first, line)
    for s in range(end - 1, first - 1 if order else end, -1):
        push(factor, rows, s + order, 1.0, line)
        assign(other, factor)
        merge(other, heads[s], line)
        values[s - first] = other[last, last]
    return (now + middle) / 2


@lean
def bound(
    values: Floats, base: Floats, first: int, end: int, stop: float, scoring: Scoring, summed: bool
) -> float:
    """The maximum or the log sum over a block, from what `anchor` gave."""
    best = splat(LOW)
    for s in range(first, end, WIDTH):
        n = splat(stop - s) - lane_numbers()
        value = load(base, s) + lane_loglik(load(values, s - first), n, scoring)
        store(values, s - first, value)
        best = larger(best, value)
    top, total = largest(best), splat(0.0)
    if not summed:
        return top
    for i in range(0, end - first, WIDTH):
        total = total + exp(load(values, i) - splat(top))
    return top + math.log(added(total))


@lean
def wake(source: Source, first: int, now: int, work: Floats, awake: Floats, count: int) -> None:
    """Put the tile of starts from `first`, fitted up to `now`, after `count` strips."""
    rows, heads, order = source.rows, source.heads, source.order
    width, common = rows.shape[1], min(now, _after(source, first + TILE))
    for g in range(TILE // WIDTH):
        strip, start = awake[count + g], first + g * WIDTH
        starts, entry = splat(start) + lane_numbers(), at.factor_line(len(strip), now)
        store(strip, at.START * WIDTH, starts)
        strip[at.FRESH, 0], own = 0.0, entry * WIDTH
        for i in range(width):
            for j in range(i, width):
                store(strip, entry * WIDTH, splat(0.0))
                for lane in range(WIDTH if order else 0):
                    strip[entry, lane] = heads[min(start + lane, len(heads) - 1), i, j]
                entry += 1
        for row in range(first, common, TILE):
            at.spread(work, rows, row)
            at.rotate(strip, own, own, work, TILE, starts + splat(order - row))
        if common < now:
            at.spread_factor(work, _span(source, common, now))
            at.rotate(strip, own, own, work, width, splat(0.0))


@lean
def review(blocks: Floats, count: int, tree: Ints, now: int, least: float, delay: int) -> int:
    """After a tile, close the blocks whose bounds hold and drop lanes; return how many are left.

    A block whose fit is below `least` stays behind a break at `now` for good: from `delay` rows on,
    when a segment from there is allowed and not short.
    """
    for lane in range(count):
        strip, own = blocks[lane // WIDTH], lane % WIDTH
        block, strip[at.FRESH, 0] = tree[int(strip[at.BLOCK, own])], 0.0
        if strip[at.LASTING, own] < least:
            block[EXPIRY] = min(block[EXPIRY], now + delay - 1)
        if block[EXPIRY] <= now or strip[at.FIT, own] < LOW / 2:
            block[STATE] = DEAD
        elif strip[at.EXCESS, own] < -_CLEAR and block[KEPT_OPEN] <= now:
            block[STATE], strip[at.MUTE, own] = ASLEEP, 0.0
    again = True
    while again:  # a block that is covered covers its children
        again = False
        for lane in range(count - 1, -1, -1):
            strip, own = blocks[lane // WIDTH], lane % WIDTH
            block = tree[int(strip[at.BLOCK, own])]
            if block[STATE] != DEAD:
                if tree[block[PARENT], STATE] <= OPEN:
                    continue
                again, block[STATE] = again or block[STATE] == OPEN, COVERED
            count -= 1
            last = blocks[count // WIDTH]
            for entry in range(at.START, len(strip)):
                strip[entry, own] = last[entry, count % WIDTH]
            last[at.BASE, count % WIDTH] = last[at.MUTE, count % WIDTH] = LOW
    return count


@lean
def rest(awake: Floats, count: int, tree: Ints) -> int:
    """Drop the strips of the tiles that are no longer open; return how many are left."""
    for g in range(count - 1, -1, -1):
        awake[g, at.FRESH, 0] = 0.0
        if tree[int(awake[g, at.START, 0]) // TILE, STATE] > OPEN:
            count -= 1
            for entry in range(at.START * WIDTH, awake.shape[1] * WIDTH, WIDTH):
                store(awake[g], entry, load(awake[count], entry))
    return count
