"""Quantiles of distributions that are known by their distribution function."""

from collections.abc import Callable

import numpy as np

from cpreg.common.arrays import Floats, Ints


def solve_quantile(
    cdf: Callable[[Floats, Ints], Floats], p: Floats, low: Floats, high: Floats
) -> Floats:
    """The x with `cdf(x, i) == p[i]` for each i, searching outwards from `low` and `high`."""
    from scipy.optimize import elementwise  # slow to import, and `positions` does not need it

    if p.size == 0:
        return np.zeros(0)

    def excess(x: Floats, index: Floats) -> Floats:
        which = np.broadcast_to(index, x.shape).astype(np.int64).ravel()
        return (cdf(x.ravel(), which) - p[which]).reshape(x.shape)

    index = np.arange(p.size)
    bracket = elementwise.bracket_root(excess, low, high, args=(index,)).bracket
    tolerances = {"fatol": 1e-12}
    return np.asarray(
        elementwise.find_root(excess, bracket, args=(index,), tolerances=tolerances).x
    )


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of an equal-tailed interval."""
    return (1 - level) / 2, (1 + level) / 2
