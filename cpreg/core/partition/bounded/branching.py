"""The tree of blocks of starts, and when a block is bounded, branched or pruned.

The smallest blocks are tiles, and each larger one is eight of the next size. A function here that
returns False has found `exact` or `blocks` full, and is called again when they are larger.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW, lean
from cpreg.core.compiler.vectors import WIDTH, load, store
from cpreg.core.linalg.range_factors import TILE
from cpreg.core.partition.bounded import vector_fits as at
from cpreg.core.partition.bounded.block_bounds import PreparedRows, begin_exact_fits

CHILDREN = 8

# A block is a row of the tree, with these columns.
FIRST, END = 0, 1  # its starts are range(FIRST, END)
PARENT, CHILD = 2, 3  # CHILD is the first of its children, or -1 for a tile
STATE = 4
DUE = 5  # the position at which it gets its first bound
ANCHOR = 6  # where its bound was last computed, or NO_ANCHOR if it waits for a new one
BRANCHED_UNTIL = 7  # it stays branched until this position, so as not to change back and forth
EXPIRY = 8  # the last position at which a segment from it can matter
NO_ANCHOR = -1

# The states. A block is PENDING until it is due. The bound of a BOUNDED block stands for all its
# starts, so the blocks within it are COVERED. Only BRANCHED and BOUNDED blocks have a lane.
PENDING, BRANCHED, BOUNDED, COVERED, PRUNED = range(5)

# The entries of a pass's `state`: the position reached, the batches of exact fits, the blocks that
# have a lane, the first start and the first block still to be added, and the batches fitted so far.
NOW, N_EXACT, N_BLOCKS, _NEXT_START, _NEXT_BLOCK, SPENT = range(6)

_CLEARANCE = 0.2  # a branched block is bounded again once its bound holds by this much


def new_tree(n_rows: int, min_size: int, least_gap: int) -> tuple[Ints, Ints]:
    """The blocks, and the order in which they fall due. The last one is never due.

    At least `least_gap` rows lie between a block and its anchor.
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
        own[:, DUE] = own[:, END] + max(least_gap, size // CHILDREN, min_size - 2 * TILE)
        at += count
    tree[:, EXPIRY] = n_rows + TILE
    return tree, np.argsort(tree[:, DUE], kind="stable")


@lean
def _activate(blocks: Floats, tree: Ints, block: int, condition: int, state: Ints) -> None:
    """Give a block a lane in `blocks`. Its bound is computed when the tile is next fitted."""
    batch, own = blocks[state[N_BLOCKS] // WIDTH], state[N_BLOCKS] % WIDTH
    batch[at.BLOCK, own], batch[at.MASK, own] = block, LOW if condition == BRANCHED else 0.0
    tree[block, STATE], tree[block, ANCHOR] = condition, NO_ANCHOR
    state[N_BLOCKS] += 1


@lean
def add_new_starts(
    data: PreparedRows,
    min_size: int,
    base: Floats,
    threshold: Floats,
    recursive: bool,
    tree: Ints,
    work: Floats,
    exact: Floats,
    state: Ints,
) -> bool:
    """Begin exact fits from the starts that are now `min_size` rows before the tile's end.

    A tile of starts that no path reaches is pruned instead. If `recursive`, this same pass fills in
    `base`, which is then not yet known after the current position.
    """
    now = state[NOW]
    while state[_NEXT_START] + min_size <= now + TILE:
        if state[N_EXACT] + TILE // WIDTH > len(exact):
            return False
        first, alive = state[_NEXT_START], False
        for s in range(first, min(first + TILE, len(data.rows))):
            unknown = recursive and s > now and (len(threshold) == 0 or threshold[s] < math.inf)
            alive = alive or unknown or base[s] > LOW
        if alive:
            begin_exact_fits(data, first, now, work, exact, state[N_EXACT])
            state[N_EXACT] += TILE // WIDTH
        else:
            tree[first // TILE, STATE] = PRUNED
        state[_NEXT_START] += TILE
    return True


@lean
def add_new_blocks(blocks: Floats, tree: Ints, due: Ints, state: Ints) -> bool:
    """Give a lane to each block that is now due, unless all its starts have been pruned."""
    while tree[due[state[_NEXT_BLOCK]], DUE] <= state[NOW]:
        if state[N_BLOCKS] == len(blocks) * WIDTH:
            return False
        block = due[state[_NEXT_BLOCK]]
        child = tree[block, CHILD]
        alive = child < 0 and tree[block, STATE] != PRUNED
        for other in range(child, child + CHILDREN * (child >= 0)):
            alive = alive or tree[other, STATE] != PRUNED
        tree[block, STATE] = PRUNED
        if alive:
            _activate(blocks, tree, block, BRANCHED, state)
        state[_NEXT_BLOCK] += 1
    return True


@lean
def next_failed_bound(
    blocks: Floats, lane: int, count: int, tree: Ints, now: int, leader: int, looseness: float
) -> int:
    """The first lane from `lane` on whose block must be branched or needs a new anchor.

    A bound loosens as rows are added after its anchor. So if an old one fails narrowly, by less
    than `looseness`, it is computed afresh before the block is branched. That cannot help the block
    that holds `leader`, the best start. These rules decide only the speed.
    """
    while lane < count:
        batch, own = blocks[lane // WIDTH], lane % WIDTH
        if batch[at.EXCESS, own] > 0:
            block = tree[int(batch[at.BLOCK, own])]
            first, end, age = block[FIRST], block[END], now - block[ANCHOR]
            size, distance, narrowly = end - first, now - end, batch[at.EXCESS, own] < looseness
            if block[STATE] == BOUNDED:
                stale = age >= 2 * size and (narrowly or distance > 64 * size)
            else:
                stale = age >= 2 * size and 32 * age >= distance and narrowly or age >= 16 * size
            if stale and not first <= leader < end:
                block[ANCHOR] = NO_ANCHOR
            if block[STATE] == BOUNDED or block[ANCHOR] == NO_ANCHOR:
                break
        lane += 1
    return lane


@lean
def branch(
    data: PreparedRows,
    lane: int,
    tree: Ints,
    work: Floats,
    exact: Floats,
    blocks: Floats,
    state: Ints,
) -> bool:
    """Replace a failed bound by those of the block's children, or for a tile, by exact fits.

    A block that waits for a new anchor is left as it is.
    """
    batch, own, now = blocks[lane // WIDTH], lane % WIDTH, state[NOW]
    block = tree[int(batch[at.BLOCK, own])]
    if block[ANCHOR] == NO_ANCHOR:
        return True
    if (
        state[N_EXACT] + TILE // WIDTH > len(exact)
        or state[N_BLOCKS] + CHILDREN > len(blocks) * WIDTH
    ):
        return False
    first, child, batch[at.MASK, own] = block[FIRST], block[CHILD], LOW
    block[STATE], block[BRANCHED_UNTIL] = BRANCHED, now + 2 * TILE + (block[END] - first) // 4
    if child < 0:
        begin_exact_fits(data, first, now, work, exact, state[N_EXACT])
        state[N_EXACT] += TILE // WIDTH
        return True
    for other in range(child + CHILDREN - 1, child - 1, -1):  # latest first, for `_factor_of`
        if tree[other, STATE] != PRUNED and tree[other, EXPIRY] > now:
            _activate(blocks, tree, other, BOUNDED, state)
    return True


@lean
def prune_blocks(blocks: Floats, count: int, tree: Ints, now: int, least: float, delay: int) -> int:
    """After a tile, prune blocks and undo needless branching; return how many keep a lane.

    This is PELT's rule: a block whose bound on the likelihood is below `least` stays behind a break
    at `now` for good. It does so from `delay` rows on, when a segment from that break is allowed
    and not short.
    """
    for lane in range(count):
        batch, own = blocks[lane // WIDTH], lane % WIDTH
        block, batch[at.FITTED, 0] = tree[int(batch[at.BLOCK, own])], 0.0
        if batch[at.PRUNING_BOUND, own] < least:
            block[EXPIRY] = min(block[EXPIRY], now + delay - 1)
        if block[EXPIRY] <= now or batch[at.FIT, own] < LOW / 2:
            block[STATE] = PRUNED
        elif batch[at.EXCESS, own] < -_CLEARANCE and block[BRANCHED_UNTIL] <= now:
            block[STATE], batch[at.MASK, own] = BOUNDED, 0.0
    again = True
    while again:  # the children of a covered block are covered too
        again = False
        for lane in range(count - 1, -1, -1):
            batch, own = blocks[lane // WIDTH], lane % WIDTH
            block = tree[int(batch[at.BLOCK, own])]
            if block[STATE] != PRUNED:
                if tree[block[PARENT], STATE] <= BRANCHED:
                    continue
                again, block[STATE] = again or block[STATE] == BRANCHED, COVERED
            count -= 1
            last = blocks[count // WIDTH]
            for entry in range(at.START, len(batch)):
                batch[entry, own] = last[entry, count % WIDTH]
            last[at.BASE, count % WIDTH] = last[at.MASK, count % WIDTH] = LOW
    return count


@lean
def drop_exact_fits(exact: Floats, count: int, tree: Ints) -> int:
    """Drop the exact fits of tiles that are no longer branched; return the batches left."""
    for g in range(count - 1, -1, -1):
        exact[g, at.FITTED, 0] = 0.0
        if tree[int(exact[g, at.START, 0]) // TILE, STATE] > BRANCHED:
            count -= 1
            for entry in range(at.START * WIDTH, exact.shape[1] * WIDTH, WIDTH):
                store(exact[g], entry, load(exact[count], entry))
    return count
