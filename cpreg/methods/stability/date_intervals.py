"""The asymptotic distribution of least-squares dates (Bai 1997; Bai and Perron 1998)."""

import math

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.linalg.cholesky import DEPENDENT
from cpreg.core.stability.wald import HAC, HC
from cpreg.methods.stability.fluctuation import long_run
from cpreg.methods.stability.regression import Regression


def beyond(rows: Floats | Ints, own: tuple[float, float], other: tuple[float, float]) -> Floats:
    """The chance that the estimate lies more than so many rows to one side of the true date.

    On each side the fit worsens as a Brownian motion with drift. `own` and `other` give, per row,
    the squared change of the fit and the variance of that change's product with the error.
    """
    s = rows * own[0] ** 2 / own[1]
    r = (other[0] / other[1]) / (own[0] / own[1])  # the ratio of the two sides' maxima's rates
    far = np.exp(r * (1 + r) * s / 2 + special.log_ndtr(-(0.5 + r) * np.sqrt(s)))
    near = (s / 2 - 2 + (1 + 2 * r) ** 2 / (r * (1 + r))) * special.ndtr(-np.sqrt(s) / 2)
    bell = np.sqrt(s / (2 * math.pi)) * np.exp(-s / 8)
    return np.asarray(near - bell - (1 + 2 * r) / (r * (1 + r)) * far)


def _side(regression: Regression, change: Floats, e: Floats, rows: slice) -> tuple[float, float]:
    """One regime's pair for `beyond`. The floors keep it finite where the fit is perfect."""
    x, n = regression.x[: regression.q, rows], rows.stop - rows.start
    shift = change @ x
    if regression.vcov == HAC:
        spread = change @ long_run((x * e[rows])[None], regression.q)[0] @ change / n
    else:
        spread = np.mean(
            shift**2 * (e[rows] ** 2 if regression.vcov == HC else np.mean(e[rows] ** 2))
        )
    size = max(float(np.mean(shift**2)), 1e-100)
    return size, max(float(spread), 1e-6 * size * float(np.mean(e**2)), 1e-12 * size**2)


def date_distributions(regression: Regression, breaks: Breaks) -> list[tuple[Ints, Floats]]:
    """For each break, its dates and their confidence distribution. Intervals round outwards."""
    x, q, n = regression.x, regression.q, regression.n
    edges, e, found = [0, *breaks, n], regression.residuals(), []
    e, broken = e[0], regression.wald(e, np.array([breaks]))[1][0]
    spans = [slice(*edges[i : i + 2]) for i in range(len(breaks) + 1)]
    # The changes of the coefficients, from fits in which the fixed ones are shared.
    width = len(x) + q * len(breaks)
    normal, right = np.zeros((width, width)), np.zeros(width)
    for i, rows in enumerate(spans):
        own = np.r_[i * q : (i + 1) * q, width - len(x) + q : width]
        normal[np.ix_(own, own)] += x[:, rows] @ x[:, rows].T
        right[own] += x[:, rows] @ e[rows]
    levels = np.linalg.lstsq(normal, right, rcond=DEPENDENT)[0][: q * len(spans)].reshape(-1, q)
    dates = np.arange(1, n)
    for i, (date, change) in enumerate(zip(breaks, np.diff(levels, axis=0), strict=True)):
        left, later = (_side(regression, change, broken, rows) for rows in spans[i : i + 2])
        # An estimate that errs to the right puts the true date to its left.
        below = beyond(date - dates[: date - 1] - 1, later, left)
        above = 1 - beyond(dates[date - 1 :] - date, left, later)
        cumulative = np.maximum.accumulate(np.concatenate([below, above[:-1], [1.0]]).clip(0, 1))
        found.append((dates, np.diff(cumulative, prepend=0.0)))
    return found
