"""The steps of the dynamic programme when paths are not told apart by their number of segments.

Each node then has one entry. That is enough wherever a segmentation's prior is a product over its
segments, and it allows neighbouring starts to be merged.
"""

import math

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW, lean
from cpreg.core.compiler.vectors import WIDTH, added, exp, load, splat, store
from cpreg.core.partition.open_starts import Lanes
from cpreg.core.partition.table import Table

LEVELS = 40  # doublings of a segment's length, more than any series has


@lean
def without_first_start(lanes: Lanes, count: int) -> float:
    """Rule out the segment that starts at the first row; return the best score of the others."""
    best = LOW
    for lane in range(count):
        if lanes.node[lane] == 0:
            lanes.value[lane] = LOW
        best = max(best, lanes.value[lane])
    return best


@lean
def best_lane(lanes: Lanes, count: int, best: float) -> int:
    """The lane that has the score `best`."""
    lane = 0
    while lane < count - 1 and lanes.value[lane] < best:
        lane += 1
    return lane


@lean
def sum_lanes(
    lanes: Lanes, count: int, best: float, uniform: float, weights: Floats
) -> tuple[float, int]:
    """The log sum over the lanes, and the lane at which the share `uniform` of it is reached."""
    total = splat(0.0)
    for lane in range(0, count, WIDTH):
        weight = exp(load(lanes.value, lane) - splat(best))
        store(weights, lane, weight)
        total = total + weight
    lane, left = 0, uniform * added(total) * (1 - 1e-12)  # so that rounding cannot pass the end
    while left > weights[lane]:
        left -= weights[lane]
        lane += 1
    return best + math.log(added(total)), lane


@lean
def enter_total(table: Table, node: int, score: float, parent: int) -> None:
    """Write the one entry of `node`. Its number of segments is that of the path to `parent`."""
    at = table.begin[node]
    table.scores[at], table.parents[at] = score, parent
    table.first[node], table.begin[node + 1] = table.first[parent] + 1, at + 1


@lean
def merge_old_starts(
    lanes: Lanes, count: int, position: int, resolution: int, summed: bool, cells: Ints
) -> None:
    """Mark as expired all but the best of any starts that differ by under 1 / `resolution` in age.

    The rows that tell such starts apart are few beside those that they share, so later rows hardly
    change their odds. In a sum, the start that stays takes over the weight of the others. The start
    at the first row is never merged. `cells` is scratch with `LEVELS * (resolution + 2)` entries.
    """
    for cell in range(len(cells)):
        cells[cell] = -1
    for lane in range(count):
        start, level = int(lanes.start[lane]), 0
        while position - start >= resolution << (level + 1):
            level += 1
        if level == 0 or start == 0 or lanes.value[lane] < LOW / 2:
            continue
        cell = level * (resolution + 2) + (start >> level) % (resolution + 2)
        kept, dropped = lane, cells[cell]
        if dropped >= 0:
            if lanes.value[dropped] >= lanes.value[kept]:
                kept, dropped = dropped, kept
            if summed:
                gain = math.log1p(math.exp(lanes.value[dropped] - lanes.value[kept]))
                lanes.base[kept] += gain
                lanes.value[kept] += gain
            lanes.expiry[dropped] = -1
        cells[cell] = kept
