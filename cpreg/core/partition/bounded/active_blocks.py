"""Which tiles are awake and which blocks have lanes."""

import math

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW, lean
from cpreg.core.compiler.vectors import WIDTH
from cpreg.core.linalg.range_factors import TILE
from cpreg.core.partition.bounded import vector_fits as at
from cpreg.core.partition.bounded.block_bounds import Source, wake
from cpreg.core.partition.bounded.block_tree import (
    ANCHOR,
    ASLEEP,
    CHILD,
    CHILDREN,
    DEAD,
    DUE,
    END,
    EXPIRY,
    FIRST,
    KEPT_OPEN,
    OPEN,
    STATE,
)

# What the walk remembers between calls.
NOW, N_AWAKE, N_BLOCKS, _ADMITTED, _BORN, SPENT = range(6)
UNBOUNDED = -1  # as an anchor


@lean
def _enlist(blocks: Floats, tree: Ints, block: int, condition: int, state: Ints) -> None:
    """Give a block a lane."""
    strip, own = blocks[state[N_BLOCKS] // WIDTH], state[N_BLOCKS] % WIDTH
    strip[at.BLOCK, own], strip[at.MUTE, own] = block, LOW if condition == OPEN else 0.0
    tree[block, STATE], tree[block, ANCHOR] = condition, UNBOUNDED
    state[N_BLOCKS] += 1


@lean
def admit(
    source: Source,
    min_size: int,
    base: Floats,
    need: Floats,
    repeated: bool,
    tree: Ints,
    work: Floats,
    awake: Floats,
    state: Ints,
) -> bool:
    """Wake the tiles from which a segment can end in the current one; False without room.

    With `repeated`, the scores of the current tile's own starts are not known yet.
    """
    now = state[NOW]
    while state[_ADMITTED] + min_size <= now + TILE:
        if state[N_AWAKE] + TILE // WIDTH > len(awake):
            return False
        first, alive = state[_ADMITTED], False
        for s in range(first, min(first + TILE, len(source.rows))):
            unknown = repeated and s > now and (len(need) == 0 or need[s] < math.inf)
            alive = alive or unknown or base[s] > LOW
        if alive:
            wake(source, first, now, work, awake, state[N_AWAKE])
            state[N_AWAKE] += TILE // WIDTH
        else:
            tree[first // TILE, STATE] = DEAD
        state[_ADMITTED] += TILE
    return True


@lean
def enlist_due(blocks: Floats, tree: Ints, due: Ints, state: Ints) -> bool:
    """Give lanes to the blocks that fall due, if a start of theirs is alive; False without room."""
    while tree[due[state[_BORN]], DUE] <= state[NOW]:
        if state[N_BLOCKS] == len(blocks) * WIDTH:
            return False
        block = due[state[_BORN]]
        child = tree[block, CHILD]
        alive = child < 0 and tree[block, STATE] != DEAD
        for other in range(child, child + CHILDREN * (child >= 0)):
            alive = alive or tree[other, STATE] != DEAD
        tree[block, STATE] = DEAD
        if alive:
            _enlist(blocks, tree, block, OPEN, state)
        state[_BORN] += 1
    return True


@lean
def next_failure(
    blocks: Floats, lane: int, count: int, tree: Ints, now: int, leader: int, mendable: float
) -> int:
    """The first lane from `lane` on whose bound fails while it sleeps, or has grown stale.

    A bound loosens as rows are added, and a stale one is computed again before it is opened.
    """
    while lane < count:
        strip, own = blocks[lane // WIDTH], lane % WIDTH
        if strip[at.EXCESS, own] > 0:
            block = tree[int(strip[at.BLOCK, own])]
            first, end, age = block[FIRST], block[END], now - block[ANCHOR]
            size, distance, narrowly = end - first, now - end, strip[at.EXCESS, own] < mendable
            if block[STATE] == ASLEEP:
                stale = age >= 2 * size and (narrowly or distance > 64 * size)
            else:
                stale = age >= 2 * size and 32 * age >= distance and narrowly or age >= 16 * size
            if stale and not first <= leader < end:
                block[ANCHOR] = UNBOUNDED
            if block[STATE] == ASLEEP or block[ANCHOR] == UNBOUNDED:
                break
        lane += 1
    return lane


@lean
def open_block(
    source: Source, lane: int, tree: Ints, work: Floats, awake: Floats, blocks: Floats, state: Ints
) -> bool:
    """Give lanes to the children of a lane's block, unless it awaits a new bound.

    Returns False without room.
    """
    strip, own, now = blocks[lane // WIDTH], lane % WIDTH, state[NOW]
    block = tree[int(strip[at.BLOCK, own])]
    if block[ANCHOR] == UNBOUNDED:
        return True
    if (
        state[N_AWAKE] + TILE // WIDTH > len(awake)
        or state[N_BLOCKS] + CHILDREN > len(blocks) * WIDTH
    ):
        return False
    first, child, strip[at.MUTE, own] = block[FIRST], block[CHILD], LOW
    block[STATE], block[KEPT_OPEN] = OPEN, now + 2 * TILE + (block[END] - first) // 4
    if child < 0:
        wake(source, first, now, work, awake, state[N_AWAKE])
        state[N_AWAKE] += TILE // WIDTH
        return True
    for other in range(child + CHILDREN - 1, child - 1, -1):  # so they share the rows since
        if tree[other, STATE] != DEAD and tree[other, EXPIRY] > now:
            _enlist(blocks, tree, other, ASLEEP, state)
    return True
