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

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, inlined, lean, lean_kernel
from cpreg.core.likelihood.gaussian import Scoring, segment_penalty
from cpreg.core.partition.open_starts import (
    BLOCK,
    Lanes,
    close_lanes,
    new_lanes,
    open_lane,
    push_all,
    score_all,
)
from cpreg.core.partition.table import TIED, Table, enlarged, new_table

NO_PRUNING = 1e250  # a slack that drops nothing but the impossible
_NEGLIGIBLE = 40.0  # a term this far below the largest does not change a sum of doubles
_BUDGET = 100_000_000  # multiplications per kernel call; Python sees Ctrl-C only between calls
_PRUNE_EVERY = 8  # nodes

Scorer = Callable[[Ints, Ints], Floats]  # the scores of segments, from their starts and stops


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
    # If segments have heads (see `restart`): each node's head factor, and its body's first row.
    heads: Floats = np.zeros((0, 1, 1))
    bodies: Ints = np.zeros(0, np.int64)


@lean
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
    first, begin, scores, parents = table[:4]
    value, base, origin = lanes.value, lanes.base, lanes.node
    n_near, most = 0, graph.most[node]
    for lane in range(count):
        if value[lane] > cutoff and first[origin[lane]] < most:
            near[n_near] = lane
            n_near += 1
    low, high = most + 1, 0
    for i in range(n_near):
        s = origin[near[i]]
        low = min(low, first[s] + 1)
        high = max(high, first[s] + 1 + begin[s + 1] - begin[s])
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
                score, best = scores[shift + c] + edge, scores[at + c]
                if summing:
                    if score > max(cutoff, best - _NEGLIGIBLE):
                        totals[c] += math.exp(score - best)
                elif score > best - TIED:
                    if score > best + TIED or s < parents[at + c]:
                        parents[at + c] = s
                    scores[at + c] = max(score, best)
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
    first[node], begin[node + 1] = low + skip, at + size - skip
    return top, n_near * size * (8 if summed else 2)


@inlined
def _settle(
    graph: Graph,
    table: Table,
    lanes: Lanes,
    count: int,
    node: int,
    best: float,
    slack: float,
    delay: int,
    summed: bool,
    near: Ints,
    totals: Floats,
) -> tuple[int, int]:
    """With the lanes scored, enter `node` and prune; return the lanes left and the work."""
    position, cutoff = graph.positions[node], max(best - slack, LOW / 2)
    top, effort = _collect(graph, table, lanes, count, node, cutoff, summed, near, totals)
    table.tops[node] = top
    if node % _PRUNE_EVERY == 0 or len(graph.rows) == 0:
        # A split can only raise the likelihood, so a start that is behind now stays behind
        # this node, once a segment from this node is long enough to be allowed and not short.
        for lane in range(count):
            if lanes.fit[lane] < top - slack:
                lanes.expiry[lane] = min(lanes.expiry[lane], position + delay - 1)
        count = close_lanes(lanes, count, position)
    return count, effort


@c_ordered
@lean_kernel
def _advance(
    graph: Graph,
    scoring: Scoring,
    log_n: Floats,
    slack: float,
    summed: bool,
    table: Table,
    lanes: Lanes,
    node: int,
    waiting: int,
    count: int,
    spare: tuple[Floats, Ints, Floats],
) -> tuple[int, int, int]:
    """Go on from `node` until the budget or the storage runs out; return (node, waiting, count).

    `waiting` is the first node whose lane has not been opened.
    """
    graph, log_n, table, lanes, (work, near, totals) = bare((graph, log_n, table, lanes, spare))
    rows, weights, offsets, positions = graph[:4]
    width, min_size = rows.shape[1], graph.min_size
    delay = max(min_size, int(scoring.short_below))
    bodies = graph.bodies if len(graph.heads) else offsets
    spent = 0
    while node < len(positions) and spent < _BUDGET:
        if count + node - waiting > len(near) or table.begin[node] + len(totals) > len(
            table.scores
        ):
            break
        row = offsets[node - 1]
        while waiting < node and bodies[waiting] <= offsets[node]:
            if bodies[waiting] > row:
                push_all(lanes.factors, count, rows, weights, row, bodies[waiting], work)
                row = bodies[waiting]
            if table.tops[waiting] > LOW:
                start, expiry = positions[waiting], graph.expiry[waiting]
                open_lane(lanes, count, waiting, start, expiry, table.tops[waiting], graph.heads)
                count += 1
            waiting += 1
        push_all(lanes.factors, count, rows, weights, row, offsets[node], work)
        best = score_all(lanes, count, positions[node], min_size, scoring, log_n)
        spent += (count + 16) * (1 + offsets[node] - offsets[node - 1]) * width * width
        count, effort = _settle(
            graph, table, lanes, count, node, best, slack, delay, summed, near, totals
        )
        spent += effort
        node += 1
    return node, waiting, count


@c_ordered
@lean_kernel
def _enter(
    graph: Graph,
    table: Table,
    lanes: Lanes,
    count: int,
    node: int,
    slack: float,
    delay: int,
    summed: bool,
    spare: tuple[Floats, Ints, Floats],
) -> int:
    """`_settle` lanes that a `Scorer` scored, and open the node's lane; return the lane count."""
    graph, table, lanes, (_, near, totals) = bare((graph, table, lanes, spare))
    best = LOW
    for lane in range(count):
        best = max(best, lanes.value[lane])
    count = _settle(graph, table, lanes, count, node, best, slack, delay, summed, near, totals)[0]
    if table.tops[node] > LOW:
        start, expiry = graph.positions[node], graph.expiry[node]
        open_lane(lanes, count, node, start, expiry, table.tops[node], graph.heads)
        count += 1
    return count


def _score_outside(
    graph: Graph, scoring: Scoring, scorer: Scorer, lanes: Lanes, count: int, node: int
) -> None:
    starts, stop = graph.positions[lanes.node[:count]], graph.positions[node]
    live = np.flatnonzero((stop - starts >= graph.min_size) & (lanes.expiry[:count] >= stop))
    lanes.value[:count], lanes.fit[:count] = LOW, -LOW
    if live.size:
        lengths = stop - starts[live]
        lanes.value[live] = lanes.base[live] + scorer(starts[live], np.full(live.size, stop))
        fits = lanes.value[live] + segment_penalty(lengths, scoring)
        lanes.fit[live] = np.where(lengths < scoring.short_below, -LOW, fits)


def sweep(
    graph: Graph,
    scoring: Scoring,
    slack: float,
    summed: bool,
    report: Callable[[int], None],
    scorer: Scorer | None = None,
) -> Table:
    """Run the programme over all nodes, calling `report` with the position reached.

    Segments are scored by least squares on the graph's rows, or by `scorer` if it has no rows.
    """
    size, width = graph.positions.size, graph.rows.shape[1]
    room = int(min(graph.most.max(), size, graph.positions[-1] // graph.min_size)) + 1
    table = new_table(np.zeros(size), size, 4 * size + 2 * room)
    lanes = new_lanes(width, min(size // BLOCK + 1, 16))
    lanes.expiry[0] = graph.expiry[0]
    log_n = np.log(np.maximum(np.arange(graph.positions[-1] + 1.0), 1.0))
    node, waiting, count = 1, 0, 0 if scorer is None else 1
    delay = max(graph.min_size, int(scoring.short_below))
    while node < size:
        if count + node - waiting > lanes.node.size:
            lanes = new_lanes(width, 2 * len(lanes.factors), lanes)
        if table.begin[node] + room > table.scores.size:
            table = enlarged(table)
        spare = np.empty((width + 1, BLOCK)), np.empty(lanes.node.size, np.int64), np.empty(room)
        if scorer is None:
            node, waiting, count = _advance(
                graph, scoring, log_n, slack, summed, table, lanes, node, waiting, count, spare
            )
        else:
            _score_outside(graph, scoring, scorer, lanes, count, node)
            count = _enter(graph, table, lanes, count, node, slack, delay, summed, spare)
            node, waiting = node + 1, node
        report(int(graph.positions[node - 1]))
    return table


def mirrored(graph: Graph, n_segments: int | None = None) -> Graph:
    """The graph with time reversed. Give `n_segments` if each node is for one particular break."""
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
