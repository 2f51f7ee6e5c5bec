"""The sum over all segmentations of a long series, with a bound on what it leaves out.

The best path through each position shows how much that position can matter, and so how accurate the
sum must be there. A pass over the rows skips blocks of segment starts that matter too little, and
adds up their upper bounds to bound its own error. See docs/methods/exact.md.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import ConvergenceWarning, warn
from cpreg.common.threads import side_by_side
from cpreg.core.compiler.jit import LOW
from cpreg.core.partition.bounded.passes import Report
from cpreg.core.partition.table import Table, entries
from cpreg.methods.searches.bounded import (
    both_ways,
    bounded_search,
    layers,
    pays_in_layers,
    shortfall,
    watched,
)
from cpreg.methods.searches.date_relevance import Runs, thinned, too_many_dates, too_many_pairs
from cpreg.methods.searches.problem import Problem

LEFT_OUT = 5e-7  # the largest share that a sum may omit: half a unit of a sixth decimal
_MOST_SHARE = 0.01  # the largest share of the sum at a position that one skipped block may hold
# A bounded sum runs over all numbers of breaks. It is given up if the limits allow less than this
# share of it, as rounding then hides what is left out. It is not even tried if they put the best
# model `_MOST_GAP` below the best of all: exp(-12) is 6e-6. Either way a plain sum takes its place.
_LEAST_ALLOWED, _MOST_GAP = 1e-6, 12.0
_FEW = 10  # up to this many breaks, a pass for each number of them is cheap
_TRIES = 6  # the most passes, each with less pruning than the last


class _TooSmallShare(Exception):
    """The limits allow too small a share of the sum."""


def _summed_pass(
    problem: Problem, backward: bool, level: float, report: Report
) -> tuple[Table, float]:
    """One pass: the sum, and a bound on the share that it leaves out.

    It skips the blocks whose paths weigh less than exp(level) times the best path.
    """
    need = np.minimum(level + shortfall(problem), math.log(_MOST_SHARE))
    table, lost = bounded_search(problem, backward).sums(
        need[::-1].copy() if backward else need, report
    )
    counts, totals = entries(table, problem.n_rows)
    shares = np.exp(totals - table.tops[problem.n_rows])
    allowed = shares[problem.limits.allow(counts)].sum()
    if allowed < _LEAST_ALLOWED / (2 if backward else 1):
        raise _TooSmallShare
    return table, min(lost / allowed, 1.0)


def _gap(problem: Problem, total: float) -> float:
    """How far the limits put the best segmentation, of score `total`, below the best of all."""
    return float(both_ways(problem)[0][-1] - total)


def _first_level(problem: Problem, total: float) -> float:
    """The first pruning level to try, which nearly always meets the bound."""
    return math.log(LEFT_OUT / problem.n_rows) - _gap(problem, total) - 2


def _accurate_sum(problem: Problem, total: float, backward: bool, report: Report) -> Table:
    """The sum, repeated with less pruning until the bound is met."""
    level = _first_level(problem, total)
    for _ in range(_TRIES):
        table, left_out = _summed_pass(problem, backward, level, report)
        if left_out <= LEFT_OUT:
            return table
        level -= math.log(left_out / LEFT_OUT) + 1
    warn(
        f"The probabilities may be off by up to {left_out:.1g}, as their sum was cut short.",
        ConvergenceWarning,
    )
    return table


def bounded_sums(problem: Problem, total: float, both: bool) -> list[Table] | None:
    """The forward sums, and with `both` the backward ones. None if slow or the limits bind hard."""
    margin = -_first_level(problem, total)
    if _gap(problem, total) > _MOST_GAP or too_many_pairs(shortfall(problem), margin):
        return None
    with suppress(_TooSmallShare), watched(problem, "Summing") as report:
        ways = [partial(_accurate_sum, problem, total, way) for way in (False, True)[: 1 + both]]
        return side_by_side(ways, report)
    return None


def backward_sums(problem: Problem, total: float) -> Table:
    """The backward sums, for when `bounded_sums` took only the forward ones."""
    with watched(problem, "Summing") as report:
        return _accurate_sum(problem, total, True, report)


def _shortfall_within_limits(problem: Problem, total: float) -> Floats:
    """How far the best allowed segmentation with a break at each position is below `total`."""
    (fewest, most), n_rows = (problem.limits.fewest, problem.limits.most), problem.n_rows

    def one_pass(backward: bool, report: Report) -> list[Floats]:
        return [
            tops[: n_rows + 1]
            for tops, _ in layers(bounded_search(problem, backward), most, report)
        ]

    with watched(problem, "Summing", most) as report:
        before, after = side_by_side([partial(one_pass, False), partial(one_pass, True)], report)
    best = np.full(n_rows + 1, LOW)
    for m in range(max(fewest, 1), most + 1):
        for i in range(m):
            np.maximum(best, before[i] + after[m - 1 - i][::-1], out=best)
    best[[0, -1]] = total
    return total - best


def dates_to_sum(problem: Problem, total: float) -> Ints | Runs | None:
    """The dates for a plain sum in place of `bounded_sums`: some, runs of them, or None for all.

    There are fewer than m T^m segmentations with up to m breaks. Each that uses an omitted date
    scores so far below `total` that together they hold less than `LEFT_OUT`.
    """
    if not pays_in_layers(problem):
        return None
    most, gap = problem.limits.most, _gap(problem, total)
    bound = gap > _MOST_GAP or (gap > 1e-3 and most <= _FEW)
    short = _shortfall_within_limits(problem, total) if bound else shortfall(problem)
    near = short <= most * math.log(problem.n_rows) - math.log(LEFT_OUT / most)
    if too_many_dates(short.size, int(near.sum())):
        return thinned(short)
    return np.flatnonzero(near)
