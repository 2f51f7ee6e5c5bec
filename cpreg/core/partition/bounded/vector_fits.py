"""Strips of `WIDTH` running fits, each taken through a tile of rows at a time.

An array of strips has shape (strips, lines, WIDTH). A strip holds either consecutive starts or the
bounds of blocks. It has its factors twice, from before the current tile and from after it, so that
a tile can be run again when a lane has joined.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import LOW, inlined, lean
from cpreg.core.compiler.vectors import (
    WIDTH,
    Vector,
    any_greater,
    if_greater,
    larger,
    load,
    log,
    splat,
    store,
)
from cpreg.core.likelihood.gaussian import Scoring, lane_loglik, lane_short_loglik, segment_penalty
from cpreg.core.linalg.givens import ALIASED
from cpreg.core.linalg.range_factors import TILE

# The first TILE lines have a start's score, or a block's bound, after each row of the tile.
START = TILE  # a block's lies as far back as its rows weigh
FRESH = TILE + 1  # in the first lane: whether the strip has been run on this tile
BLOCK, LATEST, BASE = TILE + 2, TILE + 3, TILE + 4  # a block, its last start, and its maximum
MUTE = TILE + 5  # LOW for an open block, whose children speak for it
FEWEST = TILE + 6  # segments before any of its starts
FIT, LASTING = TILE + 7, TILE + 8  # the bound without penalty; the same with what ln m may add
EXCESS = TILE + 9  # by how much the bound fails
FACTORS = TILE + 10

# `work` has shape (4 + 2 (K + 1), rows, WIDTH): these lines, the rows, and what is left of them.
WEIGHT, _LEFT, _KEEP, _GAIN, ROWS = range(5)


def new_strips(count: int, width: int, old: Floats | None = None) -> Floats:
    """Room for `count` strips of `width` columns, holding those of `old`."""
    strips = aligned((count, FACTORS + width * (width + 1), WIDTH))
    strips[:, BASE] = strips[:, MUTE] = LOW
    if old is not None:
        strips[: len(old)] = old
    return strips


def new_work(width: int) -> Floats:
    """The scratch of `rotate`."""
    return aligned((ROWS + 2 * width, max(TILE, width) + 1, WIDTH))


def aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that begin on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + WIDTH)
    skip = -room.ctypes.data // room.itemsize % WIDTH
    return room[skip : skip + size].reshape(shape)


def penalty_table(n_rows: int, min_size: int, scoring: Scoring) -> Floats:
    """Entry `n_rows + TILE - n` is the penalty of n rows, which is vast for too few."""
    lengths = np.arange(n_rows + TILE, -2 * TILE, -1.0).clip(min=1)
    table = np.log(lengths)
    table *= scoring.length_penalty
    table += scoring.penalty
    short = slice(n_rows + TILE - int(scoring.short_below), None)
    table[short] = segment_penalty(lengths[short], scoring)
    table[n_rows + TILE - min_size + 1 :] = -LOW
    return table


@inlined
def factor_line(n_lines: int, now: int) -> int:
    """The first line of the factors that end at `now`."""
    return FACTORS + (n_lines - FACTORS) // 2 if now & TILE else FACTORS


@lean
def spread(work: Floats, rows: Floats, first: int) -> None:
    """Put a tile of rows, from `first` on, into every lane of `work`."""
    for r in range(TILE):
        store(work, (WEIGHT * work.shape[1] + r) * WIDTH, splat(1.0))
        for j in range(rows.shape[1]):
            entry = splat(rows[min(first + r, len(rows) - 1), j])
            store(work, ((ROWS + j) * work.shape[1] + r) * WIDTH, entry)


@lean
def spread_factor(work: Floats, factor: Floats) -> None:
    """The same for the K + 1 weighted rows that a factor stands for."""
    for i in range(len(factor)):
        store(work[WEIGHT], i * WIDTH, splat(factor[i, i]))
        for j in range(len(factor)):
            store(work[ROWS + j], i * WIDTH, splat(factor[i, j] if j > i else 1.0 * (j == i)))


@inlined
def _rotate_one(strips: Floats, source: int, target: int, work: Floats, stop: int) -> int:
    """`rotate` for one term, whose fit stays in registers."""
    line, pivot = work.shape[1] * WIDTH, load(strips, source)
    slope, rss = load(strips, source + WIDTH), load(strips, source + 2 * WIDTH)
    for r in range(0, stop, WIDTH):
        weight, x, y = load(work, r), load(work, ROWS * line + r), load(work, (ROWS + 1) * line + r)
        grown = pivot + weight * x * x
        inverse, residual = splat(1.0) / grown, y - x * slope
        keep, pivot = pivot * inverse, grown
        slope = keep * slope + weight * x * inverse * y
        rss = rss + weight * keep * residual * residual
        store(work, _LEFT * line + r, rss)
    store(strips, target, pivot)
    store(strips, target + WIDTH, slope)
    store(strips, target + 2 * WIDTH, rss)
    return _LEFT * line


@lean
def rotate(strips: Floats, source: int, target: int, work: Floats, count: int, skip: Vector) -> int:
    """Add the first `count` rows of `work`, but for each lane's first `skip`, to a strip's factors.

    The factors are read at the flat index `source` and written at `target`. This is `givens.push`
    a column at a time, so that no row waits for the one before. Returns the flat index in `work`
    of the residual sums of squares after each row.
    """
    width, line, stop = (len(work) - ROWS) // 2, work.shape[1] * WIDTH, count * WIDTH
    left, keeps, gains, rows = _LEFT * line, _KEEP * line, _GAIN * line, ROWS * line
    zero, one, rest = splat(0.0), splat(1.0), (ROWS + width) * line
    if (
        width == 2
        and not any_greater(splat(1e-300), load(strips, source))
        and not any_greater(skip, zero)
    ):
        return _rotate_one(strips, source, target, work, stop)
    for r in range(0, stop, WIDTH):
        store(work, left + r, if_greater(skip, zero, zero, load(work, r)))
        skip = skip - one
    for i in range(width - 1):
        columns = rest if i else rows
        own, pivot = columns + i * line, load(strips, source)
        aliased = any_greater(splat(1e-300), pivot)
        for r in range(0, stop, WIDTH):
            x, weight = load(work, own + r), load(work, left + r)
            grown = pivot + weight * x * x
            inverse = one / grown
            keep = pivot * inverse
            if aliased:
                whole = load(work, rows + i * line + r)
                noise = splat(ALIASED) * (one + load(work, r) * whole * whole)
                needed = if_greater(pivot, zero, zero, noise)
                inverse = if_greater(grown, needed, inverse, zero)
                keep = if_greater(grown, needed, keep, one)
                grown = if_greater(grown, needed, grown, zero)
            pivot = grown
            store(work, keeps + r, keep)
            store(work, gains + r, weight * x * inverse)
            store(work, left + r, weight * keep)
        store(strips, target, pivot)
        for j in range(i + 1, width, 2):  # two columns share what is loaded
            source, target = source + WIDTH, target + WIDTH
            entry, old, new = load(strips, source), columns + j * line, rest + j * line
            if j + 1 == width:
                for r in range(0, stop, WIDTH):
                    value = load(work, old + r)
                    store(work, new + r, value - load(work, own + r) * entry)
                    entry = load(work, keeps + r) * entry + load(work, gains + r) * value
                store(strips, target, entry)
                break
            second = load(strips, source + WIDTH)
            for r in range(0, stop, WIDTH):
                x, keep, gain = load(work, own + r), load(work, keeps + r), load(work, gains + r)
                value, other = load(work, old + r), load(work, old + line + r)
                store(work, new + r, value - x * entry)
                store(work, new + line + r, other - x * second)
                entry, second = keep * entry + gain * value, keep * second + gain * other
            store(strips, target, entry)
            source, target = source + WIDTH, target + WIDTH
            store(strips, target, second)
        source, target = source + WIDTH, target + WIDTH
    response, rss = (rest if width > 1 else rows) + (width - 1) * line, load(strips, source)
    for r in range(0, stop, WIDTH):
        x = load(work, response + r)
        rss = rss + load(work, left + r) * x * x
        store(work, left + r, rss)
    store(strips, target, rss)
    return left


@inlined
def _run(strip: Floats, now: int, work: Floats, skip: Vector) -> int:
    source, target = factor_line(len(strip), now), factor_line(len(strip), now + TILE)
    strip[FRESH, 0] = 1.0
    return rotate(strip, source * WIDTH, target * WIDTH, work, TILE, skip)


@lean
def run_starts(
    own: Floats, now: int, order: int, scoring: Scoring, penalties: Floats, work: Floats
) -> None:
    """Fit and score a strip of starts on the tile in `work`. Their heads have `order` rows."""
    one = splat(1.0)
    n, first = splat(now) - load(own, START * WIDTH), int(own[START, 0])
    sums = _run(own, now, work, splat(order) - n)
    short = now - first < scoring.short_below + WIDTH
    for r in range(TILE):
        rss, n = load(work, sums + r * WIDTH), n + one
        fit = (
            lane_short_loglik(rss, larger(n, one), scoring)
            if short
            else lane_loglik(rss, n, scoring)
        )
        store(
            own, r * WIDTH, fit - load(penalties, len(penalties) - 2 * TILE - 1 - now - r + first)
        )


@lean
def run_blocks(own: Floats, now: int, scoring: Scoring, work: Floats) -> None:
    """Fit a strip of blocks on the tile in `work`, and bound their scores.

    One logarithm serves the tile. With q the sum of squares over any variance, the best variance
    gains (q - n - n ln(q / n)) / 2 on that one, which is at most (q - n)^2 / 4 min(q, n).
    """
    one, sums = splat(1.0), _run(own, now, work, splat(0.0))
    n, last = splat(now) - load(own, START * WIDTH), load(work, sums + (TILE - 1) * WIDTH)
    base, shortest = load(own, BASE * WIDTH), splat(now + 1) - load(own, LATEST * WIDTH)
    store(own, FIT * WIDTH, base + lane_loglik(last, n + splat(TILE), scoring))
    base = base - splat(scoring.length_penalty) * log(shortest) - splat(scoring.penalty)
    variance = larger(last / (n + splat(TILE)), splat(scoring.floor))
    precision, slope = one / variance, splat(-0.5) * log(variance)
    least = load(work, sums) * precision
    least = if_greater(base, splat(LOW / 2), least, n)  # spare lanes have no say
    exact = scoring.ceiling <= scoring.floor or any_greater(n, least + least)
    curve = splat(0.25) / if_greater(least, n, n, least)
    for r in range(0, TILE * WIDTH, WIDTH):
        rss, n = load(work, sums + r), n + one
        if exact:
            store(own, r, base + lane_loglik(rss, n, scoring))
        else:
            q = rss * precision
            store(own, r, base + n * slope - splat(0.5) * q + curve * (q - n) * (q - n))
