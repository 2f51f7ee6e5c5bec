"""One pass along the rows, a tile at a time, and the kinds of pass that searches ask for."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, lean, lean_kernel
from cpreg.core.compiler.vectors import WIDTH
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.linalg.range_factors import TILE
from cpreg.core.partition.bounded import vector_fits as at
from cpreg.core.partition.bounded.block_bounds import PreparedRows, block_constant, fit_to_anchor
from cpreg.core.partition.bounded.branching import (
    ANCHOR,
    END,
    FIRST,
    N_BLOCKS,
    N_EXACT,
    NO_ANCHOR,
    NOW,
    SPENT,
    add_new_blocks,
    add_new_starts,
    branch,
    drop_exact_fits,
    new_tree,
    next_failed_bound,
    prune_blocks,
)
from cpreg.core.partition.bounded.count_table import CountTable, best_starts
from cpreg.core.partition.bounded.row_scores import (
    NOTES,
    PADDING,
    ROUNDING,
    Scores,
    Segments,
    Tolerance,
    list_segments,
    score_positions,
)
from cpreg.core.partition.table import Table

_NEGLIGIBLE = 40.0  # a sum prunes starts this far behind: exp(-40) is below a double's precision
# With autoregressive errors a split can lower the likelihood, since the new segment's first rows
# lose their predecessors. Pruning allows this much for that. It is a margin, not a proven bound.
_HEAD_COST = 10.0
_BATCHES_AT_ONCE = 20_000  # between returns to Python, which sees Ctrl-C only then
_LISTED = 1 << 13  # positions, and batches of segments, that are listed between returns to Python
_NONE = np.zeros(0)
_BEST = Tolerance(0.0, _NONE, False)  # only the best path to each position matters

Report = Callable[[int, int], None]  # is told the position reached, and the segment fits made


class _Pass(NamedTuple):
    """The inputs of a pass, and those of its arrays that never grow."""

    data: PreparedRows
    scoring: Scoring
    min_size: int
    tolerance: Tolerance
    scores: Scores
    recursive: bool  # whether `scores.base` is `scores.tops`
    tree: Ints
    due: Ints
    penalties: Floats
    notes: Floats
    work: Floats


@lean
def _fit_tile(this: _Pass, exact: Floats, blocks: Floats, state: Ints) -> None:
    """Anchor the blocks that wait for it, and fit the batches that lack the current tile."""
    data, scoring, _, tolerance, scores, _, tree, _, penalties, _, work = this
    now = state[NOW]
    for lane in range(state[N_BLOCKS]):
        batch, own = blocks[lane // WIDTH], lane % WIDTH
        block = tree[int(batch[at.BLOCK, own])]
        if block[ANCHOR] == NO_ANCHOR:
            first, end, fewest = block[FIRST], block[END], np.inf
            start = batch[at.START, own] = fit_to_anchor(data, first, end, now, batch, own)
            batch[at.BASE, own] = block_constant(
                data.values, scores.base, first, end, start, scoring, tolerance.summed
            )
            for s in range(first, end if len(scores.fewest) else 0):
                fewest = min(fewest, scores.fewest[s])
            batch[at.LATEST, own], batch[at.FEWEST, own] = end - 1, fewest
            batch[at.FITTED, 0], block[ANCHOR] = 0.0, now
            state[SPENT] += (end - first) // (2 * TILE)
    at.broadcast_rows(work, data.rows, now)
    for g in range(state[N_EXACT]):
        if not exact[g, at.FITTED, 0]:
            at.score_starts(exact[g], now, data.order, scoring, penalties, work)
            state[SPENT] += 1
    for g in range((state[N_BLOCKS] + WIDTH - 1) // WIDTH):
        if not blocks[g, at.FITTED, 0]:
            at.bound_blocks(blocks[g], now, scoring, work)
            state[SPENT] += 1


@lean_kernel
def _advance(this: _Pass, segments: Segments, exact: Floats, blocks: Floats, state: Ints) -> bool:
    """Go on until `segments` is full or it is time to report. False if an array is too small.

    It can be called again wherever it stopped.
    """
    this, segments, exact, blocks, state = bare((this, segments, exact, blocks, state))
    data, scoring, min_size, tolerance, scores, recursive, tree, due, _, notes, work = this
    n_rows, (margin, threshold, summed) = len(data.rows), tolerance
    delay, until = max(min_size, int(scoring.short_below)), state[SPENT] + _BATCHES_AT_ONCE
    behind = _NEGLIGIBLE if summed else margin + _HEAD_COST * (data.order > 0) + ROUNDING
    looseness = 1 + data.rows.shape[1] / 4  # about how much a bound loosens with age
    while state[NOW] + TILE - segments.first < len(segments.slacks):
        now = state[NOW]
        if now == n_rows or state[SPENT] > until:
            break
        size = min(TILE, n_rows - now)
        if not add_new_starts(
            data, min_size, scores.base, threshold, recursive, tree, work, exact, state
        ):
            return False
        if not add_new_blocks(blocks, tree, due, state):
            return False
        changed = True
        while changed:  # branch, and score the tile again, until every bound holds
            _fit_tile(this, exact, blocks, state)
            n_exact, n_blocks = state[N_EXACT], state[N_BLOCKS]
            n_batches = (n_blocks + WIDTH - 1) // WIDTH
            leader = score_positions(
                exact, n_exact, blocks, n_batches, now, size, tolerance, scores, notes
            )
            lane = next_failed_bound(blocks, 0, n_blocks, tree, now, leader, looseness)
            changed = lane < n_blocks
            while lane < n_blocks:
                if not branch(data, lane, tree, work, exact, blocks, state):
                    return False
                lane = next_failed_bound(blocks, lane + 1, n_blocks, tree, now, leader, looseness)
        if len(segments.starts):
            used = segments.ends[now + 1 - segments.first]
            if used + state[N_EXACT] * TILE > len(segments.starts):
                return now >= segments.first
            list_segments(exact, state[N_EXACT], now, size, summed, scores, notes, segments)
        state[NOW], now = now + size, now + TILE
        state[N_BLOCKS] = prune_blocks(
            blocks, state[N_BLOCKS], tree, now, scores.base[now] - behind, delay
        )
        state[N_EXACT] = drop_exact_fits(exact, state[N_EXACT], tree)
    return True


def _new_segments(n_batches: int) -> Segments:
    ends, slacks = np.zeros(_LISTED + 1, np.int64), np.zeros(_LISTED)
    return Segments(1, ends, slacks, np.empty(n_batches, np.int64), at.aligned((n_batches, WIDTH)))


def run_pass(
    search: "BoundedSearch", tolerance: Tolerance, scores: Scores, listed: bool
) -> Iterator[tuple[Segments, int]]:
    """Fill in `scores`, and yield after each stretch of rows with the number of fits so far.

    If `listed`, what is yielded has the segments that end in the stretch and matter.
    """
    (n_rows, width), (data, scoring, min_size) = search.data.rows.shape, search
    least_gap = sum(-(-rows // TILE) * TILE for rows in (data.order, width + 7))
    tree, due = new_tree(n_rows, min_size, least_gap)
    penalties, notes = at.penalty_table(n_rows, min_size, scoring), np.zeros((TILE, NOTES))
    recursive, work = scores.base is scores.tops, at.new_work(width)
    this = _Pass(*search, tolerance, scores, recursive, tree, due, penalties, notes, work)
    exact, blocks = at.new_batches(32, width), at.new_batches(16, width)
    segments = _new_segments(_LISTED * listed)
    state = np.zeros(SPENT + 1, np.int64)
    while state[NOW] < n_rows:
        had_room = _advance(this, segments, exact, blocks, state)
        if done := int(state[NOW]) + 1 - segments.first:
            fits = int(state[SPENT]) * TILE * WIDTH
            yield segments._replace(ends=segments.ends[: done + 1]), fits
        if not had_room and 2 * state[N_EXACT] > len(exact):
            exact = at.new_batches(2 * len(exact), width, exact)
        if not had_room and 2 * state[N_BLOCKS] > len(blocks) * WIDTH:
            blocks = at.new_batches(2 * len(blocks), width, blocks)
        first = segments.first + done
        if listed and state[N_EXACT] * TILE > len(segments.starts):
            segments = _new_segments(2 * int(state[N_EXACT]) * TILE)
        segments = segments._replace(first=first)


class BoundedSearch(NamedTuple):
    """The passes over one series."""

    data: PreparedRows
    scoring: Scoring
    min_size: int

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return len(self.data.rows)

    def origin(self) -> Floats:
        """The scores of the paths of no segments: 0 at the first position, and LOW elsewhere."""
        scores = np.full(self.n_rows + 1 + PADDING, LOW)
        scores[0] = 0.0
        return scores

    def best_scores(self, report: Report) -> Floats:
        """The best score of the rows before each position."""
        tops = self.origin()
        scores = Scores(tops, tops, _NONE, _NONE)
        for segments, fits in run_pass(self, _BEST, scores, False):
            report(segments.last, fits)
        return tops[: self.n_rows + 1]

    def _count_table(self, tolerance: Tolerance, report: Report) -> CountTable:
        tops = self.origin()
        most, fewest = np.zeros((2, 0 if tolerance.threshold.size else tops.size))
        counts = CountTable(tops, self.n_rows + 1, tolerance.summed)
        for segments, fits in run_pass(self, tolerance, Scores(tops, tops, most, fewest), True):
            counts.add(segments)
            report(segments.last, fits)
        return counts

    def maxima(self, margin: float, threshold: Floats, report: Report) -> Table:
        """The table of `programme.sweep` with every position a node, to this `Tolerance`.

        Without a `threshold`, it also has the paths that the criterion's term -ln m could bring
        within `margin`.
        """
        return self._count_table(Tolerance(margin, threshold, False), report).finished()

    def sums(self, threshold: Floats, report: Report) -> tuple[Table, float]:
        """The table of sums, and a bound on the share of the whole sum that it leaves out."""
        counts = self._count_table(Tolerance(0.0, threshold, True), report)
        lost = counts.lost()
        return counts.finished(), lost

    def layer(self, base: Floats, report: Report) -> tuple[Floats, Ints]:
        """The best scores with one segment more than those of `base`, and that segment's start."""
        tops, parents = np.full_like(base, LOW), np.zeros(self.n_rows + 1, np.int64)
        for segments, fits in run_pass(self, _BEST, Scores(base, tops, _NONE, _NONE), True):
            parents[segments.first : segments.last + 1] = best_starts(segments)
            report(segments.last, fits)
        return tops, parents
