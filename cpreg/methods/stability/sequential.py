"""Bai and Perron's (1998) test of some breaks against one more."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.methods.stability import asymptotic_distributions as asymptotic
from cpreg.methods.stability import bootstrap
from cpreg.methods.stability.null_distributions import Draws
from cpreg.methods.stability.options import StabilityOptions
from cpreg.methods.stability.regression import Regression


def _one_more(regression: Regression, breaks: Breaks, size: int) -> Callable[[Floats], Floats]:
    """For B responses: the largest F for a least-squares break within a regime that has room."""
    parts = [
        (slice(start, stop), part)
        for start, stop in pairwise([0, *breaks, regression.n])
        if stop - start >= 2 * size
        and (part := regression.part(start, stop)).n > len(part.x) + part.q
        and part.q
        and not part.perfect
    ]

    def statistic(y: Floats) -> Floats:
        found = np.zeros(len(y))
        for rows, part in parts:
            process, best, _ = part.scan(part.residuals(y[:, rows]), size)
            found = np.maximum(found, process[np.arange(len(y)), best])
        return found

    return statistic


def next_break(
    regression: Regression, models: list[Breaks], size: int, trim: float, options: StabilityOptions
) -> tuple[float, float]:
    """The statistic and its p-value for the first of `models`. The others have more breaks."""
    statistics = _one_more(regression, models[0], size)
    observed = float(statistics(regression.y[None])[0])
    null = asymptotic.one_more(regression.q, trim, len(models[0]))
    if observed and options.p_values != "asymptotic":
        sieve = bootstrap.sieve_of(regression, models)
        if bootstrap.is_wanted(regression, size, sieve, options):
            null = Draws(bootstrap.replicate(statistics, regression, sieve, options))
    return observed, null.p_value(observed)


def count_breaks(
    regression: Regression, models: list[Breaks], size: int, options: StabilityOptions
) -> int:
    """The index of the first of `models` that is not rejected against one more break."""
    for i in range(len(models) - 1):
        _, p_value = next_break(regression, models[i:], size, size / regression.n, options)
        if p_value > options.alpha:
            return i
    return len(models) - 1
