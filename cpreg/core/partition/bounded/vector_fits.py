"""Batches of `WIDTH` running regressions, updated and scored a tile of rows at a time.

An array of batches has shape (batches, lines, WIDTH). A batch holds either the exact fits from
consecutive starts, or the bounds of blocks. It has its Givens factors twice, from before the
current tile and from after it, so that the tile can be fitted again when a block has joined.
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

# The lines of a batch. The first TILE have the score, or the bound, after each row of the tile.
START = TILE  # the segment's start; for a block, the position that `fit_to_anchor` returns
FITTED = TILE + 1  # in the first lane: whether the batch has been fitted on the current tile
# The next lines are for blocks alone.
BLOCK, LATEST, BASE = TILE + 2, TILE + 3, TILE + 4  # its number, last start and `block_constant`
MASK = TILE + 5  # added to its bound in a sum: LOW if it is branched, as its children count instead
FEWEST = TILE + 6  # the fewest segments before any of its starts
FIT = TILE + 7  # its bound at the tile's end, without the segment's penalty
PRUNING_BOUND = TILE + 8  # the same, with the most that the term -ln m can add
EXCESS = TILE + 9  # by how much its bound fails; negative if it holds
FACTORS = TILE + 10

# `work` has shape (4 + 2 (K + 1), rows, WIDTH). For each row it has its weight, the weight that is
# left and a rotation's two coefficients; then its columns, and what the rotations leave of them.
WEIGHT, _LEFT, _KEEP, _GAIN, ROWS = range(5)


def new_batches(count: int, width: int, old: Floats | None = None) -> Floats:
    """Room for `count` batches of `width` columns, holding those of `old`."""
    batches = aligned((count, FACTORS + width * (width + 1), WIDTH))
    batches[:, BASE] = batches[:, MASK] = LOW
    if old is not None:
        batches[: len(old)] = old
    return batches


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
    """Entry `n_rows + TILE - n` is the penalty of n rows, and -LOW for fewer than `min_size`."""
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
def broadcast_rows(work: Floats, rows: Floats, first: int) -> None:
    """Put a tile of rows, from `first` on, into every lane of `work`."""
    for r in range(TILE):
        store(work, (WEIGHT * work.shape[1] + r) * WIDTH, splat(1.0))
        for j in range(rows.shape[1]):
            entry = splat(rows[min(first + r, len(rows) - 1), j])
            store(work, ((ROWS + j) * work.shape[1] + r) * WIDTH, entry)


@lean
def broadcast_factor(work: Floats, factor: Floats) -> None:
    """The same for the K + 1 weighted rows that a factor stands for."""
    for i in range(len(factor)):
        store(work[WEIGHT], i * WIDTH, splat(factor[i, i]))
        for j in range(len(factor)):
            store(work[ROWS + j], i * WIDTH, splat(factor[i, j] if j > i else 1.0 * (j == i)))


@inlined
def _rotate_one(batches: Floats, source: int, target: int, work: Floats, stop: int) -> int:
    """`rotate` for one term, whose fit stays in registers."""
    line, pivot = work.shape[1] * WIDTH, load(batches, source)
    slope, rss = load(batches, source + WIDTH), load(batches, source + 2 * WIDTH)
    for r in range(0, stop, WIDTH):
        weight, x, y = load(work, r), load(work, ROWS * line + r), load(work, (ROWS + 1) * line + r)
        grown = pivot + weight * x * x
        inverse, residual = splat(1.0) / grown, y - x * slope
        keep, pivot = pivot * inverse, grown
        slope = keep * slope + weight * x * inverse * y
        rss = rss + weight * keep * residual * residual
        store(work, _LEFT * line + r, rss)
    store(batches, target, pivot)
    store(batches, target + WIDTH, slope)
    store(batches, target + 2 * WIDTH, rss)
    return _LEFT * line


@lean
def rotate(
    batches: Floats, source: int, target: int, work: Floats, count: int, skip: Vector
) -> int:
    """Add the first `count` rows of `work` to a batch's factors. Each lane omits its first `skip`.

    The factors are read at the flat index `source` and written at `target`. Returns the flat index
    in `work` of the residual sums of squares after each row.

    This repeats `givens.push` and `open_starts.push_all`, for speed: it takes all the rows through
    one column before the next, so that the processor need not finish a row to begin another.
    """
    width, line, stop = (len(work) - ROWS) // 2, work.shape[1] * WIDTH, count * WIDTH
    left, keeps, gains, rows = _LEFT * line, _KEEP * line, _GAIN * line, ROWS * line
    zero, one, rest = splat(0.0), splat(1.0), (ROWS + width) * line
    if (
        width == 2
        and not any_greater(splat(1e-300), load(batches, source))
        and not any_greater(skip, zero)
    ):
        return _rotate_one(batches, source, target, work, stop)
    for r in range(0, stop, WIDTH):
        store(work, left + r, if_greater(skip, zero, zero, load(work, r)))
        skip = skip - one
    for i in range(width - 1):
        columns = rest if i else rows
        own, pivot = columns + i * line, load(batches, source)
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
        store(batches, target, pivot)
        for j in range(i + 1, width, 2):  # two columns share what is loaded
            source, target = source + WIDTH, target + WIDTH
            entry, old, new = load(batches, source), columns + j * line, rest + j * line
            if j + 1 == width:
                for r in range(0, stop, WIDTH):
                    value = load(work, old + r)
                    store(work, new + r, value - load(work, own + r) * entry)
                    entry = load(work, keeps + r) * entry + load(work, gains + r) * value
                store(batches, target, entry)
                break
            second = load(batches, source + WIDTH)
            for r in range(0, stop, WIDTH):
                x, keep, gain = load(work, own + r), load(work, keeps + r), load(work, gains + r)
                value, other = load(work, old + r), load(work, old + line + r)
                store(work, new + r, value - x * entry)
                store(work, new + line + r, other - x * second)
                entry, second = keep * entry + gain * value, keep * second + gain * other
            store(batches, target, entry)
            source, target = source + WIDTH, target + WIDTH
            store(batches, target, second)
        source, target = source + WIDTH, target + WIDTH
    response, rss = (rest if width > 1 else rows) + (width - 1) * line, load(batches, source)
    for r in range(0, stop, WIDTH):
        x = load(work, response + r)
        rss = rss + load(work, left + r) * x * x
        store(work, left + r, rss)
    store(batches, target, rss)
    return left


@inlined
def _run(batch: Floats, now: int, work: Floats, skip: Vector) -> int:
    source, target = factor_line(len(batch), now), factor_line(len(batch), now + TILE)
    batch[FITTED, 0] = 1.0
    return rotate(batch, source * WIDTH, target * WIDTH, work, TILE, skip)


@lean
def score_starts(
    own: Floats, now: int, order: int, scoring: Scoring, penalties: Floats, work: Floats
) -> None:
    """Fit and score a batch of starts on the tile in `work`. Their heads have `order` rows."""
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
def bound_blocks(own: Floats, now: int, scoring: Scoring, work: Floats) -> None:
    """Fit a batch of blocks on the tile in `work`, and bound their scores.

    To save a logarithm for each row, the likelihood is taken at the variance of the tile's last
    row. With q the sum of squares over that variance, a row's own best variance would add (q - n -
    n ln(q / n)) / 2. That is at most (q - n)^2 / (4 min(q, n)), which is added instead.
    """
    one, sums = splat(1.0), _run(own, now, work, splat(0.0))
    n, last = splat(now) - load(own, START * WIDTH), load(work, sums + (TILE - 1) * WIDTH)
    base, shortest = load(own, BASE * WIDTH), splat(now + 1) - load(own, LATEST * WIDTH)
    store(own, FIT * WIDTH, base + lane_loglik(last, n + splat(TILE), scoring))
    base = base - splat(scoring.length_penalty) * log(shortest) - splat(scoring.penalty)
    variance = larger(last / (n + splat(TILE)), splat(scoring.floor))
    precision, slope = one / variance, splat(-0.5) * log(variance)
    least = load(work, sums) * precision
    least = if_greater(base, splat(LOW / 2), least, n)  # unused lanes must not decide `exact`
    exact = scoring.ceiling <= scoring.floor or any_greater(n, least + least)
    curve = splat(0.25) / if_greater(least, n, n, least)
    for r in range(0, TILE * WIDTH, WIDTH):
        rss, n = load(work, sums + r), n + one
        if exact:
            store(own, r, base + lane_loglik(rss, n, scoring))
        else:
            q = rss * precision
            store(own, r, base + n * slope - splat(0.5) * q + curve * (q - n) * (q - n))
