"""A quick choice, by lagged least squares, of the autoregressive orders that get a full fit."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.likelihood.autoregression import lag_correlations, lag_squares, order_gains
from cpreg.methods.models.base import Order

# These bounds are choices, not derived. Wider ones would cost time, and find more lags by chance.
_MOST_LAGS, _ROWS_A_LAG = 8, 15
_LONGEST_SEASON = 60  # it covers the weeks of a year and the minutes of an hour
# The quick BIC is approximate, so an order this far below the best, in log likelihood, is kept too.
_CLOSE = 3.0


def _longest_season(n_rows: int) -> int:
    return min(n_rows // 4, _LONGEST_SEASON)


def season_charge(n_rows: int) -> float:
    """The penalty for a seasonal coefficient, and for choosing its lag."""
    return math.log(n_rows) / 2 + math.log(max(_longest_season(n_rows) - 1, 1))


def _bic_gains(residuals: Floats, weights: Floats, ages: Ints, most: int) -> tuple[Floats, float]:
    """The BIC gain of each order up to `most` over order 0, and the mean square at order 0."""
    squares = lag_squares(residuals, weights, ages, most).clip(min=1e-300)
    return order_gains(squares, residuals.size), float(squares[0])


def likely_orders(residuals: Floats, weights: Floats, ages: Ints, spare: int) -> list[Order]:
    """Promising orders. `ages` is each row's index in its regime, `spare` the residuals' df."""
    n, most = residuals.size, min(max(spare // _ROWS_A_LAG, 1), _MOST_LAGS)
    gains, plain = _bic_gains(residuals, weights, ages, most)
    candidates = {Order(int(gains.argmax())): gains.max(), Order(): 0.0}
    if (longest := _longest_season(min(n, spare))) >= 5:  # fewer rows show seasons by chance
        correlations = lag_correlations(residuals, weights, ages, longest)
        season = 2 + int(np.abs(correlations[2:]).argmax())
        filtered, within = residuals.copy(), ages >= season
        filtered[within] -= correlations[season] * residuals[np.flatnonzero(within) - season]
        filtered[~within] *= math.sqrt(1 - correlations[season] ** 2)
        own, left = _bic_gains(
            filtered, weights, np.where(within, ages - season, ages), min(most, season - 1)
        )
        gain = n / 2 * math.log(plain / left) + own.max()
        candidates[Order(int(own.argmax()), season)] = gain - season_charge(n)
    return [order for order, bic in candidates.items() if bic > max(candidates.values()) - _CLOSE]
