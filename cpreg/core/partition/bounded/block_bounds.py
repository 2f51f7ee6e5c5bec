"""Setting up a block's bound at a new anchor, and the exact fits from a tile of starts."""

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
from cpreg.core.likelihood.prais_winsten import PraisWinsten, add_heads
from cpreg.core.linalg.givens import assign, clear, merge, push, push_range
from cpreg.core.linalg.range_factors import TILE, add_span, build_factor_tree
from cpreg.core.partition.bounded import vector_fits as at


class PreparedRows(NamedTuple):
    """The rows, with the Givens factors that every pass over them needs."""

    rows: Floats
    tree: Floats  # the factors of ranges of tiles
    heads: (
        Floats  # with autoregressive errors, the factor of the first `order` rows from each start
    )
    order: int
    factors: Floats  # (3, K + 1, K + 1); this and the rest are scratch
    spanned: Ints  # the start and stop of the rows in `factors[2]`
    line: Floats  # (2, K + 1)
    values: Floats  # (T,)


def prepare_rows(
    rows: Floats, restart: PraisWinsten, report: Callable[[int], None]
) -> PreparedRows:
    """Compute those factors. `report` is told the percentage done, if the work is long."""
    (n_rows, width), order = rows.shape, len(restart.filters)
    starts = np.arange(n_rows if order else 0)
    heads = np.zeros((starts.size, width, width))
    if order:
        add_heads(heads, restart, starts, np.minimum(starts + order, n_rows))
    factors, line = np.zeros((3, width, width)), np.empty((2, width))
    scratch = factors, np.zeros(2, np.int64), line, np.empty(n_rows)
    return PreparedRows(rows, build_factor_tree(rows, report), heads, order, *scratch)


@lean
def _first_tile_after(data: PreparedRows, end: int) -> int:
    """The first whole tile that lies beyond the heads of the starts before `end`."""
    return (end + data.order + TILE - 1) // TILE * TILE


@lean
def _factor_of(data: PreparedRows, start: int, stop: int) -> Floats:
    """The factor of some whole tiles. It extends the last one if only `start` has moved back."""
    factor, known = data.factors[2], data.spanned
    if stop != known[1] or start > known[0]:
        clear(factor)
        known[0] = known[1] = stop
    add_span(factor, data.tree, start, known[0], data.line)
    known[0] = start
    return factor


@lean
def fit_to_anchor(
    data: PreparedRows, first: int, end: int, now: int, batch: Floats, lane: int
) -> float:
    """Anchor the block of starts `first:end` at `now`, and begin its running regression.

    The lane gets H, the rows since the block at half weight. The sum of squares from each of the
    block's starts, with the other half of H, is left in `values`. Returns the position from which
    rows of full weight would weigh as much as H.
    """
    rows, _, heads, order, factors, _, line, values = data
    factor, other, last, middle = (
        factors[0],
        factors[1],
        rows.shape[1] - 1,
        _first_tile_after(data, end),
    )
    assign(factor, _factor_of(data, middle, now))
    entry = at.factor_line(len(batch), now)
    for i in range(last + 1):
        factor[i, i] /= 2
        for j in range(i, last + 1):
            batch[entry, lane] = factor[i, j]
            entry += 1
    push_range(factor, rows, middle, end + order if order else first, values, first, line)
    for s in range(end - 1, first - 1 if order else end, -1):
        push(factor, rows, s + order, 1.0, line)
        assign(other, factor)
        merge(other, heads[s], line)
        values[s - first] = other[last, last]
    return (now + middle) / 2


@lean
def block_constant(
    values: Floats, base: Floats, first: int, end: int, stop: float, scoring: Scoring, summed: bool
) -> float:
    """The part of a block's bound that does not depend on t, from `fit_to_anchor`'s `values`.

    It is the maximum, or the log sum, of F(s) + L(s..c and H) over the block's starts s.
    """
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
def begin_exact_fits(
    data: PreparedRows, first: int, now: int, work: Floats, exact: Floats, count: int
) -> None:
    """Fit the tile of starts from `first` up to `now`, in the batches from `count` on."""
    rows, heads, order = data.rows, data.heads, data.order
    width, common = rows.shape[1], min(now, _first_tile_after(data, first + TILE))
    for g in range(TILE // WIDTH):
        batch, start = exact[count + g], first + g * WIDTH
        starts, entry = splat(start) + lane_numbers(), at.factor_line(len(batch), now)
        store(batch, at.START * WIDTH, starts)
        batch[at.FITTED, 0], own = 0.0, entry * WIDTH
        for i in range(width):
            for j in range(i, width):
                store(batch, entry * WIDTH, splat(0.0))
                for lane in range(WIDTH if order else 0):
                    batch[entry, lane] = heads[min(start + lane, len(heads) - 1), i, j]
                entry += 1
        for row in range(first, common, TILE):
            at.broadcast_rows(work, rows, row)
            at.rotate(batch, own, own, work, TILE, starts + splat(order - row))
        if common < now:
            at.broadcast_factor(work, _factor_of(data, common, now))
            at.rotate(batch, own, own, work, width, splat(0.0))
