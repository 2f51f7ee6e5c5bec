"""From the segments that matter to a table of scores by number of segments.

While it is filled, a position's scores are relative to its top: differences for the maximum, and
shares for the sum.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, inlined, lean, lean_kernel
from cpreg.core.compiler.vectors import (
    WIDTH,
    added,
    any_greater,
    exp,
    if_greater,
    lane_numbers,
    load,
    splat,
    store,
)
from cpreg.core.partition.bounded.row_scores import Edges
from cpreg.core.partition.bounded.vector_fits import aligned
from cpreg.core.partition.table import TIED, Table, enlarged, new_table

_MOST_SCORES = 30_000_000
_NOTHING = 1e-100  # as a share; products of smaller ones would be subnormal, and slow


class TooManyCounts(CpregError):
    """The table would not fit in a few gigabytes."""

    def __str__(self) -> str:
        return (
            "This series has too many uncertain breaks to weigh each number of them. If it "
            "wanders or trends, fit it with errors='ar'; otherwise raise min_size."
        )


class Crossed(NamedTuple):
    """The shares of a table again, with those of `WIDTH` consecutive positions side by side."""

    first: Ints
    begin: Ints
    shares: Floats  # (lines, WIDTH)


@lean
def _enter(table: Table, t: int, low: int, size: int, least: float) -> None:
    """Close the entry of position t, without the scores at either end that are below `least`."""
    at, skip = table.begin[t], 0
    while size > 0 and table.scores[at + size - 1] <= least:
        size -= 1
    while skip < size and table.scores[at + skip] <= least:
        skip += 1
    for c in range(at, at + size - skip if skip else 0):
        table.scores[c] = table.scores[c + skip]
        if len(table.parents):
            table.parents[c] = table.parents[c + skip]
    table.first[t], table.begin[t + 1] = low + 1 + skip, at + size - skip


@inlined
def _may_gain(scores: Floats, at: int, stop: int, edge: float, shift: int) -> bool:
    offered = if_greater(splat(stop - at), lane_numbers(), load(scores, at), splat(-math.inf))
    return any_greater(offered + splat(edge + TIED), load(scores, at + shift))


@c_ordered
@lean_kernel
def _maxima(edges: Edges, table: Table, near: Ints, done: int) -> int:
    """Fill in the positions of `edges` from the first `done` on, while there is room."""
    edges, table, near = bare((edges, table, near))
    first, begin, scores, parents = table[:4]
    for i in range(done, len(edges.ends) - 1):
        t, least, n_near = edges.first + i, max(-edges.slacks[i], LOW / 2), 0
        for e in range(edges.ends[i], edges.ends[i + 1]):
            for lane in range(WIDTH):
                near[n_near] = e * WIDTH + lane
                n_near += edges.scores[e, lane] > least
        low, high = len(first), 0
        for j in range(n_near):
            s = edges.starts[near[j] // WIDTH] + near[j] % WIDTH
            low, high = min(low, first[s]), max(high, first[s] + begin[s + 1] - begin[s])
        size = max(high - low, 0)
        if begin[t] + size + WIDTH > len(scores):
            return i
        for c in range(begin[t], begin[t] + size):
            scores[c] = least - 2 * TIED
        for j in range(n_near):
            s, edge = (
                edges.starts[near[j] // WIDTH] + near[j] % WIDTH,
                edges.scores[near[j] // WIDTH, near[j] % WIDTH],
            )
            shift = begin[t] + first[s] - low - begin[s]
            for at in range(begin[s], begin[s + 1], WIDTH):
                if begin[s + 1] - at > 2 and not _may_gain(scores, at, begin[s + 1], edge, shift):
                    continue
                for c in range(at, min(at + WIDTH, begin[s + 1])):
                    score, best = scores[c] + edge, scores[c + shift]
                    if score > best - TIED:
                        if score > best + TIED or s < parents[c + shift]:
                            parents[c + shift] = s
                        scores[c + shift] = max(score, best)
        for c in range(begin[t], begin[t] + size):
            scores[c] = scores[c] if scores[c] > least else LOW
        _enter(table, t, low, size, least)
    return len(edges.ends) - 1


@lean
def _cross(table: Table, crossed: Crossed, last: int) -> bool:
    """Copy the shares of the strip of position `last`, up to that; False if there is no room."""
    first, begin, scores = table[:3]
    strip, low, high = last // WIDTH, len(first), 0
    for s in range(strip * WIDTH, last + 1):
        if begin[s + 1] > begin[s]:
            low, high = min(low, first[s]), max(high, first[s] + begin[s + 1] - begin[s])
    at = crossed.begin[strip]
    crossed.first[strip], crossed.begin[strip + 1] = low, at + max(high - low, 0)
    if crossed.begin[strip + 1] > len(crossed.shares):
        return False
    for line in range(at, crossed.begin[strip + 1]):
        store(crossed.shares, line * WIDTH, splat(0.0))
    for s in range(strip * WIDTH, last + 1):
        for c in range(begin[s + 1] - begin[s]):
            crossed.shares[at + first[s] - low + c, s % WIDTH] = scores[begin[s] + c]
    return True


@c_ordered
@lean_kernel
def _sums(edges: Edges, table: Table, crossed: Crossed, totals: Floats, done: int) -> int:
    """As `_maxima`."""
    edges, table, crossed, totals = bare((edges, table, crossed, totals))
    first, begin, shares = crossed
    for i in range(done, len(edges.ends) - 1):
        t, low, high, recent = edges.first + i, len(table.first), 0, False
        for e in range(edges.ends[i], edges.ends[i + 1]):
            recent = recent or edges.starts[e] + WIDTH >= t
        if (recent or t % WIDTH == 0) and not _cross(table, crossed, t - 1):
            return i
        for e in range(edges.ends[i], edges.ends[i + 1]):
            strip = edges.starts[e] // WIDTH
            if begin[strip + 1] > begin[strip]:
                low = min(low, first[strip])
                high = max(high, first[strip] + begin[strip + 1] - begin[strip])
        size = max(high - low, 0)
        if table.begin[t] + size > len(table.scores) or size > len(totals):
            return i
        for e in range(edges.ends[i], edges.ends[i + 1]):
            strip, weights = edges.starts[e] // WIDTH, exp(load(edges.scores, e * WIDTH))
            weights = if_greater(weights, splat(_NOTHING), weights, splat(0.0))
            shift = (first[strip] - low - begin[strip]) * WIDTH
            for at in range(begin[strip] * WIDTH, begin[strip + 1] * WIDTH, WIDTH):
                store(totals, at + shift, load(totals, at + shift) + weights * load(shares, at))
        for c in range(size):
            table.scores[table.begin[t] + c] = added(load(totals, c * WIDTH))
            store(totals, c * WIDTH, splat(0.0))
        _enter(table, t, low, size, math.exp(-edges.slacks[i]))
    return len(edges.ends) - 1


class Tally:
    """A table that is filled from the edges of one stretch after another."""

    def __init__(self, tops: Floats, size: int, summed: bool) -> None:
        self._table, self._summed = new_table(tops, size, size + size // 4, not summed), summed
        self._table.scores[0] = summed
        strips = (size // WIDTH + 2) * summed
        self._crossed = Crossed(
            np.zeros(strips, np.int64), np.zeros(strips, np.int64), aligned((2 * strips, WIDTH))
        )
        self._totals = aligned((64, WIDTH))

    def _fill(self, edges: Edges, done: int) -> int:
        if self._summed:
            return _sums(edges, self._table, self._crossed, self._totals, done)
        return _maxima(edges, self._table, np.empty(edges.scores.size + 1, np.int64), done)

    def add(self, edges: Edges) -> None:
        """Fill in the positions of `edges`."""
        done = 0
        while (done := self._fill(edges, done)) < len(edges.ends) - 1:
            t, (_, begin, shares) = edges.first + done, self._crossed
            if self._summed and begin[(t - 1) // WIDTH + 1] > len(shares):
                self._crossed = self._crossed._replace(shares=aligned((2 * len(shares), WIDTH)))
                self._crossed.shares[: len(shares)] = shares
            elif (
                self._summed and self._table.begin[t] + len(self._totals) < self._table.scores.size
            ):
                self._totals = aligned((2 * len(self._totals), WIDTH))
            elif self._table.scores.size > max(_MOST_SCORES, 8 * self._table.first.size):
                raise TooManyCounts
            else:
                self._table = enlarged(self._table)

    def lost(self) -> float:
        """What the shares at the last position lack. Only before the table is finished."""
        table = self._table
        return max(1 - float(table.scores[table.begin[-2] : table.begin[-1]].sum()), 0.0)

    def finished(self) -> Table:
        """The table, with log scores as `sweep` gives them."""
        table = self._table
        scores = table.scores[: table.begin[-1]]
        if self._summed:
            np.log(scores.clip(min=1e-300, out=scores), out=scores)
        scores += table.tops[: table.begin.size - 1].repeat(np.diff(table.begin))
        return table._replace(scores=scores)


def best_starts(edges: Edges) -> Ints:
    """For each position, the start of its best segment, and the earliest of a tie; 0 for none."""
    tied = edges.scores[: edges.ends[-1]] > -TIED
    starts = np.where(tied.any(axis=1), edges.starts[: len(tied)] + tied.argmax(axis=1), np.inf)
    found = np.minimum.reduceat(np.append(starts, np.inf), edges.ends[:-1])
    return np.where((np.diff(edges.ends) > 0) & (found < np.inf), found, 0).astype(np.int64)
