"""The dates of a chain of regimes that only moves forward, given every row's density in each.

This is Chib's forward filter and backward sampler, written over dates and in logs so that it cannot
underflow and can keep regimes of a least size. `densities` is (R, T); a path has R + 1 `edges`.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.jit import LOW, helper


@helper
def forward(densities: Floats, stay: Floats, min_size: int, sums: Floats) -> float:
    """The log probability of the data and of ending in the last regime.

    Fills `sums` (R, T + 1) such that sums[j, s] - sums[j, t] is the log probability that regime j
    starts by s, given that it starts by t. `stay` has the R - 1 chances of staying.
    """
    n_regimes, n = densities.shape
    ends = np.full(n + 1, LOW)  # of the rows so far, with the previous regime ending there
    ends[0] = 0.0
    totals = np.zeros(n + 1)
    for j in range(n_regimes):
        staying = math.log(stay[j]) if j < n_regimes - 1 else 0.0
        leaving = math.log1p(-stay[j]) - staying if j < n_regimes - 1 else 0.0
        running = LOW
        for t in range(n + 1):
            if t:
                totals[t] = totals[t - 1] + densities[j, t - 1] + staying
            gap = ends[t] - totals[t] - running
            if gap > 37.0:
                running = ends[t] - totals[t]
            elif -37.0 < gap < -12.0:  # the series is exact to the last digit, and saves a log
                running += math.exp(gap) * (1 - math.exp(gap) / 2)
            elif gap > -37.0 and running > LOW:
                running += math.log(1.0 + math.exp(gap))
            sums[j, t] = running
        for t in range(n + 1):
            ends[t] = sums[j, t - min_size] + totals[t] + leaving if t >= min_size else LOW
    return float(ends[n])


@helper
def draw_edges(sums: Floats, min_size: int, edges: Ints, rng: np.random.Generator) -> None:
    """Overwrite the inner `edges` with a draw."""
    for j in range(edges.size - 2, 0, -1):
        latest = edges[j + 1] - min_size
        wanted = sums[j, latest] - rng.standard_exponential()
        low, high = 0, latest
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if sums[j, middle] < wanted else (low, middle)
        edges[j] = low


@helper
def memberships(sums: Floats, min_size: int) -> Floats:
    """The probability (R, T) that each row is in each regime."""
    n_regimes, n = sums.shape[0], sums.shape[1] - 1
    member, ends = np.zeros((n_regimes, n)), np.zeros(n + 1)
    ends[n] = 1.0
    for j in range(n_regimes - 1, -1, -1):
        starts, carried = np.zeros(n + 1), 0.0
        for s in range(n - min_size, -1, -1):
            carried += ends[s + min_size]
            earlier = math.exp(sums[j, s - 1] - sums[j, s]) if s else 0.0
            starts[s], carried = carried * (1 - earlier), carried * earlier
        inside = 0.0
        for t in range(n):
            inside += starts[t] - ends[t]
            member[j, t] = max(inside, 0.0)
        ends = starts
    return member
