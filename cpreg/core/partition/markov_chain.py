"""Break dates of a left-to-right Markov chain of regimes, given each row's log density in each.

This is Chib's forward filter and backward sampler, written over dates and in logs so that it cannot
underflow and can enforce a minimum regime size. `densities` is (R, T); a path has R + 1 `edges`.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW, helper
from cpreg.core.compiler.vectors import WIDTH, exp, if_greater, larger, load, log, splat, store
from cpreg.core.sampling import first_at_least


@helper
def forward(densities: Floats, stay: Floats, min_size: int, sums: Floats) -> float:
    """The log probability of the data and of ending in the last regime.

    Fills `sums` (R, T + 1) such that sums[j, s] - sums[j, t] is the log probability that regime j
    starts by s, given that it starts by t. `stay` has the R - 1 probabilities of staying.
    """
    n_regimes, n = densities.shape
    ends = np.full(n + 1, LOW)  # log probability of the rows so far, if a regime ends there
    ends[0] = 0.0
    # A running sum of exponentials is kept relative to its largest term so far, in `tops`.
    totals, tops = np.zeros(n + 1), np.zeros(n + 1 + WIDTH)
    kept, terms = np.zeros(n + 1 + WIDTH), np.zeros(n + 1 + WIDTH)
    zero, one = splat(0.0), splat(1.0)
    for j in range(n_regimes):
        staying = math.log(stay[j]) if j < n_regimes - 1 else 0.0
        leaving = math.log1p(-stay[j]) - staying if j < n_regimes - 1 else 0.0
        top, total = ends[0], 0.0
        tops[0], terms[0] = top, 0.0
        for t in range(n):
            total += densities[j, t] + staying
            own = ends[t + 1] - total
            totals[t + 1], terms[t + 1], top = total, own - top, max(top, own)
            tops[t + 1] = top
        for t in range(0, n + 1, WIDTH):
            gap = load(terms, t)
            ratio = exp(zero - larger(gap, zero - gap))
            store(kept, t, if_greater(gap, zero, ratio, one))
            store(terms, t, if_greater(gap, zero, one, ratio))
        running = 0.0
        for t in range(n + 1):
            running = running * kept[t] + terms[t]
            terms[t] = running
        for t in range(0, n + 1, WIDTH):
            store(tops, t, load(tops, t) + log(load(terms, t)))
        for t in range(n + 1):
            sums[j, t] = tops[t]
        for t in range(min(min_size, n + 1)):
            ends[t] = LOW
        for t in range(n + 1 - min_size):
            ends[t + min_size] = tops[t] + totals[t + min_size] + leaving
    return float(ends[n])


@helper
def draw_edges(sums: Floats, min_size: int, edges: Ints, rng: np.random.Generator) -> None:
    """Overwrite the inner `edges` with a draw."""
    for j in range(edges.size - 2, 0, -1):
        latest = edges[j + 1] - min_size
        wanted = sums[j, latest] - rng.standard_exponential()
        edges[j] = first_at_least(sums[j], latest, wanted)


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
