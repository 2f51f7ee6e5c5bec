"""The dynamic programme's table, and the best paths and break probabilities read from it."""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, helper, inlined, lean_kernel
from cpreg.core.compiler.vectors import (
    WIDTH,
    added,
    any_greater,
    exp,
    if_greater,
    lane_numbers,
    load,
    splat,
)

TIED = 1e-9  # scores this close differ by rounding alone; the earliest last break is then taken
_NEGLIGIBLE = -50.0  # a log probability too small to add to a break's: 2e-22


class Table(NamedTuple):
    """Node j's scores for first[j], first[j] + 1, ... segments are scores[begin[j]:begin[j+1]]."""

    first: Ints
    begin: Ints
    scores: Floats
    parents: Ints  # beside each score: the node before, on the best path
    tops: Floats  # each node's best score


@helper
def new_table(tops: Floats, size: int, pool: int, traced: bool = True) -> Table:
    """A table of `size` nodes with room for `pool` scores, and for their parents if `traced`."""
    first, begin = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    begin[1] = 1
    return Table(first, begin, np.zeros(pool), np.zeros(pool * traced, np.int64), tops)


def enlarged(table: Table) -> Table:
    """The table with twice the room for scores."""
    scores, parents = np.zeros(2 * table.scores.size), np.zeros(2 * table.parents.size, np.int64)
    scores[: table.scores.size], parents[: table.parents.size] = table.scores, table.parents
    return table._replace(scores=scores, parents=parents)


@inlined
def keep_better(table: Table, at: int, score: float, parent: int) -> None:
    """Enter a path at index `at` of the scores, if it beats or ties the one that is there."""
    best = table.scores[at]
    if score > best - TIED:
        if score > best + TIED or parent < table.parents[at]:
            table.parents[at] = parent
        table.scores[at] = max(score, best)


@inlined
def close_node(table: Table, node: int, fewest: int, size: int, least: float) -> None:
    """Finish a node whose `size` scores, for `fewest` segments and more, have been written.

    Scores at either end that do not exceed `least` are dropped.
    """
    at, skip = table.begin[node], 0
    while size > 0 and table.scores[at + size - 1] <= least:
        size -= 1
    while skip < size and table.scores[at + skip] <= least:
        skip += 1
    for c in range(at, at + size - skip if skip else 0):
        table.scores[c] = table.scores[c + skip]
        if len(table.parents):
            table.parents[c] = table.parents[c + skip]
    table.first[node], table.begin[node + 1] = fewest + skip, at + size - skip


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


@lean_kernel
def _through(forward: Table, backward: Table, prior: Floats, found: Floats, line: Floats) -> None:
    forward, backward, prior, found, line = bare((forward, backward, prior, found, line))
    for node in range(1, len(found) - 1):
        mirror = len(found) - 1 - node
        size, total = backward.begin[mirror + 1] - backward.begin[mirror], splat(0.0)
        for c in range(size):
            line[c] = backward.scores[backward.begin[mirror] + c]
        fewest = forward.first[node] + backward.first[mirror] - 1 - forward.begin[node]
        for at in range(forward.begin[node], forward.begin[node + 1]):
            for c in range(0, size, WIDTH):
                terms = splat(forward.scores[at]) + load(line, c) + load(prior, fewest + at + c)
                terms = if_greater(splat(size - c), lane_numbers(), terms, splat(LOW))
                if any_greater(terms, splat(_NEGLIGIBLE)):
                    total = total + exp(terms)
        found[node] = added(total)


def through_nodes(forward: Table, backward: Table, prior: Floats) -> Floats:
    """The probability of a break at each node, from the sums before it and after it.

    Adding `prior[m]` to the log sum of paths with m breaks gives a log probability.
    """
    found, line = np.zeros(forward.first.size - 1), np.zeros(np.diff(backward.begin).max() + WIDTH)
    _through(forward, backward, np.append(prior, np.full(WIDTH, -math.inf)), found, line)
    return found
