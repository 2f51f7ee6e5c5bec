"""The blocks of starts: the smallest are tiles, and each larger one is eight of the next size."""

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.core.linalg.range_factors import TILE

CHILDREN = 8

# A block is a row of the tree, with these columns.
FIRST, END = 0, 1  # its starts are range(FIRST, END)
PARENT, CHILD = 2, 3  # its first child; -1 for a tile
STATE = 4
DUE = 5  # the position from which it is bounded
ANCHOR = 6  # where its bound was last computed
KEPT_OPEN = 7  # the position before which it is not closed again
EXPIRY = 8  # the last position at which a segment from it can matter

# A block has a lane while it is asleep or open. One that is covered lies within a sleeping one.
UNBORN, OPEN, ASLEEP, COVERED, DEAD = range(5)


def new_tree(n_rows: int, min_size: int, youngest: int) -> tuple[Ints, Ints]:
    """The blocks, and the order in which they fall due. The last one is never due.

    At least `youngest` rows lie between a block and its anchor.
    """
    sizes = [TILE]
    while sizes[-1] <= n_rows:
        sizes.append(sizes[-1] * CHILDREN)
    counts = [n_rows // size + 1 for size in sizes]
    tree, at = np.zeros((sum(counts), EXPIRY + 1), np.int64), 0
    for level, (size, count) in enumerate(zip(sizes, counts, strict=True)):
        own, index = tree[at : at + count], np.arange(count)
        own[:, FIRST], own[:, END] = index * size, (index + 1) * size
        own[:, PARENT] = at + count + index // CHILDREN
        own[:, CHILD] = at - counts[level - 1] + index * CHILDREN if level else -1
        own[:, DUE] = own[:, END] + max(youngest, size // CHILDREN, min_size - 2 * TILE)
        at += count
    tree[:, EXPIRY] = n_rows + TILE
    return tree, np.argsort(tree[:, DUE], kind="stable")
