"""The walk along the rows, a tile at a time."""

from collections.abc import Iterator

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean, lean_kernel
from cpreg.core.compiler.vectors import WIDTH
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.linalg.range_factors import TILE
from cpreg.core.partition.bounded import vector_fits as at
from cpreg.core.partition.bounded.active_blocks import (
    N_AWAKE,
    N_BLOCKS,
    NOW,
    SPENT,
    UNBOUNDED,
    admit,
    enlist_due,
    next_failure,
    open_block,
)
from cpreg.core.partition.bounded.block_bounds import Source, anchor, bound, rest, review
from cpreg.core.partition.bounded.block_tree import (
    ANCHOR,
    END,
    FIRST,
    new_tree,
)
from cpreg.core.partition.bounded.row_scores import (
    NOTES,
    ROUNDING,
    Demand,
    Edges,
    Scores,
    list_edges,
    settle,
)

_FORGOTTEN = 40.0  # a sum drops for good the starts that are this far behind
_HEADS = 10.0  # what a segment's head may cost against the same rows within a longer one
_STRIPS_AT_ONCE = 20_000  # between returns to Python, which is when Ctrl-C is heard
_LISTED = 1 << 13  # positions, and strips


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
    now = state[NOW]
    for lane in range(state[N_BLOCKS]):
        strip, own = blocks[lane // WIDTH], lane % WIDTH
        block = tree[int(strip[at.BLOCK, own])]
        if block[ANCHOR] == UNBOUNDED:
            first, end, fewest = block[FIRST], block[END], np.inf
            start = strip[at.START, own] = anchor(source, first, end, now, strip, own)
            strip[at.BASE, own] = bound(
                source.values, scores.base, first, end, start, scoring, summed
            )
            for s in range(first, end if len(scores.fewest) else 0):
                fewest = min(fewest, scores.fewest[s])
            strip[at.LATEST, own], strip[at.FEWEST, own] = end - 1, fewest
            strip[at.FRESH, 0], block[ANCHOR] = 0.0, now
            state[SPENT] += (end - first) // (2 * TILE)
    at.spread(work, source.rows, now)
    for g in range(state[N_AWAKE]):
        if not awake[g, at.FRESH, 0]:
            at.run_starts(awake[g], now, source.order, scoring, penalties, work)
            state[SPENT] += 1
    for g in range((state[N_BLOCKS] + WIDTH - 1) // WIDTH):
        if not blocks[g, at.FRESH, 0]:
            at.run_blocks(blocks[g], now, scoring, work)
            state[SPENT] += 1


@c_ordered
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
    delay, until = max(min_size, int(scoring.short_below)), state[SPENT] + _STRIPS_AT_ONCE
    behind = _FORGOTTEN if summed else margin + _HEADS * (source.order > 0) + ROUNDING
    mendable = 1 + source.rows.shape[1] / 4  # about what a bound loosens by
    while state[NOW] + TILE - edges.first < len(edges.slacks):
        now = state[NOW]
        if now == n_rows or state[SPENT] > until:
            break
        size = min(TILE, n_rows - now)
        if not admit(source, min_size, scores.base, need, repeated, tree, work, awake, state):
            return False
        if not enlist_due(blocks, tree, due, state):
            return False
        changed = True
        while changed:
            _run(source, scoring, summed, penalties, scores, tree, awake, blocks, work, state)
            n_awake, n_blocks = state[N_AWAKE], state[N_BLOCKS]
            n_strips = (n_blocks + WIDTH - 1) // WIDTH
            leader = settle(awake, n_awake, blocks, n_strips, now, size, demand, scores, notes)
            lane = next_failure(blocks, 0, n_blocks, tree, now, leader, mendable)
            changed = lane < n_blocks
            while lane < n_blocks:
                if not open_block(source, lane, tree, work, awake, blocks, state):
                    return False
                lane = next_failure(blocks, lane + 1, n_blocks, tree, now, leader, mendable)
        if len(edges.starts):
            if edges.ends[now + 1 - edges.first] + state[N_AWAKE] * TILE > len(edges.starts):
                return now >= edges.first
            list_edges(awake, state[N_AWAKE], now, size, summed, scores, notes, edges)
        state[NOW], now = now + size, now + TILE
        state[N_BLOCKS] = review(
            blocks, state[N_BLOCKS], tree, now, scores.base[now] - behind, delay
        )
        state[N_AWAKE] = rest(awake, state[N_AWAKE], tree)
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
    state, repeated = np.zeros(SPENT + 1, np.int64), scores.base is scores.tops
    while state[NOW] < n_rows:
        roomy = _advance(
            source, scoring, min_size, demand, scores, edges, awake, blocks, state, fixed, repeated
        )
        if done := int(state[NOW]) + 1 - edges.first:
            yield edges._replace(ends=edges.ends[: done + 1]), int(state[SPENT]) * TILE * WIDTH
        if not roomy and 2 * state[N_AWAKE] > len(awake):
            awake = at.new_strips(2 * len(awake), width, awake)
        if not roomy and 2 * state[N_BLOCKS] > len(blocks) * WIDTH:
            blocks = at.new_strips(2 * len(blocks), width, blocks)
        first = edges.first + done
        if listed and state[N_AWAKE] * TILE > len(edges.starts):
            edges = _new_edges(2 * int(state[N_AWAKE]) * TILE)
        edges = edges._replace(first=first)
