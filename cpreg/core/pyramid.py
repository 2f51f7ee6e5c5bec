"""The factor of any range of rows in about 2 log2 T merges."""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.bare import bare
from cpreg.core.givens import merge, push_range
from cpreg.core.jit import lean, lean_kernel
from cpreg.core.order import c_ordered

TILE = 16  # rows under each factor of the lowest level


@c_ordered
@lean_kernel
def _fill(pyramid: Floats, rows: Floats, none: Floats, work: Floats) -> None:
    pyramid, rows, none, work = bare((pyramid, rows, none, work))
    count = len(pyramid) // 2
    for i in range(count):
        push_range(pyramid[count + i], rows, i * TILE, (i + 1) * TILE, none, 0, work)
    for i in range(2 * count - 1, 1, -1):
        merge(pyramid[i // 2], pyramid[i], work)


def build_pyramid(rows: Floats) -> Floats:
    """A binary tree of factors: the second half has the tiles; entry i merges 2i and 2i + 1."""
    width = rows.shape[1]
    pyramid = np.zeros((2 * (len(rows) // TILE), width, width))
    _fill(pyramid, rows, np.empty(0), np.empty((2, width)))
    return pyramid


@lean
def add_span(factor: Floats, pyramid: Floats, start: int, stop: int, work: Floats) -> None:
    """Add the rows `start:stop`, which are whole tiles."""
    low, high = start // TILE + len(pyramid) // 2, stop // TILE + len(pyramid) // 2
    while low < high:
        if low & 1:
            merge(factor, pyramid[low], work)
        if high & 1:
            merge(factor, pyramid[high - 1], work)
        low, high = (low + 1) // 2, high // 2
