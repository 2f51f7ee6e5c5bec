"""The check of standardised residuals that every model uses.

An `Alternative` is one way in which errors may fail to be independent and normal. Its evidence is a
gain in log likelihood, and `violations` alone decides whether a gain is large enough.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.likelihood.residual_gains import residual_gains

# The chance that sound residuals fail one test in a given direction. It is low because the check
# runs unasked on every fit, and on each of thousands of groups.
LEVEL = 0.001
_LEAST_GAIN = NormalDist().inv_cdf(LEVEL) ** 2 / 2  # 4.8, since z standard errors gain z ** 2 / 2
NOTABLE = 0.1  # a lower autocorrelation makes a standard error too small by at most a tenth
SEASONS = (4, 7, 12)  # the lags of quarterly, daily and monthly data
FEWEST_BLOCKS = 50  # whose means are tested, so that the statistic is nearly normal
BLOCK_RATIO = 4  # from one size of block to the next
_CLIP = 4.0  # standard deviations; an outlier must not dominate the mean of its block
# Set by simulation: normal residuals of 30 to 100 rows exceed this gain of Student-t errors two or
# three times in a thousand, and longer ones less often.
_LEAST_TAILS = 3.3


class Alternative(NamedTuple):
    """A model of the errors, and the residuals' evidence for it."""

    description: str  # completes "the errors ..."
    gain: float  # in log likelihood, over independent normal errors
    inflation: float = 1.0  # roughly the factor by which it exaggerates the evidence for a break
    correlation: float = 0.0  # of successive rows, or of the means of successive blocks
    rows: int = 1  # in a block
    critical: float = _LEAST_GAIN  # the gain that sound residuals seldom exceed


def violations(alternatives: list[Alternative], lead: float = -math.inf) -> list[Alternative]:
    """The alternatives that the residuals support and that gain more than `lead`, best first."""
    margins = [(own.gain - max(own.critical, lead), own) for own in alternatives]
    return [own for margin, own in sorted(margins, reverse=True) if margin > 0]


def _inflation(rho: float) -> float:
    """The squared ratio of long-run to plain variance in an AR(1).

    The square is a margin, because false breaks absorb part of the autocorrelation.
    """
    return ((1 + rho) / (1 - rho)) ** 2 if rho > 0 else 1.0


def _gain_of(p_value: float) -> float:
    """The gain of a one-sided normal test with this p-value."""
    return float(special.ndtri(min(p_value, 0.5)) ** 2 / 2)


def ljung_box(z: Floats) -> Alternative:
    """Autocorrelation that is spread over the first four lags, by Ljung and Box's statistic."""
    n, lags = z.size, range(1, 5)
    statistic = n * (n + 2) * sum((z[k:] @ z[:-k] / (z @ z)) ** 2 / (n - k) for k in lags)
    return Alternative("are autocorrelated", _gain_of(special.chdtrc(len(lags), statistic)))


def autoregression(z: Floats) -> Alternative:
    """An AR(1) by its exact likelihood, with a second lag and seasonal lags where BIC keeps them.

    A seasonal lag is charged twice, for its coefficient and for its choice.
    """
    n, log_n = z.size, math.log(z.size)
    # The floor keeps tiny residuals, as in a regime of zero counts, from seeming correlated.
    squares = max(float(z @ z), n / 4)
    rho = float(z[1:] @ z[:-1]) / squares
    left = max(squares * (1 - rho**2) - rho**2 * float(z[0] ** 2 + z[-1] ** 2), 1e-100)
    gain = (n * math.log(squares / left) + math.log(1 - rho**2)) / 2
    partial = min(abs(float(z[2:] @ z[:-2]) / squares - rho**2) / (1 - rho**2), 0.99)
    gain += max(-n * math.log(1 - partial**2) - log_n, 0.0) / 2
    innovations = z[1:] - rho * z[:-1]
    for lag in SEASONS:
        seasonal = float(innovations[lag:] @ innovations[:-lag]) / left
        gain += max(n / 2 * seasonal**2 - log_n, 0.0)
    return Alternative("are autocorrelated", gain, _inflation(rho), rho)


def positive_autocorrelation(z: Floats, robust: bool = False) -> float | None:
    """The first autocorrelation, if it is significant and makes intervals notably too narrow.

    `robust` is for residuals that are far from normal, such as those of rare events. The gain is
    then divided by the mean square of neighbours' products, relative to that in a normal AR(1).
    """
    own = autoregression(z)
    if robust and own.correlation > NOTABLE:
        ratio = z.size * np.sum((z[1:] * z[:-1]) ** 2) / (z @ z) ** 2 / (1 + 2 * own.correlation**2)
        own = own._replace(gain=own.gain / max(float(ratio), 1.0))
    return own.correlation if violations([own]) and own.correlation > NOTABLE else None


def tails_and_clusters(z: Floats) -> tuple[Alternative, Alternative]:
    """Student-t errors, and GARCH.

    Neither includes normal errors as a special case, so their critical gains do not follow from
    `LEVEL`. On sound residuals GARCH loses about 0.015 a row, plus noise. The allowance for that
    noise, and the inflation, are rules of thumb that trade missed against needless warnings.
    """
    n, gains = z.size, np.zeros(2)
    residual_gains(z, gains)
    (student, garch), chance = gains.tolist(), max(0.24 * math.sqrt(n) - 0.015 * n, -5.0)
    return (
        Alternative(
            "have heavy tails or outliers", student, 1 + 100 * student / n, critical=_LEAST_TAILS
        ),
        Alternative("have clusters of volatility", garch, 1 + 100 * garch / n, critical=chance),
    )


def outlier(z: Floats) -> Alternative:
    """A single wild row, by the largest residual and Bonferroni's rule."""
    p_value = 2 * z.size * special.ndtr(-np.abs(z).max())
    return Alternative("have heavy tails or outliers", _gain_of(p_value))


def slow_swings(z: Floats) -> list[Alternative]:
    """Positive autocorrelation of the means of blocks of 1, 4, 16, ... rows.

    A slow swing under much noise barely shows at short lags, and the criterion cuts it into steps.
    The statistic is robust to a changing variance. The sizes share `LEVEL`, by Bonferroni's rule.
    """
    blocks = [z.clip(-_CLIP, _CLIP)]
    while (count := blocks[-1].size // BLOCK_RATIO) >= FEWEST_BLOCKS:
        whole = blocks[-1][: count * BLOCK_RATIO]
        blocks.append(whole.reshape(count, BLOCK_RATIO) @ np.ones(BLOCK_RATIO))
    found, total, charge = [], blocks[0] @ blocks[0], math.log(len(blocks))
    for power, sums in enumerate(blocks):
        products = sums[1:] * sums[:-1]
        if (cross := float(products.sum())) > 0:
            gain, squares = cross**2 / (products @ products) / 2 - charge, float(sums @ sums)
            rho, rows = cross / squares, BLOCK_RATIO**power
            inflation = squares / total * _inflation(rho)
            found.append(Alternative("have slow swings", gain, inflation, rho, rows))
    return found


def shared_shocks(z: Floats, firsts: Ints, n_regimes: int) -> Alternative | None:
    """An error common to the rows of one time, by an analysis of variance among and within times.

    `firsts` has each time's first row. None for mere copies of rows, or for a perfect fit.
    """
    among = np.sum(np.add.reduceat(z, firsts) ** 2 / np.diff(firsts, append=z.size))
    dfs, within = (firsts.size - n_regimes, z.size - firsts.size), z @ z - among
    if within <= 1e-9 * among or among == 0:
        return None
    p = special.fdtrc(*dfs, among / dfs[0] / (within / dfs[1])) if dfs[0] > 0 else 1.0
    return Alternative("are shared by the rows of one time", _gain_of(p))
