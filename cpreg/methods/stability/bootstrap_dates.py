"""Least-squares dates of the bootstrap's series, which share their regressors."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.linalg.cholesky import DEPENDENT
from cpreg.core.stability.dating import fill_dates
from cpreg.methods.stability.regression import Regression

_PLACES = 250  # the most grid points, with few terms; the work grows with their square


class Dating:
    """A search for least-squares dates: among all of a short series, on a grid in a long one.

    Fixed coefficients stay at their estimates without a break.
    """

    def __init__(self, regression: Regression, size: int, most: int) -> None:
        self._x, self._most, n = regression.x[: regression.q], most, regression.n
        count = min(n, max(_PLACES if regression.q <= 8 else _PLACES // 3, 3 * (most + 1)))
        self._places = places = np.arange(count + 1) * n // count
        size = max(size - math.ceil(n / count) + 1, 1)
        usable = (places == 0) | (places == n) | ((places >= size) & (places <= n - size))
        stops, starts = np.nonzero((places[:, None] - places >= size) & np.outer(usable, usable))
        blocks = [part @ part.T for part in np.split(self._x, places[1:-1], axis=1)]
        crosses = np.cumsum([0 * blocks[0], *blocks], axis=0)
        sizes, axes = np.linalg.eigh(crosses[stops] - crosses[starts])
        scales = (sizes > DEPENDENT) / np.sqrt(sizes.clip(min=DEPENDENT))
        self._roots = np.ascontiguousarray((axes * scales[:, None]).swapaxes(1, 2))
        self._spans = np.column_stack([starts, stops]).astype(np.int64)

    def __call__(self, e: Floats) -> list[Ints]:
        """For 1, 2, ... breaks, the dates (B, m) of series with these residuals."""
        shape, each = (self._most + 1, self._places.size), np.arange(len(e))
        sums = np.add.reduceat(self._x * e[:, None], self._places[:-1], axis=2).cumsum(axis=2)
        sums = np.ascontiguousarray(np.pad(sums, ((0, 0), (0, 0), (1, 0))).swapaxes(1, 2))
        back, found = np.zeros((len(e), *shape), np.int64), []
        fill_dates(sums, self._spans, self._roots, np.empty(shape), back)
        for m in range(1, self._most + 1):
            path = [np.full(len(e), shape[1] - 1)]
            for r in range(m, 0, -1):
                path.append(back[each, r, path[-1]])
            found.append(self._places[np.column_stack(path[:0:-1])])
        return found
