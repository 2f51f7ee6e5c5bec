"""The lags of the response that lie in the future, and so must be simulated."""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.design.new_rows.forecast_design import Future


def rows_kept(future: Future) -> int:
    """How many of the latest future rows must be kept, for later ones to find their lags."""
    distances = np.arange(len(future.x))[:, None] - future.parents
    return int(distances[future.parents >= 0].max(initial=1))


class FutureLags:
    """The latest future responses of n draws: each one's simulated value, and its expectation."""

    def __init__(self, future: Future, n: int) -> None:
        self._parents, self._size = future.parents, rows_kept(future)
        self._kept = np.zeros((2, self._size, n))  # row h is at h % size

    def keep(self, rows: Ints, simulated: Floats, expected: Floats) -> None:
        """Store the responses (rows, n) of consecutive future rows."""
        latest = slice(-self._size, None)
        self._kept[:, rows[latest] % self._size] = simulated[latest], expected[latest]

    def added_to(self, known: Floats, rows: Ints, beta: Floats) -> Floats:
        """Two sums: `known` (rows, n) plus `beta` times the simulated or the expected lags."""
        total, parents = np.array([known, known]), self._parents[rows]
        for j in np.flatnonzero((parents >= 0).any(axis=0)):
            own = parents[:, j]
            total += (own >= 0)[:, None] * beta[:, j] * self._kept[:, own % self._size]
        return total
