"""The walk along the rows, a tile at a time."""

from collections.abc import Iterator

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.bare import bare
from cpreg.core.bounded import strips as at
from cpreg.core.bounded.blocks import Source, anchor, bound, rest, review, wake
from cpreg.core.bounded.ends import NOTES, ROUNDING, Demand, Edges, Scores, list_edges, settle
from cpreg.core.bounded.tree import (
    ANCHOR,
    ASLEEP,
    CHILD,
    CHILDREN,
    DEAD,
    DUE,
    END,
    EXPIRY,
    FIRST,
    KEPT_OPEN,
    OPEN,
    STATE,
    new_tree,
)
from cpreg.core.jit import LOW, lean, lean_kernel
from cpreg.core.likelihood import Scoring
from cpreg.core.pyramid import TILE
from cpreg.core.simd import WIDTH

_FORGOTTEN = 40.0  # a sum drops for good the starts that are this far behind
_HEADS = 10.0  # what a segment's head may cost against the same rows within a longer one
_STRIPS_AT_ONCE = 20_000  # between returns to Python, which is when Ctrl-C is heard
_LISTED = 1 << 13  # positions, and strips

# What the walk remembers between calls.
_NOW, _N_AWAKE, _N_BLOCKS, _ADMITTED, _BORN, _SPENT = range(6)
_UNBOUNDED = -1  # as an anchor


@lean
def _enlist(blocks: Floats, tree: Ints, block: int, condition: int, state: Ints) -> None:
    """Give a block a lane."""
    strip, own = blocks[state[_N_BLOCKS] // WIDTH], state[_N_BLOCKS] % WIDTH
    strip[at.BLOCK, own], strip[at.MUTE, own] = block, LOW if condition == OPEN else 0.0
    tree[block, STATE], tree[block, ANCHOR] = condition, _UNBOUNDED
    state[_N_BLOCKS] += 1


@lean
def _has_room(awake: Floats, blocks: Floats, state: Ints) -> bool:
    for_tile = state[_N_AWAKE] + TILE // WIDTH <= len(awake)
    return for_tile and state[_N_BLOCKS] + CHILDREN <= len(blocks) * WIDTH


@lean
def _enlist_due(blocks: Floats, tree: Ints, due: Ints, state: Ints) -> bool:
    """Give lanes to the blocks that fall due, if a start of theirs is alive; False without room."""
    while tree[due[state[_BORN]], DUE] <= state[_NOW]:
        if state[_N_BLOCKS] == len(blocks) * WIDTH:
            return False
        block = due[state[_BORN]]
        child = tree[block, CHILD]
        alive = child < 0 and tree[block, STATE] != DEAD
        for other in range(child, child + CHILDREN * (child >= 0)):
            alive = alive or tree[other, STATE] != DEAD
        tree[block, STATE] = DEAD
        if alive:
            _enlist(blocks, tree, block, OPEN, state)
        state[_BORN] += 1
    return True


@lean
def _next_failure(
    blocks: Floats, lane: int, count: int, tree: Ints, now: int, leader: int, mendable: float
) -> int:
    """The first lane from `lane` on whose bound fails while it sleeps, or has grown stale.

    A bound loosens as rows are added, and a stale one is computed again before it is opened.
    """
    while lane < count:
        strip, own = blocks[lane // WIDTH], lane % WIDTH
        if strip[at.EXCESS, own] > 0:
            block = tree[int(strip[at.BLOCK, own])]
            first, end, age = block[FIRST], block[END], now - block[ANCHOR]
            size, distance, narrowly = end - first, now - end, strip[at.EXCESS, own] < mendable
            if block[STATE] == ASLEEP:
                stale = age >= 2 * size and (narrowly or distance > 64 * size)
            else:
                stale = age >= 2 * size and 32 * age >= distance and narrowly or age >= 16 * size
            if stale and not first <= leader < end:
                block[ANCHOR] = _UNBOUNDED
            if block[STATE] == ASLEEP or block[ANCHOR] == _UNBOUNDED:
                break
        lane += 1
    return lane


@lean
def _run(
    source: Source,
    scoring: Scoring,
    summed: bool,
    penalties: Floats,
    scores: Scores,
    tree: Ints,
    awake: Floats,
    blocks: Floats,
    work: Floats,
    state: Ints,
) -> None:
    """Bound the blocks that wait for it, and run the strips that are not fresh."""
    now = state[_NOW]
    for lane in range(state[_N_BLOCKS]):
        strip, own = blocks[lane // WIDTH], lane % WIDTH
        block = tree[int(strip[at.BLOCK, own])]
        if block[ANCHOR] == _UNBOUNDED:
            first, end, fewest = block[FIRST], block[END], np.inf
            start = strip[at.START, own] = anchor(source, first, end, now, strip, own)
            strip[at.BASE, own] = bound(
                source.values, scores.base, first, end, start, scoring, summed
            )
            for s in range(first, end if len(scores.fewest) else 0):
                fewest = min(fewest, scores.fewest[s])
            strip[at.LATEST, own], strip[at.FEWEST, own] = end - 1, fewest
            strip[at.FRESH, 0], block[ANCHOR] = 0.0, now
            state[_SPENT] += (end - first) // (2 * TILE)
    at.spread(work, source.rows, now)
    for g in range(state[_N_AWAKE]):
        if not awake[g, at.FRESH, 0]:
            at.run_starts(awake[g], now, source.order, scoring, penalties, work)
            state[_SPENT] += 1
    for g in range((state[_N_BLOCKS] + WIDTH - 1) // WIDTH):
        if not blocks[g, at.FRESH, 0]:
            at.run_blocks(blocks[g], now, scoring, work)
            state[_SPENT] += 1


@lean_kernel
def _advance(
    source: Source,
    scoring: Scoring,
    min_size: int,
    demand: Demand,
    scores: Scores,
    edges: Edges,
    awake: Floats,
    blocks: Floats,
    state: Ints,
    fixed: tuple[Ints, Ints, Floats, Floats, Floats],
    repeated: bool,
) -> bool:
    """Go on until `edges` is full or it is time to report; False if some array has no room.

    It can be called again wherever it stopped.
    """
    source, demand, scores, edges = bare((source, demand, scores, edges))
    awake, blocks, state, (tree, due, penalties, notes, work) = bare((awake, blocks, state, fixed))
    n_rows, (margin, need, summed) = len(source.rows), demand
    delay, until = max(min_size, int(scoring.short_below)), state[_SPENT] + _STRIPS_AT_ONCE
    behind = _FORGOTTEN if summed else margin + _HEADS * (source.order > 0) + ROUNDING
    mendable = 1 + source.rows.shape[1] / 4  # about what a bound loosens by
    while state[_NOW] + TILE - edges.first < len(edges.slacks):
        now = state[_NOW]
        if now == n_rows or state[_SPENT] > until:
            break
        size = min(TILE, n_rows - now)
        while state[_ADMITTED] + min_size <= now + TILE:
            if not _has_room(awake, blocks, state):
                return False
            first, alive = state[_ADMITTED], False
            for s in range(first, min(first + TILE, n_rows)):
                unknown = repeated and s > now and (len(need) == 0 or need[s] < np.inf)
                alive = alive or unknown or scores.base[s] > LOW
            if alive:
                wake(source, first, now, work, awake, state[_N_AWAKE])
                state[_N_AWAKE] += TILE // WIDTH
            else:
                tree[first // TILE, STATE] = DEAD
            state[_ADMITTED] += TILE
        if not _enlist_due(blocks, tree, due, state):
            return False
        lane = n_blocks = -1
        while lane:
            _run(source, scoring, summed, penalties, scores, tree, awake, blocks, work, state)
            n_awake, n_blocks = state[_N_AWAKE], state[_N_BLOCKS]
            n_strips = (n_blocks + WIDTH - 1) // WIDTH
            leader = settle(awake, n_awake, blocks, n_strips, now, size, demand, scores, notes)
            lane = 0
            while True:
                failed = _next_failure(blocks, lane, n_blocks, tree, now, leader, mendable)
                if failed == n_blocks:
                    break
                strip, own, lane = blocks[failed // WIDTH], failed % WIDTH, failed + 1
                block = tree[int(strip[at.BLOCK, own])]
                if block[ANCHOR] == _UNBOUNDED:
                    continue
                if not _has_room(awake, blocks, state):
                    return False
                first, child, strip[at.MUTE, own] = block[FIRST], block[CHILD], LOW
                block[STATE], block[KEPT_OPEN] = OPEN, now + 2 * TILE + (block[END] - first) // 4
                if child < 0:
                    wake(source, first, now, work, awake, state[_N_AWAKE])
                    state[_N_AWAKE] += TILE // WIDTH
                for other in range(child + (CHILDREN - 1) * (child >= 0), max(child - 1, -1), -1):
                    if tree[other, STATE] != DEAD and tree[other, EXPIRY] > now:
                        _enlist(blocks, tree, other, ASLEEP, state)
        if len(edges.starts):
            if edges.ends[now + 1 - edges.first] + state[_N_AWAKE] * TILE > len(edges.starts):
                return now >= edges.first
            list_edges(awake, state[_N_AWAKE], now, size, summed, scores, notes, edges)
        state[_NOW], now = now + size, now + TILE
        state[_N_BLOCKS] = review(blocks, n_blocks, tree, now, scores.base[now] - behind, delay)
        state[_N_AWAKE] = rest(awake, state[_N_AWAKE], tree)
    return True


def _new_edges(n_strips: int) -> Edges:
    ends, slacks = np.zeros(_LISTED + 1, np.int64), np.zeros(_LISTED)
    return Edges(1, ends, slacks, np.empty(n_strips, np.int64), at.aligned((n_strips, WIDTH)))


def walk(
    source: Source, scoring: Scoring, min_size: int, demand: Demand, scores: Scores, listed: bool
) -> Iterator[tuple[Edges, int]]:
    """Fill in `scores`. Yield the edges of one stretch after another, and the fits made so far."""
    n_rows, width = source.rows.shape
    youngest = sum(-(-rows // TILE) * TILE for rows in (source.order, width + 7))
    fixed = (
        *new_tree(n_rows, min_size, youngest),
        at.penalty_table(n_rows, min_size, scoring),
        np.zeros((TILE, NOTES)),
        at.new_work(width),
    )
    awake, blocks, edges = (
        at.new_strips(32, width),
        at.new_strips(16, width),
        _new_edges(_LISTED * listed),
    )
    state, repeated = np.zeros(_SPENT + 1, np.int64), scores.base is scores.tops
    while state[_NOW] < n_rows:
        roomy = _advance(
            source, scoring, min_size, demand, scores, edges, awake, blocks, state, fixed, repeated
        )
        if done := int(state[_NOW]) + 1 - edges.first:
            yield edges._replace(ends=edges.ends[: done + 1]), int(state[_SPENT]) * TILE * WIDTH
        if not roomy and 2 * state[_N_AWAKE] > len(awake):
            awake = at.new_strips(2 * len(awake), width, awake)
        if not roomy and 2 * state[_N_BLOCKS] > len(blocks) * WIDTH:
            blocks = at.new_strips(2 * len(blocks), width, blocks)
        first = edges.first + done
        if listed and state[_N_AWAKE] * TILE > len(edges.starts):
            edges = _new_edges(2 * int(state[_N_AWAKE]) * TILE)
        edges = edges._replace(first=first)
