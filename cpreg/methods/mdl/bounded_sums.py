"""The sum over all segmentations of a long series, with a bound on what it leaves out.

The best paths through each position say how much it can matter, and so how finely the sum must be
taken there. The walk adds up what it leaves out, by the bounds of its sleeping blocks.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.threads import side_by_side
from cpreg.core.bounded.ends import Demand
from cpreg.core.bounded.passes import Report
from cpreg.core.jit import LOW
from cpreg.core.table import Table, entries
from cpreg.methods.searches.bounded import both_ways, course, layers, watched
from cpreg.methods.searches.patience import TooSlow
from cpreg.methods.searches.problem import Problem

FINE, COARSE = (
    5e-7,
    1e-3,
)  # the share of the sum that may be left out: as a rule, and if that is slow
_MOST_FITS, _MOST_FITS_A_ROW = 2e9, 2000  # for the fine sum; whichever is more
_MOST_SHARE = 0.01  # of the sum at any position, that one sleeping block may hold
_WITHIN_REACH = 15.0  # how far limits may put the best model below the best of all
_TRIES = 4


class Sums(NamedTuple):
    """A table, the level at which it was summed, and a bound on the share that it leaves out."""

    table: Table
    level: float
    left_out: float


def _walk(problem: Problem, backward: bool, level: float, budget: float, report: Report) -> Sums:
    """The sum without the blocks whose paths weigh less than exp(level) times the best path."""
    before, after = both_ways(problem)
    need = np.minimum(level + before[-1] - before - after, math.log(_MOST_SHARE))

    def counted(position: int, fits: int) -> None:
        report(position, fits)
        if fits > budget:
            raise TooSlow

    demand = Demand(0.0, need[::-1].copy() if backward else need, True)
    table = course(problem, backward).table(demand, counted)
    counts, totals = entries(table, problem.n_rows)
    shares = np.exp(totals - table.tops[problem.n_rows])
    allowed = shares[(counts > problem.limits.fewest) & (counts <= problem.limits.most + 1)].sum()
    return Sums(table, level, min(max(1 - shares.sum(), 0.0) / max(allowed, 1e-300), 1.0))


def _within(problem: Problem, gap: float, backward: bool, report: Report) -> Sums:
    """Finer and finer sums, until the bound is met or they cost too much."""
    budget = max(_MOST_FITS, _MOST_FITS_A_ROW * problem.n_rows)
    for share in (FINE, COARSE):
        level = math.log(share / problem.n_rows) - gap - 2
        try:
            for _ in range(_TRIES):
                sums = _walk(problem, backward, level, budget, report)
                if sums.left_out <= share:
                    break
                level -= math.log(sums.left_out / share) + 1
            break
        except TooSlow:
            budget = math.inf
    return sums


def bounded_sums(problem: Problem, total: float, directions: list[bool]) -> list[Sums] | None:
    """The sums forwards (False) or backwards; None if the limits leave too little of them.

    `total` is the score of the best segmentation within the limits.
    """
    if (gap := both_ways(problem)[0][-1] - total) > _WITHIN_REACH + math.log(problem.n_rows):
        return None
    with watched(problem, "Summing") as report:
        return side_by_side([partial(_within, problem, gap, way) for way in directions], report)


def likely_dates(problem: Problem, total: float) -> Ints:
    """The dates without which the segmentations within the limits lose less than `FINE`.

    There are fewer than T^m of those, and each that is lost scores far enough below `total`.
    """
    (fewest, most), n_rows = (problem.limits.fewest, problem.limits.most), problem.n_rows

    def walk(backward: bool, report: Report) -> list[Floats]:
        own = layers(course(problem, backward), most + 1, report)
        return [next(own)[0][: n_rows + 1] for _ in range(most)]

    with watched(problem, "Summing", most) as report:
        before, after = side_by_side([partial(walk, False), partial(walk, True)], report)
    best = np.full(n_rows + 1, LOW)
    for m in range(max(fewest, 1), most + 1):
        for i in range(m):
            np.maximum(best, before[i] + after[m - 1 - i][::-1], out=best)
    return np.flatnonzero(best >= total + math.log(FINE / most) - most * math.log(n_rows))
