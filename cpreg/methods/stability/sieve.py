"""The sieve bootstrap: an autoregression of the residuals, and errors drawn from it.

It is fitted by least squares and not by likelihood, since it assumes neither normal errors nor a
constant variance, and the monitor needs the variance of the coefficients' sum.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.likelihood.autoregression import autocorrelation_bias, order_gains
from cpreg.core.likelihood.simulation import autoregress

_LONGEST = 13  # lags: enough for a monthly season times an AR(1)
_LARGEST_ROOT = 0.99  # the correction of the bias must not make the draws explosive


def local_scale(residuals: Floats) -> Floats:
    """The mean absolute difference of neighbouring residuals, over the nearest fifth of the rows.

    A tenth of the overall mean is added, so that no calm stretch gets an unbounded weight.
    """
    n, reach = residuals.size, max(residuals.size // 10, 10)
    sums = np.pad(np.abs(np.diff(residuals)).cumsum(), (1, 0))
    first, last = (np.clip(np.arange(n) + side, 0, n - 1) for side in (-reach, reach))
    return np.asarray((sums[last] - sums[first]) / (last - first) + 0.1 * sums[-1] / n + 1e-100)


class Sieve(NamedTuple):
    """An autoregression's coefficients (p,), their sum's variance, and its innovations (T,)."""

    slopes: Floats
    variance: float
    shocks: Floats

    @classmethod
    def of(
        cls,
        residuals: Floats,
        dependent: bool = True,
        n_breaks: int = 0,
        scale: Floats | None = None,
    ) -> "Sieve":
        """Fit with the order by BIC, but at least 1, and correct the bias of least squares.

        Residuals are less persistent than errors, the more so for each fitted break, whose level
        and date count as two terms. Uncorrected, the bootstrap would reject too often. Rows are
        weighted inversely to their `scale`.
        """
        n, longest = residuals.size, min(residuals.size // 8, _LONGEST)
        if not dependent or not longest:
            return cls(np.zeros(0), 0.0, residuals)
        lagged = np.lib.stride_tricks.sliding_window_view(
            np.pad(residuals, (longest, 0)), longest + 1
        )
        lagged = np.column_stack([lagged[:, -2::-1], residuals])
        weighted = lagged if scale is None else lagged / scale[:, None]
        factor = np.asarray(np.linalg.qr(weighted, mode="r"))
        squares = (factor[::-1, -1] ** 2).cumsum()[::-1][1:].clip(min=1e-300)
        p = 1 + int(order_gains(squares, n).argmax())
        inverse = np.linalg.pinv(factor[:p, :p])
        slopes = inverse @ factor[:p, -1]
        slopes[0] += autocorrelation_bias(slopes.sum(), 1 + 2 * n_breaks, n)
        root = np.abs(np.roots([1, *-slopes])).max(initial=_LARGEST_ROOT)
        slopes *= (_LARGEST_ROOT / root) ** np.arange(1, p + 1)
        shocks = residuals - lagged[:, :p] @ slopes
        shocks[:p] *= math.sqrt(np.mean(shocks[p:] ** 2) / max(np.mean(residuals**2), 1e-300))
        return cls(slopes, squares[p - 1] / n * float(np.sum(inverse.sum(axis=0) ** 2)), shocks)

    @property
    def persistence(self) -> float:
        """The sum of the coefficients."""
        return float(self.slopes.sum())

    def draws(self, count: int, shuffled: bool, rng: np.random.Generator) -> Floats:
        """`count` series of errors. Each innovation keeps its row and size, and gets a random sign.

        If `shuffled`, they are drawn from all rows instead.
        """
        shape = count + 1, self.shocks.size  # each series starts where the one before has ended
        shocks = (
            rng.choice(self.shocks, shape) if shuffled else self.shocks * rng.choice([-1, 1], shape)
        )
        lags, slopes = np.arange(1, self.slopes.size + 1), np.tile(self.slopes, (shocks.size, 1))
        return np.asarray(autoregress(shocks.ravel(), lags, slopes).reshape(shape)[1:])
