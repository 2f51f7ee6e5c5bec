"""The dynamic programme's table: scores by position and number of segments."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints

TIED = 1e-9  # among paths this close, the one whose last break is earliest is taken


class Table(NamedTuple):
    """Node j's scores for first[j], first[j] + 1, ... segments are scores[begin[j]:begin[j+1]]."""

    first: Ints
    begin: Ints
    scores: Floats
    parents: Ints  # beside each score: the node before, on the best path
    tops: Floats  # each node's best score


def new_table(tops: Floats, size: int, pool: int, traced: bool = True) -> Table:
    """A table of `size` nodes, with the empty path at the first. It has parents if `traced`."""
    first, begin = np.zeros((2, size + 1), np.int64)
    begin[1] = 1
    return Table(first, begin, np.zeros(pool), np.zeros(pool * traced, np.int64), tops)


def enlarged(table: Table) -> Table:
    """The table with twice the room for scores."""
    scores, parents = np.zeros(2 * table.scores.size), np.zeros(2 * table.parents.size, np.int64)
    scores[: table.scores.size], parents[: table.parents.size] = table.scores, table.parents
    return table._replace(scores=scores, parents=parents)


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
