"""The dynamic programme over segmentations: maxima or sums, by number of segments.

A segmentation is a path through *nodes*, the positions at which a regime may end. For each node
and number of segments, the sweep keeps the best (or the log of the summed) score of the paths that
end there. Paths that fall more than `slack` behind are dropped, and with them every start that can
never again come that close: that is the pruning. So an entry within `slack` of its node's best is
exact, and with an infinite slack all are.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpreg.arrays import Floats, Ints
from cpreg.core.jit import LOW, helper, kernel
from cpreg.core.lanes import BLOCK, Lanes, close_lanes, new_lanes, open_lane, push_all, score_all
from cpreg.core.likelihood import Scoring

NO_PRUNING = 1e250  # a slack that drops nothing but the impossible
_NEGLIGIBLE = 40.0  # a term this far below the largest does not change a sum of doubles
_BUDGET = 100_000_000  # multiplications between returns to Python, which is when Ctrl-C is heard
_PRUNE_EVERY = 8  # nodes


class Graph(NamedTuple):
    """Nodes in order of position, the first at 0 and the last at T, and the rows between them."""

    rows: Floats
    weights: Floats
    offsets: Ints  # rows[:offsets[j]] come before node j
    positions: Ints
    fewest: Ints  # bounds on the number of segments up to each node
    most: Ints
    expiry: Ints  # the last position that a segment from each node may reach
    bonus: Floats  # the log prior of each node
    min_size: int


class Table(NamedTuple):
    """Node j's scores for first[j], first[j] + 1, ... segments are scores[begin[j]:begin[j+1]]."""

    first: Ints
    begin: Ints
    earliest: Ints  # the earliest node from which a segment that counts reaches each node
    scores: Floats
    parents: Ints  # beside each score: the node before, on the best path


@helper
def _collect(
    graph: Graph,
    table: Table,
    lanes: Lanes,
    count: int,
    node: int,
    cutoff: float,
    summed: bool,
    near: Ints,
    totals: Floats,
) -> tuple[float, int]:
    """Write the entries of `node` from the lanes above `cutoff`; return its score and the work."""
    first, begin, earliest, scores, parents = table
    value, base, origin = lanes.value, lanes.base, lanes.node
    n_near, most = 0, graph.most[node]
    for lane in range(count):
        if value[lane] > cutoff and first[origin[lane]] < most:
            near[n_near] = lane
            n_near += 1
    low, high, oldest = most + 1, 0, node
    for i in range(n_near):
        s = origin[near[i]]
        low = min(low, first[s] + 1)
        high = max(high, first[s] + 1 + begin[s + 1] - begin[s])
        oldest = min(oldest, s)
    low, high = max(low, graph.fewest[node]), min(high, most + 1)
    at, size = begin[node], max(high - low, 0)
    for c in range(size):
        scores[at + c], parents[at + c], totals[c] = LOW, node, 0.0
    for summing in range(1 + summed):
        for i in range(n_near):
            s = origin[near[i]]
            edge = value[near[i]] - base[near[i]]
            shift = begin[s] + low - first[s] - 1
            for c in range(max(0, begin[s] - shift), min(size, begin[s + 1] - shift)):
                score, best = scores[np.uint64(shift + c)] + edge, scores[np.uint64(at + c)]
                if summing:
                    if score > max(cutoff, best - _NEGLIGIBLE):
                        totals[c] += math.exp(score - best)
                elif score > best or (score == best and s < parents[at + c]):
                    scores[at + c], parents[at + c] = score, s
    while size > 0 and scores[at + size - 1] <= cutoff:
        size -= 1
    skip = 0
    while skip < size and scores[at + skip] <= cutoff:
        skip += 1
    top = LOW
    for c in range(skip, size):
        score = scores[at + c] + graph.bonus[node]
        if totals[c] > 0.0:
            score += math.log(totals[c])
        scores[at + c - skip], parents[at + c - skip] = score, parents[at + c]
        top = max(top, score)
    first[node], begin[node + 1], earliest[node] = low + skip, at + size - skip, oldest
    return top, n_near * size * (8 if summed else 2)


@kernel
def _advance(
    graph: Graph,
    scoring: Scoring,
    log_n: Floats,
    slack: float,
    summed: bool,
    table: Table,
    lanes: Lanes,
    node: int,
    count: int,
    room: int,
) -> tuple[int, int]:
    """Go on from `node` until the budget or the storage runs out; return (node, count)."""
    rows, weights, offsets, positions = graph[:4]
    width, min_size = rows.shape[1], graph.min_size
    delay = max(min_size, int(scoring.short_below))
    work = np.empty((width + 1, BLOCK))
    near, totals = np.empty(lanes.node.size, np.int64), np.empty(room)
    fit, expiry = lanes.fit, lanes.expiry
    spent = 0
    while node < positions.size and spent < _BUDGET:
        if count == near.size or table.begin[node] + room > table.scores.size:
            break
        position = positions[node]
        push_all(lanes.factors, count, rows, weights, offsets[node - 1], offsets[node], work)
        best = score_all(lanes, count, position, min_size, scoring, log_n)
        cutoff = max(best - slack, LOW / 2)
        top, effort = _collect(graph, table, lanes, count, node, cutoff, summed, near, totals)
        spent += effort + (count + 16) * (1 + offsets[node] - offsets[node - 1]) * width * width
        if node % _PRUNE_EVERY == 0:
            # A split can only raise the likelihood, so a start that is behind now stays behind
            # this node for good: from when a segment from this node is allowed and not short.
            for lane in range(count):
                if fit[lane] < top - slack:
                    expiry[lane] = min(expiry[lane], position + delay - 1)
            count = close_lanes(lanes, count, position)
        if top > LOW:
            open_lane(lanes, count, node, position, graph.expiry[node], top)
            count += 1
        node += 1
    return node, count


def sweep(
    graph: Graph, scoring: Scoring, slack: float, summed: bool, report: Callable[[int], None]
) -> Table:
    """Run the programme over all nodes, calling `report` with the position reached."""
    size, width = graph.positions.size, graph.rows.shape[1]
    room = int(min(graph.most.max(), size, graph.positions[-1] // graph.min_size)) + 1
    first, begin, earliest = (np.zeros(size + 1, np.int64) for _ in range(3))
    pool = 4 * size + 2 * room
    table = Table(first, begin, earliest, np.zeros(pool), np.zeros(pool, np.int64))
    begin[1] = 1  # the empty path at node 0: no segments, score 0
    lanes = new_lanes(width, min(size // BLOCK + 1, 16))
    lanes.expiry[0] = graph.expiry[0]
    log_n = np.log(np.maximum(np.arange(graph.positions[-1] + 1.0), 1.0))
    node, count = 1, 1
    while node < size:
        if count == lanes.node.size:
            lanes = new_lanes(width, 2 * len(lanes.factors), lanes)
        if begin[node] + room > table.scores.size:
            table = table._replace(
                scores=np.tile(table.scores, 2), parents=np.tile(table.parents, 2)
            )
        node, count = _advance(
            graph, scoring, log_n, slack, summed, table, lanes, node, count, room
        )
        report(int(graph.positions[node - 1]))
    return table


def entries(table: Table, node: int) -> tuple[Ints, Floats]:
    """The numbers of segments with which `node` is reached, and their scores."""
    scores = table.scores[table.begin[node] : table.begin[node + 1]]
    return table.first[node] + np.arange(scores.size), scores


def best_path(table: Table, node: int, n_segments: int) -> list[int]:
    """The nodes between the first and `node` on the best path of `n_segments` segments."""
    path = []
    for count in range(n_segments, 1, -1):
        node = int(table.parents[table.begin[node] + count - table.first[node]])
        path.append(node)
    return path[::-1]


def mirrored(graph: Graph, n_segments: int | None = None) -> Graph:
    """The graph with time reversed. Give `n_segments` where each node has a fixed place."""
    end = graph.positions[-1]
    fewest, most, expiry = graph.fewest, graph.most, graph.expiry
    if n_segments is not None:
        fewest = most = n_segments - graph.most[::-1]
        expiry = layer_expiry(end - graph.positions[::-1], most)
    return Graph(
        graph.rows[::-1].copy(),
        graph.weights[::-1].copy(),
        graph.offsets[-1] - graph.offsets[::-1],
        end - graph.positions[::-1],
        fewest,
        most,
        expiry,
        graph.bonus[::-1].copy(),
        graph.min_size,
    )


def layer_expiry(positions: Ints, layers: Ints) -> Ints:
    """For nodes sorted by layer: the last position of the layer after each node's own."""
    return positions[layers.searchsorted(layers + 1, side="right") - 1]
