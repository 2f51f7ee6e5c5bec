"""The variance of the errors within regimes, estimated before the regimes are known.

It comes from a quick binary segmentation by least squares, and not from the search that it serves,
so that a segmentation has one score whichever method finds it.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.givens import push_range
from cpreg.core.jit import kernel

_TILE = (
    500  # rows that are segmented together, unless the terms are many. It keeps the work linear.
)


@kernel
def _window_variances(rows: Floats, size: int) -> Floats:
    """The residual variance of each of the consecutive windows of `size` rows."""
    width = rows.shape[1]
    variances, factor, rss = np.empty(len(rows) // size), np.empty((width, width)), np.empty(size)
    for i in range(variances.size):
        factor.fill(0.0)
        push_range(factor, rows, i * size, (i + 1) * size, 1, rss)
        spare = size
        for j in range(width - 1):
            spare -= factor[j, j] > 0
        variances[i] = factor[-1, -1] / spare
    return variances


@kernel
def _splits(rows: Floats, n_tiles: int, tile: int, size: int, least: float) -> tuple[float, Floats]:
    """Split each tile while that lowers the sum of squares by more than `least`.

    Returns the sum of squares before any split, and for each split what it saves and the least that
    it or an enclosing split saves.
    """
    n_rows, width = rows.shape
    found, count = np.empty((n_rows // size + 1, 2)), 0
    stack = np.empty((n_rows // size + 2, 3))
    ahead, behind, factor = np.empty(2 * tile), np.empty(2 * tile), np.empty((width, width))
    total = 0.0
    for i in range(n_tiles):
        stack[0, 0], stack[0, 1] = i * tile, n_rows if i == n_tiles - 1 else (i + 1) * tile
        stack[0, 2], depth = np.inf, 1
        while depth:
            depth -= 1
            start, stop, outer = int(stack[depth, 0]), int(stack[depth, 1]), stack[depth, 2]
            for step in (1, -1):
                first, end = (start, stop) if step > 0 else (stop - 1, start - 1)
                factor.fill(0.0)
                push_range(factor, rows, first, end, step, ahead if step > 0 else behind)
            n, whole = stop - start, factor[-1, -1]
            if outer == np.inf:
                total += whole
            best, saved = 0, least
            for left in range(size, n - size + 1):
                if whole - ahead[left - 1] - behind[n - left - 1] > saved:
                    best, saved = left, whole - ahead[left - 1] - behind[n - left - 1]
            if best:
                found[count, 0], found[count, 1] = saved, min(saved, outer)
                stack[depth, 1], stack[depth + 1, 0] = start + best, start + best
                stack[depth + 1, 1] = stop
                stack[depth, 2] = stack[depth + 1, 2] = found[count, 1]
                count, depth = count + 1, depth + 2
    return total, found[:count]


def pooled_variance(rows: Floats, floor: float) -> float:
    """The residual variance given the splits that each save (K + 2) ln T times that variance."""
    n_rows, k = len(rows), rows.shape[1] - 1
    size, tile = k + 2, max(_TILE, 20 * k)
    n_tiles, threshold = max(n_rows // tile, 1), (k + 2) * math.log(n_rows)
    # Few short windows hold a break, so their median shows which splits are too weak to look for.
    rough = np.sort(_window_variances(rows, min(size, n_rows)))
    least = threshold * max(rough[(rough.size - 1) // 2] / 2, floor)
    total, splits = _splits(rows, n_tiles, tile, size, least)
    while True:
        spare = n_rows - k * (n_tiles + len(splits))
        variance = max((total - splits[:, 0].sum()) / spare, floor)
        if (kept := splits[:, 1] > threshold * variance).all():
            return float(variance)
        splits = splits[kept]
