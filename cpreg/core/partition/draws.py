"""Drawing segmentations from the dynamic programme's sums, by backward sampling.

All draws go from the last row to the first together, and each start is drawn by inverting its
distribution function. The draws that have reached one node with one number of segments left share
that function, and are a *group*. Its segment grows backwards in a lane of `open_starts.py`, and
each draw takes the start at which the probability so far passes its uniform number.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.threads import available_threads, side_by_side
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, helper, kernel, lean
from cpreg.core.compiler.vectors import WIDTH, any_greater, exp, load, splat, store
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.partition.open_starts import (
    BLOCK,
    Lanes,
    close_lanes,
    empty_lanes,
    length_table,
    open_lane,
    push_all,
    score_all,
)
from cpreg.core.partition.programme import Graph
from cpreg.core.partition.table import Table

_BUDGET = 10_000_000  # lane and group updates per kernel call; Python sees Ctrl-C between calls
_MANY = 50_000  # drawn segments above which a second thread is worthwhile
_CLOSE_EVERY = 16  # nodes
_CERTAIN = 1 - 1e-8  # caps the uniform numbers, so that every draw finds a start despite rounding


class Draws(NamedTuple):
    """The state of each draw. `uniforms` and `starts` have an entry for each of its segments."""

    left: Ints  # the segments still to draw
    offset: Ints  # where its segments begin in `uniforms` and `starts`
    next_draw: Ints  # the next draw in the same queue, or -1
    uniforms: Floats
    starts: Ints


class Groups(NamedTuple):
    """The active groups of draws. Each array has an entry for each group."""

    node: Ints
    lane: Ints
    before: Ints  # the segments before the one that is being drawn
    head: Ints  # the waiting draw with the least uniform number
    log_total: Floats  # the log of the sum over all starts
    needed: Floats  # the probability still to accumulate before the head draw gets its start
    terms: Floats  # the log weight of the start that has been reached


@helper
def _uniform(draws: Draws, draw: int) -> float:
    return draws.uniforms[draws.offset[draw] + draws.left[draw] - 1]


@lean
def _assign_starts(
    groups: Groups, count: int, draws: Draws, waiting: Ints, lanes: Lanes, node: int, position: int
) -> int:
    """Give `node` as start to the draws whose uniform number is passed; return the groups left.

    Here a lane's `expiry` is the number of its groups less one, so `close_lanes` drops it when none
    is left.
    """
    for first in range((count - 1) // WIDTH * WIDTH, -1, -WIDTH):
        needed = load(groups.needed, first) - exp(
            load(groups.terms, first) - load(groups.log_total, first)
        )
        store(groups.needed, first, needed)
        if not any_greater(splat(0.0), needed):
            continue
        for g in range(min(first + WIDTH, count) - 1, first - 1, -1):
            while groups.needed[g] < 0 and groups.head[g] >= 0:
                draw = groups.head[g]
                groups.head[g] = following = draws.next_draw[draw]
                if following >= 0:
                    groups.needed[g] += _uniform(draws, following) - _uniform(draws, draw)
                draws.left[draw] -= 1
                draws.starts[draws.offset[draw] + draws.left[draw]] = position
                draws.next_draw[draw], waiting[node] = waiting[node], draw
            if groups.head[g] < 0:
                count -= 1
                lanes.expiry[groups.lane[g]] -= 1
                groups.node[g], groups.lane[g] = groups.node[count], groups.lane[count]
                groups.before[g], groups.head[g] = groups.before[count], groups.head[count]
                groups.log_total[g], groups.needed[g] = (
                    groups.log_total[count],
                    groups.needed[count],
                )
                groups.needed[count], groups.terms[count] = np.inf, LOW
    return count


@kernel
def _step_back(
    graph: Graph,
    scoring: Scoring,
    table: Table,
    draws: Draws,
    groups: Groups,
    lanes: Lanes,
    spare: tuple[Ints, Ints, Ints, Floats, Floats, Floats],
    keys: Floats,
    state: tuple[int, int, int],
) -> tuple[int, int, int]:
    """Continue the backward pass from `state`: the node, and the numbers of lanes and groups.

    `waiting` has the first draw in each node's queue, or -1.
    """
    graph, table, draws, groups, lanes = bare((graph, table, draws, groups, lanes))
    (waiting, lane_of, queue, log_n, by_count, work), (node, n_lanes, n_groups) = bare(spare), state
    rows, weights, offsets, positions = graph[:4]
    first, begin, scores = table[:3]
    spent = 0
    while node > 0 and spent < _BUDGET:
        size, draw = 0, waiting[node]
        while draw >= 0:
            queue[size], keys[size] = draw, draws.left[draw] + _uniform(draws, draw)
            size, draw = size + 1, draws.next_draw[draw]
        if size:
            open_lane(lanes, n_lanes, node, -positions[node], -1, 0.0, graph.heads)
            order = np.argsort(keys[:size])
            for i in range(size):
                earlier, draw = draw, queue[order[i]]
                draws.next_draw[draw], left, g = -1, draws.left[draw], n_groups
                if i and left == draws.left[earlier]:
                    draws.next_draw[earlier] = draw
                    continue
                groups.node[g], groups.lane[g], groups.before[g] = node, n_lanes, left - 1
                groups.log_total[g] = scores[begin[node] + left - first[node]] - graph.bonus[node]
                groups.head[g], groups.needed[g] = draw, _uniform(draws, draw)
                lanes.expiry[n_lanes] += 1
                n_groups += 1
            n_lanes += 1
        node -= 1
        push_all(lanes.factors, n_lanes, rows, weights, offsets[node], offsets[node + 1], work)
        size, spent = begin[node + 1] - begin[node], spent + n_lanes + n_groups + 16
        if size:
            score_all(lanes, n_lanes, -positions[node], graph.min_size, scoring, log_n)
            for c in range(size):
                by_count[first[node] + c] = scores[begin[node] + c]
            for g in range(n_groups):
                groups.terms[g] = by_count[groups.before[g]] + lanes.value[groups.lane[g]]
            for c in range(size):
                by_count[first[node] + c] = LOW
            n_groups = _assign_starts(
                groups, n_groups, draws, waiting, lanes, node, positions[node]
            )
        if node % _CLOSE_EVERY == 0:
            n_lanes = close_lanes(lanes, n_lanes, 0)
            for lane in range(n_lanes):
                lane_of[lanes.node[lane]] = lane
            for g in range(n_groups):
                groups.lane[g] = lane_of[groups.node[g]]
    return node, n_lanes, n_groups


def _queue_again(groups: Groups, count: int, draws: Draws, waiting: Ints) -> int:
    """Queue again the draws that found no start, and return the last node at which one waits.

    Where terms are so nearly collinear that a segment's fit depends on the order of its rows, a
    group's probabilities sum to less than one. Its uniform numbers are scaled to that sum.
    """
    waiting[:] = -1
    for node, draw, needed in zip(groups.node[:count], groups.head, groups.needed, strict=False):
        met = max(_uniform(draws, draw) - needed, 1e-200)
        while draw >= 0:
            rest = (_uniform(draws, draw) - met) / (1 - met)
            draws.uniforms[draws.offset[draw] + draws.left[draw] - 1] = rest * met * _CERTAIN
            following = draws.next_draw[draw]
            draws.next_draw[draw], waiting[node] = waiting[node], draw
            draw = following
    groups.needed[:], groups.terms[:] = np.inf, LOW
    return int(groups.node[:count].max())


def _draw(
    graph: Graph, scoring: Scoring, table: Table, draws: Draws, report: Callable[[], None]
) -> None:
    n, size, width = draws.left.size, graph.positions.size, graph.rows.shape[1]
    node, lane, before, head = np.zeros((4, n), np.int64)
    log_total, needed, terms = (np.full(n + WIDTH, value) for value in (0.0, np.inf, LOW))
    groups = Groups(node, lane, before, head, log_total, needed, terms)
    lanes = empty_lanes(width, (min(n, size) + _CLOSE_EVERY) // BLOCK + 1)
    waiting, lane_of, queue = np.full(size, -1), np.zeros(size, np.int64), np.zeros(n, np.int64)
    waiting[-1], log_n = n - 1, length_table(graph.positions[-1], scoring)
    spare = waiting, lane_of, queue, log_n, np.full(size + 1, LOW), np.empty((width + 1, BLOCK))
    state, keys = (size - 1, 0, 0), np.empty(n)
    while state[0] > 0:
        state = _step_back(graph, scoring, table, draws, groups, lanes, spare, keys, state)
        report()
        if state[0] == 0 and state[2]:
            state = _queue_again(groups, state[2], draws, waiting), 0, 0


def sample_starts(
    graph: Graph, scoring: Scoring, table: Table, n_segments: Ints, rng: np.random.Generator
) -> Ints:
    """The starts of the segments of each draw in turn, given how many segments each has."""
    left, offset = n_segments.astype(np.int64), (n_segments.cumsum() - n_segments).astype(np.int64)
    uniforms, starts = rng.random(left.sum()) * _CERTAIN, np.zeros(left.sum(), np.int64)
    # A draw depends on its own uniform numbers alone. Draws of like size share the most groups.
    halves = starts.size > _MANY and left.size > 1 and available_threads() > 1
    parts = [
        Draws(left[own], offset[own], np.arange(own.size) - 1, uniforms, starts)
        for own in np.array_split(np.argsort(left), 1 + halves)
    ]
    side_by_side([partial(_draw, graph, scoring, table, part) for part in parts], lambda: None)
    return starts
