"""The probability of a break at each node, from the sums before it and after it."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, lean_kernel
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
from cpreg.core.partition.table import Table

_NEGLIGIBLE = -50.0


@c_ordered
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
    """The probability of a break at each node.

    Adding `prior[m]` to the log sum of paths with m breaks gives a log probability.
    """
    found, line = np.zeros(forward.first.size - 1), np.zeros(np.diff(backward.begin).max() + WIDTH)
    _through(forward, backward, np.append(prior, np.full(WIDTH, -math.inf)), found, line)
    return found
