"""The table of scores by number of segments, filled from the segments that a pass lists.

A pass itself finds only each position's score over all numbers of segments. While the table is
filled, its entries are relative to that score: differences for the maximum, and shares for the sum.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError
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
from cpreg.core.partition.bounded.row_scores import Segments
from cpreg.core.partition.bounded.vector_fits import aligned
from cpreg.core.partition.table import TIED, Table, close_node, enlarged, keep_better, new_table

_MOST_SCORES = 30_000_000  # bounds the table's memory
_LEAST_SHARE = 1e-100  # as a share; products of smaller ones would be subnormal, and slow


class TooManyCounts(CpregError):
    """The table would not fit in a few gigabytes."""

    def __str__(self) -> str:
        return (
            "This series has too many uncertain breaks to weigh each number of them. If it "
            "wanders or trends, fit it with errors='ar'; otherwise raise min_size."
        )


class Transposed(NamedTuple):
    """A copy of the table's shares with `WIDTH` consecutive positions side by side, for speed."""

    first: Ints
    begin: Ints
    shares: Floats  # (lines, WIDTH)


@inlined
def _may_gain(scores: Floats, at: int, stop: int, edge: float, shift: int) -> bool:
    """Whether any of the next `WIDTH` scores, plus `edge`, reaches the entry `shift` further on."""
    offered = if_greater(splat(stop - at), lane_numbers(), load(scores, at), splat(-math.inf))
    return any_greater(offered + splat(edge + TIED), load(scores, at + shift))


@lean_kernel
def _maxima(segments: Segments, table: Table, near: Ints, done: int) -> int:
    """Fill in the positions of `segments` but for the first `done`; return how many are done.

    It stops early if the table is full.
    """
    segments, table, near = bare((segments, table, near))
    first, begin, scores = table[:3]
    for i in range(done, len(segments.ends) - 1):
        t, least, n_near = segments.first + i, max(-segments.slacks[i], LOW / 2), 0
        for e in range(segments.ends[i], segments.ends[i + 1]):
            for lane in range(WIDTH):
                near[n_near] = e * WIDTH + lane
                n_near += segments.scores[e, lane] > least
        low, high = len(first), 0
        for j in range(n_near):
            s = segments.starts[near[j] // WIDTH] + near[j] % WIDTH
            low, high = min(low, first[s]), max(high, first[s] + begin[s + 1] - begin[s])
        size = max(high - low, 0)
        if begin[t] + size + WIDTH > len(scores):
            return i
        for c in range(begin[t], begin[t] + size):
            scores[c] = least - 2 * TIED
        for j in range(n_near):
            e, lane = near[j] // WIDTH, near[j] % WIDTH
            s, edge = segments.starts[e] + lane, segments.scores[e, lane]
            shift = begin[t] + first[s] - low - begin[s]
            for at in range(begin[s], begin[s + 1], WIDTH):
                if begin[s + 1] - at > 2 and not _may_gain(scores, at, begin[s + 1], edge, shift):
                    continue
                for c in range(at, min(at + WIDTH, begin[s + 1])):
                    keep_better(table, c + shift, scores[c] + edge, s)
        for c in range(begin[t], begin[t] + size):
            scores[c] = scores[c] if scores[c] > least else LOW
        close_node(table, t, low + 1, size, least)
    return len(segments.ends) - 1


@lean
def _transpose(table: Table, transposed: Transposed, last: int) -> bool:
    """Copy the shares of the batch of position `last`, up to it. False if there is no room."""
    first, begin, scores = table[:3]
    batch, low, high = last // WIDTH, len(first), 0
    for s in range(batch * WIDTH, last + 1):
        if begin[s + 1] > begin[s]:
            low, high = min(low, first[s]), max(high, first[s] + begin[s + 1] - begin[s])
    at = transposed.begin[batch]
    transposed.first[batch], transposed.begin[batch + 1] = low, at + max(high - low, 0)
    if transposed.begin[batch + 1] > len(transposed.shares):
        return False
    for line in range(at, transposed.begin[batch + 1]):
        store(transposed.shares, line * WIDTH, splat(0.0))
    for s in range(batch * WIDTH, last + 1):
        for c in range(begin[s + 1] - begin[s]):
            transposed.shares[at + first[s] - low + c, s % WIDTH] = scores[begin[s] + c]
    return True


@lean_kernel
def _sums(
    segments: Segments, table: Table, transposed: Transposed, totals: Floats, done: int
) -> int:
    """As `_maxima`, for the sum."""
    segments, table, transposed, totals = bare((segments, table, transposed, totals))
    first, begin, shares = transposed
    for i in range(done, len(segments.ends) - 1):
        t, low, high, recent = segments.first + i, len(table.first), 0, False
        for e in range(segments.ends[i], segments.ends[i + 1]):
            recent = recent or segments.starts[e] + WIDTH >= t
        if (recent or t % WIDTH == 0) and not _transpose(table, transposed, t - 1):
            return i
        for e in range(segments.ends[i], segments.ends[i + 1]):
            batch = segments.starts[e] // WIDTH
            if begin[batch + 1] > begin[batch]:
                low = min(low, first[batch])
                high = max(high, first[batch] + begin[batch + 1] - begin[batch])
        size = max(high - low, 0)
        if table.begin[t] + size > len(table.scores) or size > len(totals):
            return i
        for e in range(segments.ends[i], segments.ends[i + 1]):
            batch, weights = segments.starts[e] // WIDTH, exp(load(segments.scores, e * WIDTH))
            weights = if_greater(weights, splat(_LEAST_SHARE), weights, splat(0.0))
            shift = (first[batch] - low - begin[batch]) * WIDTH
            for at in range(begin[batch] * WIDTH, begin[batch + 1] * WIDTH, WIDTH):
                store(totals, at + shift, load(totals, at + shift) + weights * load(shares, at))
        for c in range(size):
            table.scores[table.begin[t] + c] = added(load(totals, c * WIDTH))
            store(totals, c * WIDTH, splat(0.0))
        close_node(table, t, low + 1, size, math.exp(-segments.slacks[i]))
    return len(segments.ends) - 1


class CountTable:
    """A table that is filled from the segments of one stretch after another."""

    def __init__(self, tops: Floats, size: int, summed: bool) -> None:
        self._table, self._summed = new_table(tops, size, size + size // 4, not summed), summed
        self._table.scores[0] = summed
        batches = (size // WIDTH + 2) * summed
        self._transposed = Transposed(
            np.zeros(batches, np.int64), np.zeros(batches, np.int64), aligned((2 * batches, WIDTH))
        )
        self._totals = aligned((64, WIDTH))

    def _fill(self, segments: Segments, done: int) -> int:
        if self._summed:
            return _sums(segments, self._table, self._transposed, self._totals, done)
        return _maxima(segments, self._table, np.empty(segments.scores.size + 1, np.int64), done)

    def add(self, segments: Segments) -> None:
        """Fill in the positions of `segments`."""
        done = 0
        while (done := self._fill(segments, done)) < len(segments.ends) - 1:
            t, (_, begin, shares) = segments.first + done, self._transposed
            if self._summed and begin[(t - 1) // WIDTH + 1] > len(shares):
                self._transposed = self._transposed._replace(
                    shares=aligned((2 * len(shares), WIDTH))
                )
                self._transposed.shares[: len(shares)] = shares
            elif (
                self._summed and self._table.begin[t] + len(self._totals) < self._table.scores.size
            ):
                self._totals = aligned((2 * len(self._totals), WIDTH))
            elif self._table.scores.size > max(_MOST_SCORES, 8 * self._table.first.size):
                raise TooManyCounts
            else:
                self._table = enlarged(self._table)

    def lost(self) -> float:
        """The share of the sum that the listed segments leave out. Call it before `finished`."""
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


def best_starts(segments: Segments) -> Ints:
    """For each position, the start of its best segment, and the earliest of a tie; 0 for none."""
    tied = segments.scores[: segments.ends[-1]] > -TIED
    starts = np.where(tied.any(axis=1), segments.starts[: len(tied)] + tied.argmax(axis=1), np.inf)
    found = np.minimum.reduceat(np.append(starts, np.inf), segments.ends[:-1])
    return np.where((np.diff(segments.ends) > 0) & (found < np.inf), found, 0).astype(np.int64)
