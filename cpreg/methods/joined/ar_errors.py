"""Autoregressive errors that run on through the knots, as a banded precision matrix."""

import math

import numpy as np

from cpreg.common.arrays import Floats

_MOST_LAGS = 4
_ROWS_A_LAG = 25


def filters_from(partials: Floats) -> Floats:
    """Whitening filters, by the Durbin-Levinson recursion. Row i is for a row with i before it."""
    order = partials.size
    filters = np.zeros((order + 1, order + 1))
    filters[:, 0] = 1.0
    for i, partial in enumerate(partials, start=1):
        filters[i, : i + 1] = filters[i - 1, : i + 1] - partial * filters[i - 1, i::-1]
    shares = np.append(np.cumprod(1 - partials[::-1] ** 2)[::-1], 1.0)
    return np.asarray(filters * np.sqrt(shares)[:, None])


def log_determinant(partials: Floats) -> float:
    """The log determinant of the precision matrix."""
    return float(np.arange(1, partials.size + 1) @ np.log1p(-(partials**2)))


def precision_band(partials: Floats, roots: Floats) -> Floats:
    """The precision's band: entry (t, l) links rows t and t - l. `roots` are root weights."""
    n, order = roots.size, partials.size
    filters, band = (
        filters_from(partials)[np.minimum(np.arange(n), order)],
        np.zeros((n, order + 1)),
    )
    for lag in range(order + 1):
        for ahead in range(order + 1 - lag):
            band[: n - ahead, lag] += filters[ahead:, ahead] * filters[ahead:, ahead + lag]
        band[lag:, lag] *= roots[lag:] * roots[: n - lag]
    return band


def best_partials(residuals: Floats, n_smooth: int) -> Floats:
    """Burg's partial autocorrelations, of the order from 1 that the BIC picks.

    Each of `n_smooth` fitted terms biases the first down, as an intercept does. Left uncorrected,
    every further knot would make the errors seem more independent and the next knot more needed.
    """
    n, partials = residuals.size, []
    forward = backward = residuals
    for _ in range(min(max(n // _ROWS_A_LAG, 1), _MOST_LAGS)):
        forward, backward = forward[1:], backward[:-1]
        partial = 2 * forward @ backward / (forward @ forward + backward @ backward + 1e-300)
        forward, backward = forward - partial * backward, backward - partial * forward
        partials.append(partial)
    largest = 1 - 1 / (2 * n)
    found = np.clip(partials, -largest, largest)
    merits = np.cumsum(-n * np.log1p(-(found**2)) - math.log(n))
    found[0] = min(found[0] + (n_smooth * (1 + found[0]) + 2 * found[0]) / n, largest)
    return np.asarray(found[: merits.argmax() + 1].clip(min=-largest))
