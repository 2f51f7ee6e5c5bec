"""A binary tree of Givens factors, which gives that of any range of rows in 2 log2 T merges."""

from collections.abc import Callable

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean, lean_kernel
from cpreg.core.linalg.givens import merge, push_range

TILE = 16  # rows under each factor of the lowest level
_BUDGET = 1_000_000_000  # multiplications per kernel call; Python sees Ctrl-C only between calls


@lean_kernel
def _fill(tree: Floats, rows: Floats, first: int, last: int, none: Floats, work: Floats) -> None:
    """Complete the entries from `last - 1` down to `first`, and merge each into its parent."""
    tree, rows, none, work = bare((tree, rows, none, work))
    count = len(tree) // 2
    for i in range(last - 1, first - 1, -1):
        if i >= count:
            push_range(tree[i], rows, (i - count) * TILE, (i - count + 1) * TILE, none, 0, work)
        if i > 1:
            merge(tree[i // 2], tree[i], work)


def build_factor_tree(rows: Floats, report: Callable[[int], None]) -> Floats:
    """The tree. Its second half has a leaf for every `TILE` rows; entry i merges 2i and 2i + 1."""
    width = rows.shape[1]
    tree = np.zeros((2 * (len(rows) // TILE), width, width))
    size, step = len(tree), max(_BUDGET // (width**2 * (width + TILE)), 1)
    for last in range(size, 1, -step):
        _fill(tree, rows, max(last - step, 1), last, np.empty(0), np.empty((2, width)))
        if size > step:
            report(100 * (size - last) // size)
    return tree


@lean
def add_span(factor: Floats, tree: Floats, start: int, stop: int, work: Floats) -> None:
    """Add the rows `start:stop` to `factor`. Both ends are multiples of `TILE`."""
    low, high = start // TILE + len(tree) // 2, stop // TILE + len(tree) // 2
    while low < high:
        if low & 1:
            merge(factor, tree[low], work)
        if high & 1:
            merge(factor, tree[high - 1], work)
        low, high = (low + 1) // 2, high // 2
