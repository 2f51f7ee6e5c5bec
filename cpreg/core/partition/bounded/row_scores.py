"""The score at each position of a tile, the bounds that fail there, and the segments to keep."""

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
from cpreg.core.partition.bounded.vector_fits import EXCESS, FEWEST, FIT, MASK, PRUNING_BOUND, START

ROUNDING = 1e-6  # allowed for the rounding error of a score
# A sum lists segments this far below the threshold for branching, since they are fitted already.
# What it leaves out is bounded in any case, so this decides only how often a pass is repeated.
_FINER = 2.5

# The columns of `notes`, for each row of a tile: the largest term, the log of the sum divided by
# that term, how far below the score a path still matters, and the level at which a bound fails.
_TOP, _LOG_SHARE, _SLACK, _CUTOFF, NOTES = range(5)
PADDING = 32  # entries beyond the last position, which the last tile reads


class Tolerance(NamedTuple):
    """Which segments matter among those that end at a position t.

    For the maximum, those that bring a path within `margin` of the best score at t, and also up to
    `threshold[t]` unless that is empty. For the sum, those whose share of the sum at t is more than
    exp(threshold[t]).
    """

    margin: float
    threshold: Floats
    summed: bool


class Scores(NamedTuple):
    """A pass's scores at each position: `base` before a segment, and `tops` after it.

    They are one array, unless the pass adds just one segment to the paths of an earlier pass.

    The criterion's term -ln m, MDL (9), is no sum over segments and is added afterwards. It can
    help only a path with fewer segments than the best, and by less than `most / fewest - 1`. Here
    `most` counts the segments of the best path, and `fewest` is the least count of any path that
    matters. Both are empty if the term is not allowed for.
    """

    base: Floats
    tops: Floats
    most: Floats
    fewest: Floats


class Segments(NamedTuple):
    """The segments that matter, in batches of consecutive starts with a common end.

    The batches that end at `first + i` are `range(ends[i], ends[i + 1])`. A score is that of the
    paths whose last segment this is, less that of all paths to its end. A score below `-slacks[i]`
    does not matter.
    """

    first: int
    ends: Ints
    slacks: Floats
    starts: Ints
    scores: Floats  # (batches, WIDTH)

    @property
    def last(self) -> int:
        """The last position."""
        return self.first + len(self.ends) - 2


@inlined
def _paths(batch: Floats, base: Floats, r: int) -> Vector:
    """The scores of the paths that end with a batch's segments at row r of the tile."""
    return load(batch, r * WIDTH) + load(base, int(batch[START, 0]))


@inlined
def _ln_m_allowance(most: float, fewest: Vector) -> Vector:
    """The most that the term -ln m can add to paths of `fewest` segments: see `Scores`."""
    return larger(splat(most) / larger(fewest, splat(1.0)) - splat(1.0), splat(0.0))


@lean
def score_positions(
    exact: Floats,
    n_exact: int,
    blocks: Floats,
    n_blocks: int,
    now: int,
    size: int,
    tolerance: Tolerance,
    scores: Scores,
    notes: Floats,
) -> int:
    """Score `size` positions after `now`, and write by how much each block's bound fails.

    `n_exact` and `n_blocks` count batches. Returns the best start at the last position.
    """
    (margin, threshold, summed), (base, tops, counts, _) = tolerance, scores
    most = leader = 0.0
    for r in range(size):
        t, best, starts = now + 1 + r, splat(LOW), splat(0.0)
        for g in range(n_exact):
            value = _paths(exact[g], base, r)
            starts = if_greater(value, best, load(exact[g], START * WIDTH), starts)
            best = larger(value, best)
        top, log_share, slack = largest(best), 0.0, margin + ROUNDING
        leader = largest(if_greater(splat(top), best, splat(0.0), starts))
        if summed:
            for g in range(n_blocks):
                best = larger(best, load(blocks[g], r * WIDTH) + load(blocks[g], MASK * WIDTH))
            top, total, slack = largest(best), splat(0.0), -threshold[t]
            for g in range(n_blocks):
                value = load(blocks[g], r * WIDTH) + load(blocks[g], MASK * WIDTH)
                total = total + exp(value - splat(top))
            for g in range(n_exact):
                total = total + exp(_paths(exact[g], base, r) - splat(top))
            log_share = math.log(added(total)) if top > LOW / 2 else 0.0
        elif len(threshold):
            slack = min(top - threshold[t] + ROUNDING, slack) if top > LOW / 2 else -math.inf
        elif len(counts):
            counts[t] = counts[int(leader)] + 1
            most = max(most, counts[t])
            slack += t == len(counts) - PADDING - 1  # the last segment ends in no break
        tops[t] = top + log_share if top > LOW / 2 and slack > 0 else LOW
        notes[r, _TOP], notes[r, _LOG_SHARE], notes[r, _SLACK] = top, log_share, slack
        least = threshold[t] - ROUNDING if len(threshold) and not summed else LOW / 2
        notes[r, _CUTOFF] = max(top + log_share - slack if slack > 0 else LOW, least)
    for g in range(n_blocks):
        batch, excess = blocks[g], splat(LOW)
        for r in range(size):
            excess = larger(excess, load(batch, r * WIDTH) - splat(notes[r, _CUTOFF]))
        fewest = load(batch, FEWEST * WIDTH)
        store(batch, EXCESS * WIDTH, excess + _ln_m_allowance(most, fewest + splat(1.0)))
        store(
            batch, PRUNING_BOUND * WIDTH, load(batch, FIT * WIDTH) + _ln_m_allowance(most, fewest)
        )
    return int(leader)


@lean
def list_segments(
    exact: Floats,
    count: int,
    now: int,
    size: int,
    summed: bool,
    scores: Scores,
    notes: Floats,
    segments: Segments,
) -> None:
    """Add the segments that matter at the positions just scored to `segments`."""
    (base, tops, counts, fewest), one = scores, splat(1.0)
    at = segments.ends[now + 1 - segments.first]
    for r in range(size):
        t, slack = now + 1 + r, notes[r, _SLACK] + _FINER * summed
        least = splat(-math.inf)  # the fewest segments, negated
        for g in range(count if tops[t] > LOW else 0):
            start = int(exact[g, START, 0])
            value = _paths(exact[g], base, r) - splat(notes[r, _TOP]) - splat(notes[r, _LOG_SHARE])
            own = load(fewest, start) + one if len(counts) else one
            most = counts[t] if len(counts) else 0.0
            if any_greater(value + larger(splat(most) - own, splat(0.0)), splat(-slack)):
                allowed = value + _ln_m_allowance(most, own)
                least = larger(least, if_greater(allowed, splat(-slack), splat(0.0) - own, least))
                segments.starts[at] = start
                store(segments.scores, at * WIDTH, value)
                at += 1
        if len(counts):
            fewest[t] = -largest(least)
            slack += max(counts[t] / fewest[t] - 1, 0.0)
        segments.slacks[t - segments.first], segments.ends[t + 1 - segments.first] = slack, at
