"""Which autoregressions of some residuals are worth a full fit."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.likelihood.autoregression import lag_correlations, lag_squares
from cpreg.methods.models.base import Order

_MOST_LAGS = 8
_LONGEST_SEASON = 60
_CLOSE = 3.0  # in log likelihood: an order that seems so much worse may still be the best


def _longest_season(n_rows: int) -> int:
    return min(n_rows // 4, _LONGEST_SEASON)


def season_charge(n_rows: int) -> float:
    """The penalty for a seasonal coefficient, and for choosing its lag."""
    return math.log(n_rows) / 2 + math.log(max(_longest_season(n_rows) - 1, 1))


def _merits(residuals: Floats, weights: Floats, ages: Ints, most: int) -> tuple[Floats, float]:
    """The BIC gain of each order up to `most` over order 0, and the mean square at order 0."""
    squares, n = lag_squares(residuals, weights, ages, most).clip(min=1e-300), residuals.size
    gains = n / 2 * np.log(squares[0] / squares)
    return gains - np.arange(most + 1) * math.log(n) / 2, float(squares[0])


def likely_orders(residuals: Floats, weights: Floats, ages: Ints, spare: int) -> list[Order]:
    """Promising orders, by weighted least squares. `ages` is each row's index in its regime."""
    n, most = residuals.size, min(max(spare // 15, 1), _MOST_LAGS)
    merits, plain = _merits(residuals, weights, ages, most)
    seeming = {Order(int(merits.argmax())): merits.max(), Order(): 0.0}
    if (longest := _longest_season(min(n, spare))) >= 5:  # fewer rows show seasons by chance
        correlations = lag_correlations(residuals, weights, ages, longest)
        season = 2 + int(np.abs(correlations[2:]).argmax())
        filtered, within = residuals.copy(), ages >= season
        filtered[within] -= correlations[season] * residuals[np.flatnonzero(within) - season]
        filtered[~within] *= math.sqrt(1 - correlations[season] ** 2)
        own, left = _merits(
            filtered, weights, np.where(within, ages - season, ages), min(most, season - 1)
        )
        gain = n / 2 * math.log(plain / left) + own.max()
        seeming[Order(int(own.argmax()), season)] = gain - season_charge(n)
    return [order for order, merit in seeming.items() if merit > max(seeming.values()) - _CLOSE]
