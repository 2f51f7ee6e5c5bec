"""Binary and wild binary segmentation (section 3.1), on the CUSUM (13) or the MDL gain (14)."""

import math
from collections.abc import Callable

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.core.partition.split_gains import best_cusum_split, best_wild_split
from cpreg.methods.scaling import least_squares_residuals
from cpreg.methods.searches.problem import Problem

_MAD_TO_SD = 1.4826  # the normal's standard deviation over its median absolute deviation

Splitter = Callable[[Ints], tuple[int, float]]


def _segment(
    problem: Problem, split: Splitter, threshold: float, n_intervals: int
) -> dict[int, float]:
    """Split while the statistic exceeds `threshold`. Maps each break to the threshold it survives.

    The random intervals of a stretch are all pairs among its two ends and some random points, so
    that one pass over the rows serves many intervals. They depend on the seed and the stretch
    alone, so a higher threshold gives a subset of the same breaks.
    """
    n_points = math.ceil((1 + math.sqrt(1 + 8 * n_intervals)) / 2) - 2
    found = {}
    stretches = [(0, problem.n_rows, math.inf)]
    while stretches:
        start, stop, ceiling = stretches.pop()
        if stop - start < 2 * problem.limits.min_size:
            continue
        inner = np.zeros(0, np.int64)
        if n_points:
            rng = np.random.default_rng([problem.settings.seed, start, stop])
            inner = rng.choice(stop - start - 1, min(n_points, stop - start - 1), replace=False)
        position, statistic = split(np.array([start, *np.sort(start + 1 + inner), stop]))
        if statistic > threshold:
            found[position] = strength = min(statistic, ceiling)
            stretches += [(start, position, strength), (position, stop, strength)]
    return found


def mdl_breaks(problem: Problem, thresholds: list[float], n_intervals: int) -> list[Ints]:
    """The breaks by MDL gain (14) at each threshold. One interval is plain binary segmentation."""
    size, scoring = problem.limits.min_size, problem.scoring
    found = _segment(
        problem,
        lambda ends: best_wild_split(problem.rows, ends, size, scoring),
        min(thresholds),
        n_intervals,
    )
    return [np.array(sorted(p for p in found if found[p] > t), np.int64) for t in thresholds]


def cusum_breaks(problem: Problem, constant: float, n_intervals: int) -> Ints:
    """The breaks by the CUSUM (13) of the residuals without breaks: for `y ~ 1`, of y itself."""
    residuals = least_squares_residuals(problem.rows)
    moves = np.diff(residuals)
    sigma = _MAD_TO_SD * np.median(np.abs(moves - np.median(moves))) / math.sqrt(2)
    sigma = max(sigma, math.sqrt(problem.model.sample.scoring.floor))
    sums = np.concatenate([[0.0], residuals.cumsum()])
    found = _segment(
        problem,
        lambda ends: best_cusum_split(sums, ends, problem.limits.min_size),
        constant * sigma * math.sqrt(2 * math.log(problem.n_rows)),
        n_intervals,
    )
    return np.array(sorted(found), np.int64)
