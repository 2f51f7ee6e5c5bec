"""Drawing segmentations from the sums of a sweep, from the last row back to the first."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.givens import push
from cpreg.core.jit import LOW, kernel
from cpreg.core.likelihood import Scoring, segment_score
from cpreg.core.sweep import Graph, Table

_NODES_AT_ONCE = 200  # between returns to Python, which is when Ctrl-C is heard


@kernel
def _step_back(
    graph: Graph,
    scoring: Scoring,
    table: Table,
    state: Ints,
    waiting: Ints,
    uniforms: Floats,
    starts: Ints,
    node: int,
) -> int:
    """Give the draws that wait at `node` and the next nodes down their previous node.

    `state` has three lines: each draw's segments still to draw, its first entry in `starts`, and
    the next draw in the same queue. `waiting` has the first draw in each node's queue, or -1.
    """
    rows, weights, offsets, positions = graph[:4]
    first, begin, earliest, scores = table[:4]
    left, home, follower = state[0], state[1], state[2]
    work, factor = np.empty((2, rows.shape[1])), np.empty((rows.shape[1], rows.shape[1]))
    served = 0
    while node > 0 and served < _NODES_AT_ONCE:
        if waiting[node] < 0:
            node -= 1
            continue
        served += 1
        oldest = earliest[node]
        edges = np.full(node - oldest, LOW)
        factor.fill(0.0)
        for s in range(node - 1, oldest - 1, -1):
            for row in range(offsets[s], offsets[s + 1]):
                push(factor, rows, row, weights[row], work)
            if positions[node] - positions[s] >= graph.min_size:
                n = positions[node] - positions[s]
                edges[s - oldest] = segment_score(factor[-1, -1], n, scoring)
        sums = np.zeros((begin[node + 1] - begin[node], edges.size))
        draw = waiting[node]
        while draw >= 0:
            c = left[draw] - first[node]
            if sums[c, -1] == 0.0:
                whole, total = scores[begin[node] + c] - graph.bonus[node], 0.0
                for s in range(oldest, node):
                    at = begin[s] + left[draw] - 1 - first[s]
                    if begin[s] <= at < begin[s + 1]:
                        total += math.exp(scores[at] + edges[s - oldest] - whole)
                    sums[c, s - oldest] = total
            left[draw] -= 1
            slot = home[draw] + left[draw]
            s = oldest + np.searchsorted(sums[c], (1.0 - uniforms[slot]) * sums[c, -1])
            starts[slot] = positions[s]
            following = follower[draw]
            follower[draw], waiting[s] = waiting[s], draw
            draw = following
        node -= 1
    return node


def sample_starts(
    graph: Graph, scoring: Scoring, table: Table, n_segments: Ints, rng: np.random.Generator
) -> Ints:
    """The starts of the segments of each draw in turn, given how many segments each has."""
    follower = np.arange(n_segments.size) - 1
    state = np.array([n_segments, n_segments.cumsum() - n_segments, follower], dtype=np.int64)
    node = graph.positions.size - 1
    waiting = np.full(node + 1, -1, np.int64)
    waiting[node] = n_segments.size - 1
    starts = np.zeros(n_segments.sum(), np.int64)
    uniforms = rng.random(starts.size)
    while node > 0:
        node = _step_back(graph, scoring, table, state, waiting, uniforms, starts, node)
    return starts
