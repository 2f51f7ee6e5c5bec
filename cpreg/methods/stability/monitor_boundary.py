"""The CUSUM of later rows' errors, and its boundary (Chu, Stinchcombe and White 1996)."""

import math
from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError
from cpreg.common.lazy import special
from cpreg.design import Design
from cpreg.methods.stability.null_distributions import ClosedForm
from cpreg.methods.stability.sieve import Sieve


def _ever_crosses(a: float) -> float:
    """The chance that a Brownian motion's square ever passes t (a^2 + ln t), from t = 1 on."""
    return float(2 * special.ndtr(-a) + 2 * a * math.exp(-a * a / 2) / math.sqrt(2 * math.pi))


def _widening(residuals: Floats, df: int, dependent: bool, a: float) -> float:
    """The factor that allows for autocorrelation, and for the error in the variance's estimate.

    That estimate is taken as a scaled chi-squared with the variance that the delta method gives.
    It keeps at least 3 degrees of freedom, the fewest at which Student's t has a variance. Negative
    autocorrelation does not narrow the boundary, since the first errors have yet to cancel.
    """
    sieve, n = Sieve.of(residuals, dependent), residuals.size
    ratio = np.mean(sieve.shocks**2) / np.mean(residuals**2) / (1 - sieve.persistence) ** 2
    own = max(2 / (2 / df + 4 * sieve.variance * n / df / (1 - sieve.persistence) ** 2), 3.0)
    typical = math.sqrt(a * a + 1)  # in standard deviations, where most crossings are
    tail = special.ndtr(-typical)
    known_rho, estimated_rho = (
        -special.stdtrit(count, tail) / typical for count in (df, min(own, df))
    )
    return float(max(known_rho, math.sqrt(ratio) * estimated_rho))


@dataclass(frozen=True)
class Detector:
    """A CUSUM monitor, fitted on a history of n rows."""

    centre: Floats  # (K + 1,): subtracted from the regressors and the response, for accuracy
    coefficients: Floats
    whiten: Floats  # (K, K): times a row of regressors, it gives one of an orthonormal design
    sigma: float
    n: int
    weight: float  # the history's mean weight
    critical: float
    widening: float | None  # None for the textbook's boundary

    @classmethod
    def of(cls, design: Design, vcov: str, alpha: float) -> "Detector":
        """Fit the history. The regressors must span a constant, so that residuals sum to 0."""
        (n, k), rows = design.x.shape, np.column_stack([design.x, design.y])
        weights = np.ones(n) if design.weights is None else design.weights
        centre, roots = rows.mean(axis=0) * design.intercept, np.sqrt(weights / weights.mean())
        centre[0] = 0.0
        rows = (rows - centre) * roots[:, None]
        basis, factor = np.linalg.qr(rows[:, :k])
        if np.sum((roots @ basis) ** 2) < (1 - 1e-9) * n:
            raise CpregError("monitor needs an intercept in the formula.")
        whiten, fit = np.linalg.inv(factor), rows[:, k] @ basis
        residuals, critical = rows[:, k] - basis @ fit, ClosedForm(_ever_crosses).critical(alpha)
        widening = None if vcov == "iid" else _widening(residuals, n - k, vcov == "hac", critical)
        sigma = math.sqrt(residuals @ residuals / (n - k))
        return cls(centre, whiten @ fit, whiten, sigma, n, weights.mean(), critical, widening)

    def follow(
        self, sums: Floats, x: Floats, y: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The process and its boundary at more rows, and the `sums` (K + 2,) after them.

        `sums` has the running totals of the weighted errors, weights and weighted regressors.
        """
        x, weights = x - self.centre[:-1], weights / self.weight
        errors = y - self.centre[-1] - (x * self.coefficients).sum(axis=1)
        steps = np.column_stack([errors, np.ones(len(y)), x]) * weights[:, None]
        running = np.vstack([sums, steps]).cumsum(axis=0)  # in this order whatever the batches
        total, later, regressors = running[1:, 0], running[1:, 1] / self.n, running[1:, 2:]
        level = self.critical**2 + np.log1p(1 / later)
        if self.widening is None:
            boundary = np.sqrt(later * (1 + later) * level)
        else:  # allow for the coefficients' error, also where regressors drift, as a trend does
            variance = later + ((regressors @ self.whiten) ** 2).sum(axis=1) / self.n
            boundary = self.widening * np.sqrt(variance * level)
        return total / (self.sigma * math.sqrt(self.n)), boundary, running[-1]
