"""The bootstrap of the tests for a break, and the rule for when it is used."""

import math
from collections.abc import Callable

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.common.errors import CpregError
from cpreg.common.progress import progress_bar
from cpreg.common.threads import available_threads, in_threads
from cpreg.core.stability.wald import HAC, IID
from cpreg.methods.stability.options import StabilityOptions
from cpreg.methods.stability.regression import Regression
from cpreg.methods.stability.sieve import Sieve, local_scale

# Asymptotic p-values are used if the shortest regime has so many effective rows per breaking term.
# The number is not derived. It trades the bootstrap's time against the excess of rejections that
# vignettes/replication/results/stability_sizes.md shows for short series.
_AMPLE = 150
_MOST_DRAWS = 1_000_000  # the largest n_boot
LONGEST = 20_000  # rows, beyond which the bootstrap is only run if asked for
_VALUES = 100_000  # values in one batch, over all series and regressors


def sieve_of(regression: Regression, models: list[Breaks]) -> Sieve:
    """The error autoregression that `vcov` allows for, given the best of these sets of breaks.

    Breaks that are left in the residuals look like autocorrelation, and cost the tests their power.
    So they are removed if BIC prefers that, with a date counted as two parameters. Rows are
    weighted inversely to their volatility, or one volatile stretch would decide both choices.
    """
    e, n = regression.residuals(), regression.n
    scale = local_scale(e[0])

    def with_bic(breaks: Breaks) -> tuple[float, Sieve]:
        own = regression.wald(e, np.array([breaks]))[1] if breaks else e
        sieve = Sieve.of(own[0], regression.vcov == HAC, len(breaks), scale)
        size = sieve.slopes.size + len(breaks) * (regression.q + 2)
        variance = np.mean((sieve.shocks / scale) ** 2) + 1e-300
        return n * math.log(variance) + size * math.log(n), sieve

    return min(map(with_bic, models), key=lambda pair: pair[0])[1]


def limits_mislead(regression: Regression, size: int, sieve: Sieve) -> bool:
    """Whether, at some date, a robust covariance has too few rows for asymptotic p-values."""
    rho = max(sieve.persistence, 0.0)
    short = size / regression.q * (1 - rho) / (1 + rho) < _AMPLE
    return regression.vcov != IID and (short or regression.degenerate)


def is_wanted(regression: Regression, size: int, sieve: Sieve, options: StabilityOptions) -> bool:
    """Whether to bootstrap."""
    if options.p_values != "auto":
        return options.p_values == "bootstrap"
    return limits_mislead(regression, size, sieve) and regression.n <= LONGEST


def replicate(
    statistics: Callable[[Floats], Floats],
    regression: Regression,
    sieve: Sieve,
    options: StabilityOptions,
) -> Floats:
    """`statistics` of `n_boot` series of errors, on the same regressors (Hansen 2000)."""
    if options.alpha * (options.n_boot + 1) < 1:
        raise CpregError(
            f"With n_boot={options.n_boot} no p-value is as small as alpha={options.alpha:g}. "
            + ("Raise n_boot." if options.alpha * _MOST_DRAWS >= 1 else "Raise alpha.")
        )
    step = max(min(_VALUES // regression.x.size, 250), 1)
    starts, found = range(0, options.n_boot, step), []

    def batch(start: int) -> Floats:
        rng, count = np.random.default_rng([options.seed, start]), min(step, options.n_boot - start)
        return statistics(sieve.draws(count, regression.vcov == IID, rng))

    width = 4 * available_threads()
    with progress_bar(options.progress, "Bootstrap", len(starts)) as report:
        for i in range(0, len(starts), width):
            found += in_threads(batch, starts[i : i + width])
            report(len(found))
    return np.concatenate(found)
