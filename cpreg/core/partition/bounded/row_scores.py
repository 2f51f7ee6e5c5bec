"""What the strips make of each row of a tile: its score, and the segments that matter there."""

import math
from typing import NamedTuple

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW, inlined, lean
from cpreg.core.compiler.vectors import (
    WIDTH,
    Vector,
    added,
    any_greater,
    exp,
    if_greater,
    larger,
    largest,
    load,
    splat,
    store,
)
from cpreg.core.partition.bounded.vector_fits import EXCESS, FEWEST, FIT, LASTING, MUTE, START

ROUNDING = 1e-6  # what a score may be off by
_FINER = 2.5  # a sum keeps single segments this much smaller than the blocks that it opens

# What is noted for each row: the largest term, the log of the sum over it, and what matters below.
_TOP, _LOG_SHARE, _SLACK, _CUTOFF, NOTES = range(5)
PADDING = 32  # entries beyond the last position, which the last tile reads


class Demand(NamedTuple):
    """Which segments matter at a position t.

    For the maximum, those that bring a path within `margin` of the best there, and to `need[t]`
    unless that is empty. For the sum, those that have more than exp(need[t]) of it.
    """

    margin: float
    need: Floats
    summed: bool


class Scores(NamedTuple):
    """For each position. `base` is `tops` itself, unless segments are added to other paths.

    The term -ln m of (9) favours only paths with fewer segments than the best, and by less than
    `most / fewest - 1`. Where that is to be allowed for, these count the segments on the best path
    and the fewest on any path that matters; otherwise they are empty.
    """

    base: Floats
    tops: Floats
    most: Floats
    fewest: Floats


class Edges(NamedTuple):
    """The strips with a segment that matters, for the positions from `first` on.

    Those that end at `first + i` are `range(ends[i], ends[i + 1])`. A score is that of the paths
    through the segment, less that of all paths to its end. None matters below `-slacks[i]`.
    """

    first: int
    ends: Ints
    slacks: Floats
    starts: Ints
    scores: Floats  # (strips, WIDTH)

    @property
    def last(self) -> int:
        """The last position."""
        return self.first + len(self.ends) - 2


@inlined
def _paths(strip: Floats, base: Floats, r: int) -> Vector:
    return load(strip, r * WIDTH) + load(base, int(strip[START, 0]))


@inlined
def _favour(most: float, fewest: Vector) -> Vector:
    return larger(splat(most) / larger(fewest, splat(1.0)) - splat(1.0), splat(0.0))


@lean
def settle(
    awake: Floats,
    n_awake: int,
    blocks: Floats,
    n_blocks: int,
    now: int,
    size: int,
    demand: Demand,
    scores: Scores,
    notes: Floats,
) -> int:
    """Score `size` positions after `now`, and see by how much each block's bound fails.

    The counts are of strips. Returns the strip of the best start at the last position.
    """
    (margin, need, summed), (base, tops, counts, _) = demand, scores
    most = leader = 0.0
    for r in range(size):
        t, best, starts = now + 1 + r, splat(LOW), splat(0.0)
        for g in range(n_awake):
            value = _paths(awake[g], base, r)
            starts = if_greater(value, best, load(awake[g], START * WIDTH), starts)
            best = larger(value, best)
        top, log_share, slack = largest(best), 0.0, margin + ROUNDING
        leader = largest(if_greater(splat(top), best, splat(0.0), starts))
        if summed:
            for g in range(n_blocks):
                best = larger(best, load(blocks[g], r * WIDTH) + load(blocks[g], MUTE * WIDTH))
            top, total, slack = largest(best), splat(0.0), -need[t]
            for g in range(n_blocks):
                value = load(blocks[g], r * WIDTH) + load(blocks[g], MUTE * WIDTH)
                total = total + exp(value - splat(top))
            for g in range(n_awake):
                total = total + exp(_paths(awake[g], base, r) - splat(top))
            log_share = math.log(added(total)) if top > LOW / 2 else 0.0
        elif len(need):
            slack = min(top - need[t] + ROUNDING, slack) if top > LOW / 2 else -math.inf
        elif len(counts):
            counts[t] = counts[int(leader)] + 1
            most = max(most, counts[t])
            slack += t == len(counts) - PADDING - 1  # the last segment ends in no break
        tops[t] = top + log_share if top > LOW / 2 and slack > 0 else LOW
        notes[r, _TOP], notes[r, _LOG_SHARE], notes[r, _SLACK] = top, log_share, slack
        least = need[t] - ROUNDING if len(need) and not summed else LOW / 2
        notes[r, _CUTOFF] = max(top + log_share - slack if slack > 0 else LOW, least)
    for g in range(n_blocks):
        strip, excess = blocks[g], splat(LOW)
        for r in range(size):
            excess = larger(excess, load(strip, r * WIDTH) - splat(notes[r, _CUTOFF]))
        fewest = load(strip, FEWEST * WIDTH)
        store(strip, EXCESS * WIDTH, excess + _favour(most, fewest + splat(1.0)))
        store(strip, LASTING * WIDTH, load(strip, FIT * WIDTH) + _favour(most, fewest))
    return int(leader)


@lean
def list_edges(
    awake: Floats,
    count: int,
    now: int,
    size: int,
    summed: bool,
    scores: Scores,
    notes: Floats,
    edges: Edges,
) -> None:
    """Add the positions that were settled to `edges`."""
    (base, tops, counts, fewest), one = scores, splat(1.0)
    at = edges.ends[now + 1 - edges.first]
    for r in range(size):
        t, slack = now + 1 + r, notes[r, _SLACK] + _FINER * summed
        least = splat(-math.inf)  # the fewest segments, negated
        for g in range(count if tops[t] > LOW else 0):
            start = int(awake[g, START, 0])
            value = _paths(awake[g], base, r) - splat(notes[r, _TOP]) - splat(notes[r, _LOG_SHARE])
            own = load(fewest, start) + one if len(counts) else one
            most = counts[t] if len(counts) else 0.0
            if any_greater(value + larger(splat(most) - own, splat(0.0)), splat(-slack)):
                favoured = value + _favour(most, own)
                least = larger(least, if_greater(favoured, splat(-slack), splat(0.0) - own, least))
                edges.starts[at] = start
                store(edges.scores, at * WIDTH, value)
                at += 1
        if len(counts):
            fewest[t] = -largest(least)
            slack += max(counts[t] / fewest[t] - 1, 0.0)
        edges.slacks[t - edges.first], edges.ends[t + 1 - edges.first] = slack, at
