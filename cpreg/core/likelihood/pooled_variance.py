"""The variance of the errors within regimes, estimated before the regimes are known.

It comes from a quick binary segmentation by least squares, and not from the search that it serves,
so that a segmentation has one score whichever method finds it.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean_kernel
from cpreg.core.linalg.givens import clear, push_range

# Blocks of so many rows (more with many terms) are segmented apart, which keeps the work linear.
_TILE = 500


@lean_kernel
def _window_variances(
    rows: Floats, size: int, variances: Floats, spare: tuple[Floats, ...]
) -> None:
    """The residual variance of each of the consecutive windows of `size` rows."""
    rows, variances, (factor, work, none) = bare((rows, variances, spare))
    last = len(factor) - 1
    for i in range(len(variances)):
        clear(factor)
        push_range(factor, rows, i * size, (i + 1) * size, none, 0, work)
        free = size
        for j in range(last):
            free -= factor[j, j] > 0
        variances[i] = factor[last, last] / free


@lean_kernel
def _splits(
    rows: Floats, n_tiles: int, tile: int, least: float, found: Floats, spare: tuple[Floats, ...]
) -> tuple[float, int]:
    """Split each block while that lowers the sum of squares by more than `least`.

    `found` gets what each split saves, and the smallest saving of it and its enclosing splits.
    Returns the sum of squares before any split, and the number of splits.
    """
    rows, found, (factor, work, ahead, behind, stack) = bare((rows, found, spare))
    size, total, count = len(factor) + 1, 0.0, 0
    for i in range(n_tiles):
        stack[0, 0], stack[0, 1] = i * tile, len(rows) if i == n_tiles - 1 else (i + 1) * tile
        stack[0, 2], depth = np.inf, 1
        while depth:
            depth -= 1
            start, stop, outer = int(stack[depth, 0]), int(stack[depth, 1]), stack[depth, 2]
            clear(factor)
            push_range(factor, rows, start, stop, ahead, start, work)
            clear(factor)
            push_range(factor, rows, stop, start, behind, start, work)
            if outer == np.inf:
                total += behind[0]
            best, saved = 0, least
            for left in range(size, stop - start - size + 1):
                if behind[0] - ahead[left - 1] - behind[left] > saved:
                    best, saved = left, behind[0] - ahead[left - 1] - behind[left]
            if best:
                found[count, 0], found[count, 1] = saved, min(saved, outer)
                stack[depth, 1], stack[depth + 1, 0] = start + best, start + best
                stack[depth + 1, 1] = stop
                stack[depth, 2] = stack[depth + 1, 2] = found[count, 1]
                count, depth = count + 1, depth + 2
    return total, count


def pooled_variance(rows: Floats, floor: float) -> float:
    """The residual variance given the splits that each save (K + 2) ln T times that variance.

    That is BIC's price for a regime's K coefficients and its date, which counts as two.
    """
    n_rows, k = len(rows), rows.shape[1] - 1
    size, tile = min(k + 2, n_rows), max(_TILE, 20 * k)
    n_tiles, threshold = max(n_rows // tile, 1), (k + 2) * math.log(n_rows)
    spare = np.empty((k + 1, k + 1)), np.empty((2, k + 1))
    # Few short windows hold a break, so their median shows which splits are too weak to look for.
    rough = np.empty(n_rows // size)
    _window_variances(rows, size, rough, (*spare, np.empty(0)))
    rough.partition(middle := (rough.size - 1) // 2)
    least = threshold * max(rough[middle] / 2, floor)
    splits, stack = np.empty((rough.size + 1, 2)), np.empty((2 * tile, 3))
    total, count = _splits(
        rows, n_tiles, tile, least, splits, (*spare, *np.empty((2, 2 * tile)), stack)
    )
    splits = splits[:count]
    while True:
        free = n_rows - k * (n_tiles + len(splits))
        variance = max((total - splits[:, 0].sum()) / free, floor)
        if (kept := splits[:, 1] > threshold * variance).all():
            return float(variance)
        splits = splits[kept]
