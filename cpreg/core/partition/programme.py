"""The dynamic programme over segmentations: maxima or sums, by number of segments.

This is optimal partitioning with the pruning of PELT. A segmentation is a path through *nodes*, the
positions at which a regime may end. For each node and number of segments, the table has the best
score of the paths that end there, or the log of their summed weights.

Paths that fall more than `slack` behind a node's best are dropped, and so is every segment start
that can never again come that close. So an entry within `slack` of its node's best is exact, and
with an infinite slack all are. Each start that is not yet pruned has a lane (`open_starts.py`).

Where the number of segments does not matter, a sweep can leave it uncounted (`uncounted.py`). A sum
can also draw each entry's parent as it goes, so that the parents trace a path drawn from the sum.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, helper, inlined, lean, lean_kernel
from cpreg.core.likelihood.gaussian import Scoring, segment_penalty
from cpreg.core.partition.open_starts import (
    BLOCK,
    Lanes,
    add_prior,
    close_lanes,
    doubled,
    empty_lanes,
    length_table,
    open_lane,
    push_all,
    score_all,
)
from cpreg.core.partition.table import Table, close_node, enlarged, keep_better, new_table
from cpreg.core.partition.uncounted import (
    LEVELS,
    best_lane,
    enter_total,
    merge_old_starts,
    sum_lanes,
    without_first_start,
)

NO_PRUNING = 1e250  # a slack that drops nothing but the impossible
_NEGLIGIBLE = 40.0  # a term this far below the largest does not change a sum of doubles
_BUDGET = 100_000_000  # multiplications per kernel call; Python sees Ctrl-C only between calls
_PRUNE_EVERY, _MERGE_EVERY = 8, 32  # nodes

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
    # With autoregressive errors, a segment's first rows (its head) are transformed on their own.
    # These are the factor of the head from each node, and the first row after that head.
    heads: Floats = np.zeros((0, 1, 1))
    bodies: Ints = np.zeros(0, np.int64)


class Paths(NamedTuple):
    """How a sweep tells its paths apart, and whether it draws one."""

    counted: bool = True  # by their number of segments
    resolution: int = 0  # if not counted and above 0: see `merge_old_starts`
    uniforms: Floats = np.zeros(0)  # one for each node, with which a sum draws its parents


_COUNTED = Paths()


class _Sweep(NamedTuple):
    """What a sweep keeps and drops, and its scratch."""

    slack: float
    summed: bool
    delay: int  # rows after which a segment is long enough to be allowed, and not short
    paths: Paths
    near: Ints  # the lanes within `slack` of the best
    weights: Floats  # of the lanes, over the largest one
    totals: Floats  # for each number of segments, the sum of weights over the largest one
    cells: Ints


@helper
def new_sweep(
    slack: float, summed: bool, delay: int, paths: Paths, n_lanes: int, n_counts: int
) -> _Sweep:
    """The settings of a sweep, with scratch for so many lanes and numbers of segments."""
    near, cells = np.zeros(n_lanes, np.int64), np.zeros(LEVELS * (paths.resolution + 2), np.int64)
    return _Sweep(slack, summed, delay, paths, near, np.zeros(n_lanes), np.zeros(n_counts), cells)


@lean
def _fill_node(
    graph: Graph, table: Table, lanes: Lanes, count: int, node: int, cutoff: float, how: _Sweep
) -> tuple[float, int]:
    """Write the entries of `node` from the lanes above `cutoff`; return its score and the work."""
    (first, begin, scores, parents, _), (_, summed, _, _, near, _, totals, _) = table, how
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
                score = scores[shift + c] + edge
                if not summing:
                    keep_better(table, at + c, score, s)
                elif score > max(cutoff, scores[at + c] - _NEGLIGIBLE):
                    totals[c] += math.exp(score - scores[at + c])
    close_node(table, node, low, size, cutoff)
    top, skipped = LOW, first[node] - low
    for c in range(begin[node + 1] - at):
        score = scores[at + c] + graph.bonus[node]
        if totals[skipped + c] > 0.0:
            score += math.log(totals[skipped + c])
        scores[at + c], top = score, max(top, score)
    return top, n_near * (skipped + begin[node + 1] - at) * (8 if summed else 2)


@lean
def _draw_parents(
    graph: Graph, table: Table, lanes: Lanes, count: int, node: int, uniform: float
) -> None:
    """Draw the parent of each summed entry of `node`. No path uses two, so they share a draw."""
    first, begin, scores, parents, _ = table
    for at in range(begin[node], begin[node + 1]):
        left, before = uniform, first[node] + at - begin[node] - 1
        for lane in range(count):
            s = lanes.node[lane]
            if lanes.value[lane] > LOW / 2 and 0 <= before - first[s] < begin[s + 1] - begin[s]:
                score = scores[begin[s] + before - first[s]] + lanes.value[lane] - lanes.base[lane]
                share = score + graph.bonus[node] - scores[at]
                if share > -_NEGLIGIBLE:
                    parents[at], left = s, left - math.exp(share)
                    if left < 0:
                        break


@lean
def _fill_total(
    graph: Graph, table: Table, lanes: Lanes, count: int, node: int, best: float, how: _Sweep
) -> float:
    """Write the one entry of `node` in a sweep that does not count; return its score.

    Of the graph's bounds on the number of segments, it can only keep to a least number of two.
    """
    if graph.fewest[node] > 1:
        best = without_first_start(lanes, count)
    if best < LOW / 2:
        table.begin[node + 1] = table.begin[node]
        return LOW
    if how.summed:
        uniform = how.paths.uniforms[node] if len(how.paths.uniforms) else 0.0
        best, lane = sum_lanes(lanes, count, best, uniform, how.weights)
    else:
        lane = best_lane(lanes, count, best)
    enter_total(table, node, best + graph.bonus[node], lanes.node[lane])
    return best + graph.bonus[node]


@inlined
def _fill_and_prune(
    graph: Graph, table: Table, lanes: Lanes, count: int, node: int, best: float, how: _Sweep
) -> tuple[int, int]:
    """Fill in `node` from the scored lanes and prune them; return the lanes left and the work."""
    position, cutoff = graph.positions[node], max(best - how.slack, LOW / 2)
    if how.paths.counted:
        top, effort = _fill_node(graph, table, lanes, count, node, cutoff, how)
        if len(how.paths.uniforms):
            _draw_parents(graph, table, lanes, count, node, how.paths.uniforms[node])
    else:
        top, effort = _fill_total(graph, table, lanes, count, node, best, how), count
        if how.paths.resolution and node % _MERGE_EVERY == 0:
            merge_old_starts(lanes, count, position, how.paths.resolution, how.summed, how.cells)
    table.tops[node] = top
    if node % _PRUNE_EVERY == 0 or len(graph.rows) == 0:
        # PELT's rule. A split can only raise the likelihood, so a start that is behind now stays
        # behind a break at this node, from `delay` rows on.
        for lane in range(count):
            if lanes.fit[lane] < top - how.slack:
                lanes.expiry[lane] = min(lanes.expiry[lane], position + how.delay - 1)
        count = close_lanes(lanes, count, position)
    return count, effort


@lean_kernel
def advance(
    graph: Graph,
    scoring: Scoring,
    by_length: Floats,
    how: _Sweep,
    table: Table,
    lanes: Lanes,
    node: int,
    waiting: int,
    count: int,
    work: Floats,
) -> tuple[int, int, int]:
    """Go on from `node` until the budget or the storage runs out; return (node, waiting, count).

    `waiting` is the first node whose lane has not been opened.
    """
    graph, by_length, how, table, lanes, work = bare((graph, by_length, how, table, lanes, work))
    rows, weights, offsets, positions = graph[:4]
    width, min_size = rows.shape[1], graph.min_size
    bodies = graph.bodies if len(graph.heads) else offsets
    spent = 0
    while node < len(positions) and spent < _BUDGET:
        table_full = table.begin[node] + len(how.totals) > len(table.scores)
        if table_full or count + node - waiting > len(how.near):
            break
        row = offsets[node - 1]
        while waiting < node and bodies[waiting] <= offsets[node]:
            if bodies[waiting] > row:
                push_all(lanes.factors, count, rows, weights, row, bodies[waiting], work)
                row = bodies[waiting]
            if table.tops[waiting] > LOW:
                start, expiry = positions[waiting], graph.expiry[waiting]
                open_lane(lanes, count, waiting, start, expiry, table.tops[waiting], graph.heads)
                if scoring.prior_df:
                    add_prior(lanes, count, width)
                count += 1
            waiting += 1
        push_all(lanes.factors, count, rows, weights, row, offsets[node], work)
        best = score_all(lanes, count, positions[node], min_size, scoring, by_length)
        spent += (count + 16) * (1 + offsets[node] - offsets[node - 1]) * width * width
        count, effort = _fill_and_prune(graph, table, lanes, count, node, best, how)
        spent += effort
        node += 1
    return node, waiting, count


@lean_kernel
def _step(graph: Graph, table: Table, lanes: Lanes, count: int, node: int, how: _Sweep) -> int:
    """One step of `advance` for lanes that a `Scorer` has scored; return the lanes left."""
    graph, table, lanes, how = bare((graph, table, lanes, how))
    best = LOW
    for lane in range(count):
        best = max(best, lanes.value[lane])
    count = _fill_and_prune(graph, table, lanes, count, node, best, how)[0]
    if table.tops[node] > LOW:
        start, expiry = graph.positions[node], graph.expiry[node]
        open_lane(lanes, count, node, start, expiry, table.tops[node], graph.heads)
        count += 1
    return count


def _score_by_scorer(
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
    paths: Paths = _COUNTED,
) -> Table:
    """Run the programme over all nodes, calling `report` with the position reached.

    Segments are scored by least squares on the graph's rows, or by `scorer` if it has no rows.
    """
    size, width = graph.positions.size, graph.rows.shape[1]
    room = int(min(graph.most.max(), size, graph.positions[-1] // graph.min_size)) + 1
    room = room if paths.counted else 1
    table = new_table(np.zeros(size), size, 4 * size + 2 * room)
    lanes = empty_lanes(width, min(size // BLOCK + 1, 16))
    lanes.expiry[0] = graph.expiry[0]
    by_length = length_table(graph.positions[-1], scoring)
    node, waiting, count = 1, 0, 0 if scorer is None else 1
    delay = max(graph.min_size, int(scoring.short_below))
    work = np.empty((width + 1, BLOCK))
    how = new_sweep(slack, summed, delay, paths, lanes.node.size, room)
    while node < size:
        if count + node - waiting > lanes.node.size:
            lanes = doubled(lanes, width)
            how = new_sweep(slack, summed, delay, paths, lanes.node.size, room)
        if table.begin[node] + room > table.scores.size:
            table = enlarged(table)
        if scorer is None:
            node, waiting, count = advance(
                graph, scoring, by_length, how, table, lanes, node, waiting, count, work
            )
        else:
            _score_by_scorer(graph, scoring, scorer, lanes, count, node)
            count = _step(graph, table, lanes, count, node, how)
            node, waiting = node + 1, node
        report(int(graph.positions[node - 1]))
    return table


def mirrored(graph: Graph, n_segments: int | None = None) -> Graph:
    """The graph with time reversed.

    Give `n_segments` if each node is a possible date of one particular break, which is its *layer*.
    """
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
