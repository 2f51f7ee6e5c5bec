"""A proposal of all dates at once, from the sum over segmentations at fixed hyperparameters.

Gibbs steps draw the dates given the regimes' parameters and so keep one arrangement of regimes.
This proposal knows them all, which lets the chains mix and gives the marginal likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.chib.model import Data, Prior, State
from cpreg.core.chib.regime_weights import DRAWN, TYPICAL, weigh
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.jit import LOW, kernel, lean
from cpreg.core.compiler.vectors import WIDTH, added, any_greater, exp, larger, largest, load, splat


class Offers(NamedTuple):
    """Dates lie in N cells, within which they are offered alike. With N = 0 the dates are known.

    Cell i runs from cuts[i] to before cuts[i + 1]. The first holds only 0, and the last only T.
    """

    cuts: Ints  # (N + 1,)
    scores: Floats  # (N, N + WIDTH): the log weight of a regime, by the cells of its stop and start
    before: Floats  # (R, N + WIDTH): of all the regimes before one that starts in a cell
    through: Floats  # (R, N): of all the regimes up to one that stops in a cell


@lean
def _log_sum(first: Floats, second: Floats, n: int) -> float:
    """Of exp(first + second) over n entries. From n on, `second` is LOW."""
    best, total = splat(LOW), splat(0.0)
    for i in range(0, n, WIDTH):
        best = larger(best, load(first, i) + load(second, i))
    top = largest(best)
    for i in range(0, n, WIDTH):
        total = total + exp(load(first, i) + load(second, i) - splat(top))
    return float(top + math.log(added(total))) if top > LOW else LOW


@c_ordered
@kernel
def tabulate(
    data: Data, prior: Prior, state: State, cuts: Ints, rng: np.random.Generator
) -> Offers:
    """The offers at the state's hyperparameters."""
    n, (n_regimes, k) = cuts.size - 1, state.beta.shape
    scores, before = np.full((n, n + WIDTH), LOW), np.full((n_regimes, n + WIDTH), LOW)
    through, room = np.full((n_regimes, n), LOW), np.empty((k + 1, k))
    before[0, 0] = 0.0
    for b in range(1, n):
        stop = (cuts[b] + cuts[b + 1] - 1) // 2
        for a in range(b if n_regimes > 2 or b == n - 1 else 1):
            start = (cuts[a] + cuts[a + 1] - 1) // 2
            if stop - start >= data.min_size:
                scores[b, a] = weigh(data, prior, state, start, stop, TYPICAL, room, rng)[0]
        for j in range(n_regimes):
            through[j, b] = _log_sum(before[j], scores[b], b)
            if j + 1 < n_regimes:
                before[j + 1, b] = through[j, b] + math.log(cuts[b + 1] - cuts[b])
    return Offers(cuts, scores, before, through)


@lean
def draw_dates(offers: Offers, edges: Ints, rng: np.random.Generator) -> None:
    """Overwrite the inner `edges` with an offer, from the last to the first."""
    cuts, cell = offers.cuts, len(offers.scores) - 1
    for j in range(edges.size - 2 if cell > 0 else 0, 0, -1):
        before, scores, total = offers.before[j], offers.scores[cell], offers.through[j, cell]
        left, block = rng.random(), 0
        while block + WIDTH < cell:
            logs = load(before, block) + load(scores, block) - splat(total)
            chance = added(exp(logs)) if any_greater(logs, splat(-40.0)) else 0.0
            if chance > left:
                break
            left, block = left - chance, block + WIDTH
        last, cell = min(block + WIDTH, cell) - 1, block
        while cell < last:
            left -= math.exp(before[cell] + scores[cell] - total)
            if left < 0:
                break
            cell += 1
        edges[j] = cuts[cell] + int(rng.random() * (cuts[cell + 1] - cuts[cell]))


@lean
def _cell(cuts: Ints, date: int) -> int:
    low, high = 0, cuts.size - 2
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if cuts[middle] <= date else (low, middle - 1)
    return low


@lean
def excess(
    data: Data,
    prior: Prior,
    state: State,
    offers: Offers,
    edges: Ints,
    h: Floats,
    room: Floats,
    rng: np.random.Generator,
) -> float:
    """The log of the posterior density of some dates and h over that of their being offered.

    Each h that is DRAWN is drawn in place. Dates that are never offered give about -LOW.
    """
    tabled, cell = len(offers.scores) > 0, 0
    total = offers.through[-1, -1] if tabled else 0.0
    for j in range(h.size):
        start, stop = edges[j], edges[j + 1]
        if tabled and stop - start < data.min_size:
            return LOW
        own, h[j] = weigh(data, prior, state, start, stop, h[j], room, rng)
        total += own
        if tabled:
            previous, cell = cell, _cell(offers.cuts, stop)
            total -= offers.scores[cell, previous]
    return float(total)


@lean
def offer(
    data: Data,
    prior: Prior,
    state: State,
    offers: Offers,
    edges: Ints,
    h: Floats,
    room: Floats,
    rng: np.random.Generator,
) -> float:
    """Overwrite `edges` and `h` with an offer, and return its `excess`."""
    draw_dates(offers, edges, rng)
    for j in range(h.size):
        h[j] = DRAWN
    return excess(data, prior, state, offers, edges, h, room, rng)
