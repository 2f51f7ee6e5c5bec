"""The autoregression of residuals, and the bootstrap's errors."""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.likelihood.simulation import autoregress

_LONGEST, _LARGEST_ROOT = 13, 0.99


def local_scale(residuals: Floats) -> Floats:
    """The size of the steps from row to row, over the surrounding fifth of the rows."""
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

        Each fitted break takes out some of the slow swings, and so adds to that bias. Rows
        are weighted inversely to their `scale`.
        """
        n, longest = residuals.size, min(residuals.size // 8, _LONGEST)
        if not dependent or not longest:
            return cls(np.zeros(0), 0.0, residuals)
        lagged = np.lib.stride_tricks.sliding_window_view(
            np.pad(residuals, (longest, 0)), longest + 1
        )
        lagged = np.column_stack([lagged[:, -2::-1], residuals])
        weighted = lagged if scale is None else lagged / scale[:, None]
        factor, orders = np.asarray(np.linalg.qr(weighted, mode="r")), np.arange(1, longest + 1)
        squares = (factor[::-1, -1] ** 2).cumsum()[::-1][1:].clip(min=1e-300)
        p = int(orders[np.argmin(n * np.log(squares) + orders * math.log(n))])
        inverse = np.linalg.pinv(factor[:p, :p])
        slopes = inverse @ factor[:p, -1]
        slopes[0] += (1 + 3 * slopes.sum() + 2 * n_breaks * (1 + slopes.sum())) / n
        root = np.abs(np.roots([1, *-slopes])).max(initial=_LARGEST_ROOT)
        slopes *= (_LARGEST_ROOT / root) ** orders[:p]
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
