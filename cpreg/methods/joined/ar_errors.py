"""Autoregressive errors that run on through the knots, as a banded precision matrix.

They are estimated by Burg's method, which is always stationary and needs no iterations. The search
estimates them again for every set of knots, where maximum likelihood would be slow.
"""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.likelihood.autoregression import (
    autocorrelation_bias,
    fill_filters,
    largest_root,
    order_gains,
)

# The bounds on the order are choices, not derived. Each lag widens the band, and slows every fit.
_MOST_LAGS, _ROWS_A_LAG = 4, 25


def filters_from(partials: Floats) -> Floats:
    """Whitening filters. Row i is for a row with i rows before it."""
    filters = np.empty((partials.size + 1, partials.size + 2))
    fill_filters(partials, partials.size, 0, filters)
    return np.asarray(filters[:, :-1] * np.exp(-filters[:, -1:] / 2))


def log_determinant(partials: Floats) -> float:
    """The log determinant of the precision matrix."""
    return float(np.arange(1, partials.size + 1) @ np.log1p(-(partials**2)))


def precision_band(partials: Floats, roots: Floats) -> Floats:
    """The precision's band: entry (t, l) links rows t and t - l. `roots` are root weights."""
    n, order = roots.size, partials.size
    filters = filters_from(partials)[np.minimum(np.arange(n), order)]
    band = np.zeros((n, order + 1))
    for lag in range(order + 1):
        for ahead in range(order + 1 - lag):
            band[: n - ahead, lag] += filters[ahead:, ahead] * filters[ahead:, ahead + lag]
        band[lag:, lag] *= roots[lag:] * roots[: n - lag]
    return band


def best_partials(residuals: Floats, n_smooth: int) -> Floats:
    """Burg's partial autocorrelations, of the order from 1 that the BIC picks.

    Each of `n_smooth` fitted terms biases them down, as an intercept does. Left uncorrected,
    every further knot would make the errors seem more independent and the next knot more needed,
    and independent errors would seem to have a negative second lag.
    """
    n, partials = residuals.size, []
    forward = backward = residuals
    for _ in range(min(max(n // _ROWS_A_LAG, 1), _MOST_LAGS)):
        forward, backward = forward[1:], backward[:-1]
        partial = 2 * forward @ backward / (forward @ forward + backward @ backward + 1e-300)
        forward, backward = forward - partial * backward, backward - partial * forward
        partials.append(partial)
    largest = largest_root(n)
    found = np.clip(partials, -largest, largest)
    found[1:] = (found[1:] + autocorrelation_bias(0.0, n_smooth, n)).clip(max=largest)
    order = 1 + order_gains(np.cumprod(1 - found**2, dtype=float), n).argmax()
    found[0] += autocorrelation_bias(found[0], n_smooth, n)
    return np.asarray(found[:order].clip(-largest, largest))
