"""Keeping drawn autoregressions from exploding."""

from collections.abc import Callable

import numpy as np

from cpreg.arrays import Flags, Floats, Ints

_MOST_TRIES = 50


def _explosive(beta: Floats, lags: Ints) -> Flags:
    """By the Durbin-Levinson recursion run backwards: some partial autocorrelation reaches 1."""
    phi = np.zeros((len(beta), lags.max()))
    phi[:, lags[lags > 0] - 1] = beta[:, np.flatnonzero(lags)]
    found = np.zeros(len(beta), bool)
    while phi.shape[1]:
        found |= np.abs(phi[:, -1]) >= 1
        last = np.where(found, 0.0, phi[:, -1])[:, None]
        phi = (phi[:, :-1] + last * phi[:, -2::-1]) / (1 - last**2)
    return found


def keep_stationary(draw: Callable[[Ints], Floats], n: int, lags: tuple[int, ...]) -> Floats:
    """`draw(which)` for all n, redrawn while explosive; the stubborn ones are then damped."""
    beta, orders = draw(np.arange(n)), np.array(lags)
    bad, tries = np.flatnonzero(_explosive(beta, orders)), 0
    while bad.size:
        if (tries := tries + 1) <= _MOST_TRIES:
            beta[bad] = draw(bad)
        else:
            beta[bad, : orders.size] *= 0.99**orders
        bad = bad[_explosive(beta[bad], orders)]
    return beta
