"""Tests and restrictions that keep drawn autoregressions stationary."""

from collections.abc import Callable

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints

_MOST_TRIES = 50  # redraws; they fail 0.5% of the time where a tenth of the draws is stationary
# How far a draw's largest root may exceed that of the whole sample's fit. It is a judgement: a few
# roots far above one make a forecast's mean absurd, but a growing series needs one above it.
_ROOT_MARGIN = 0.05


def explosive(beta: Floats, lags: Ints) -> Flags:
    """Which draws are nonstationary: a partial autocorrelation (by Durbin-Levinson) reaches 1."""
    phi = np.zeros((len(beta), lags.max()))
    phi[:, lags[lags > 0] - 1] = beta[:, np.flatnonzero(lags)]
    found = np.zeros(len(beta), bool)
    while phi.shape[1]:
        found |= np.abs(phi[:, -1]) >= 1
        last = np.where(found, 0.0, phi[:, -1])[:, None]
        phi = (phi[:, :-1] + last * phi[:, -2::-1]) / (1 - last**2)
    return found


def root_bound(x: Floats, y: Floats, lags: tuple[int, ...]) -> float:
    """The largest root allowed in a draw: 1, or a little above that of the whole sample's fit."""
    sizes = np.abs(x).max(axis=0).clip(min=1e-300)
    orders, whole = np.array(lags), np.linalg.lstsq(x / sizes, y, rcond=None)[0]
    polynomial = np.eye(1, orders.max() + 1)[0]
    polynomial[orders[orders > 0]] = -(whole / sizes)[orders > 0]
    return float(max(1.0, np.abs(np.roots(polynomial)).max(initial=0.0) + _ROOT_MARGIN))


def within_bound(beta: Floats, lags: tuple[int, ...], bound: float) -> Ints:
    """The draws whose largest root is below the bound."""
    orders = np.array(lags)
    return np.flatnonzero(~explosive(beta[:, : orders.size] / bound**orders, orders))


def nonexplosive_draws(beta: Floats, x: Floats, y: Floats, lags: tuple[int, ...]) -> Ints:
    """The draws whose largest root is within the `root_bound`."""
    return within_bound(beta, lags, root_bound(x, y, lags))


def keep_stationary(draw: Callable[[Ints], Floats], n: int, lags: tuple[int, ...]) -> Floats:
    """`draw(which)` for all n, drawn again while explosive.

    After `_MOST_TRIES` redraws, the roots are shrunk by 1% at a time until they are all below one.
    """
    beta, orders = draw(np.arange(n)), np.array(lags)
    bad, tries = np.flatnonzero(explosive(beta, orders)), 0
    while bad.size:
        if (tries := tries + 1) <= _MOST_TRIES:
            beta[bad] = draw(bad)
        else:
            beta[bad, : orders.size] *= 0.99**orders
        bad = bad[explosive(beta[bad], orders)]
    return beta
