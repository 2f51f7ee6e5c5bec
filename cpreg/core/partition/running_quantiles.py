"""The mean and two quantiles of n values, of which a few are replaced at a time."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import inlined, lean_kernel
from cpreg.core.compiler.vectors import WIDTH, load, store


@inlined
def _rank(line: Floats, size: int, value: float) -> int:
    """The place of a value among `size` sorted entries, which begin at WIDTH."""
    at = WIDTH
    while size > 1:
        half = size >> 1
        at, size = at + half * (line[at + half - 1] < value), size - half
    return at + size * (line[at] < value)


@inlined
def _insert(line: Floats, size: int, value: float) -> None:
    """Put a value in its place among `size` sorted entries."""
    at = _rank(line, size, value)
    kept = load(line, at - WIDTH)
    for source in range(size, at - WIDTH, -WIDTH):
        store(line, source + 1, load(line, source))
    store(line, at - WIDTH, kept)
    line[at] = value


@lean_kernel
def _lowest(
    who: Ints, values: Floats, ends: Ints, ranks: Floats, found: Floats, held: Floats, line: Floats
) -> None:
    """The quantile of fractional rank `ranks[i]` after each batch i.

    `held` has the n current values, and `line` the smallest of them in order.
    """
    who, values, ends, ranks, found, held, line = bare(
        (who, values, ends, ranks, found, held, line)
    )
    room, size, start = len(line) - 3 * WIDTH, 0, 0
    for i in range(len(ends)):
        for e in range(start, ends[i]):
            old, new = held[who[e]], values[e] if values[e] == values[e] else math.inf
            held[who[e]] = new
            if size and old <= line[WIDTH + size - 1]:
                for at in range(_rank(line, size, old), WIDTH + size - 1, WIDTH):
                    store(line, at, load(line, at + 1))
                size -= 1
            if size and new < line[WIDTH + size - 1]:
                _insert(line, size, new)
                size = min(size + 1, room)
        start, below = ends[i], int(ranks[i])
        if size < min(below + 2, len(held)):
            size = 0
            for j in range(len(held)):
                if size < room or held[j] < line[WIDTH + size - 1]:
                    _insert(line, size, held[j])
                    size = min(size + 1, room)
        low, share = line[WIDTH + below], ranks[i] - below
        found[i] = low + share * (line[WIDTH + below + 1] - low) if share else low


@lean_kernel
def _totals(
    who: Ints, values: Floats, means: Floats, ends: Ints, counts: Ints, found: Floats, held: Floats
) -> None:
    """After each batch: the sum of the current `means`, and how many `values` are not NaN."""
    who, values, means, ends = bare((who, values, means, ends))
    counts, found, held = bare((counts, found, held))
    start, count, total, size, peak = 0, 0, 0.0, 0.0, 0.0
    for i in range(len(ends)):
        for e in range(start, ends[i]):
            own, mean = held[who[e]], means[e] if means[e] == means[e] else 0.0
            total, size = total + (mean - own[0]), size + (abs(mean) - abs(own[0]))
            count += (values[e] == values[e]) - int(own[1])
            own[0], own[1], peak = mean, values[e] == values[e], max(peak, size)
        if peak > 100 * size:  # a running sum keeps the rounding error of removed values
            total = size = 0.0
            for j in range(len(held)):
                total, size = total + held[j, 0], size + abs(held[j, 0])
            peak = size
        start, counts[i], found[i] = ends[i], count, total


def running_summary(
    n: int, who: Ints, values: Floats, means: Floats, ends: Ints, tail: float
) -> Floats:
    """The average of `means` and the two `tail` quantiles of `values`, after each batch.

    The batches of entries end at `ends`. An entry replaces the one before with the same `who`,
    which is below n. It is quickest where values rise with `who`. All three results are NaN where
    most values are NaN.
    """
    found, counts = np.empty((3, ends.size)), np.empty(ends.size, np.int64)
    _totals(who, values, means, ends, counts, found[0], np.zeros((n, 2)))
    found[0] /= counts.clip(min=1)
    ranks = (tail * counts - 0.5).clip(min=0)
    line = np.zeros(min(2 * int(ranks.max()) + 16, n) + 3 * WIDTH)
    _lowest(who, values, ends, ranks, found[1], np.zeros(n), line)
    _lowest(n - 1 - who, -values, ends, ranks, found[2], np.zeros(n), line)
    found[2] *= -1
    found[:, 2 * counts < n] = np.nan
    return found
