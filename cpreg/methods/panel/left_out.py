"""How far a row lies from what the other rows predict, wherever the breaks are.

There are four predictions: from the row's own date, and from the slopes of the dates before it, of
those after it, and of both. All take the level from the row's own date, so a shock or a jump that
all units share is no error. Next to a break, the slopes of one side still hold.
"""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.methods.panel.cross_sections import CrossSections

# A prediction counts if its variance is at most the row's own, which is a leverage of one half.
MOST_LEVERAGE = 0.5
_PRECISE = MOST_LEVERAGE / (1 - MOST_LEVERAGE) + 1e-9
_RIDGE = 1e-10  # gives a slope that some dates cannot show a very large variance


def _from_neighbours(sections: CrossSections, rows: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """The errors (3, rows) and variances of the predictions from earlier dates, later and both.

    Each takes the first of 1, 2, 4, ... dates that gives a precise prediction, or all it has.
    """
    panel, dates = sections.panel, sections.panel.dates[rows]
    columns = np.column_stack([panel.x[:, 1:], panel.y - sections.effects[panel.units]])
    totals = np.add.reduceat(panel.weights, panel.starts[:-1])
    means = np.add.reduceat(columns * panel.weights[:, None], panel.starts[:-1]) / totals[:, None]
    columns -= means[panel.dates]
    weighted, k = columns[:, :-1] * panel.weights[:, None], columns.shape[1] - 1
    sums = np.zeros((panel.n_dates + 1, k, k + 1))
    for j in range(k):
        sums[1:, j] = np.add.reduceat(weighted[:, j, None] * columns, panel.starts[:-1]).cumsum(0)
    ridge = _RIDGE * np.diag(np.diag(sums[-1]) + 1)
    others = (totals[dates] - panel.weights[rows]).clip(min=1e-12 * totals[dates])
    own = columns[rows] * (totals[dates] / others)[:, None]  # less the other rows' mean
    errors, variances = np.zeros((3, rows.size)), np.full((3, rows.size), np.inf)
    for side, (back, on) in enumerate([(1, 0), (0, 1), (1, 1)]):
        for length in 2 ** np.arange(panel.n_dates.bit_length() + 1):
            if not (todo := np.flatnonzero(variances[side] > _PRECISE)).size:
                break
            at, place = np.unique(dates[todo], return_inverse=True)
            window = sums[at] - sums[(at - back * length).clip(min=0)]
            window += sums[(at + 1 + on * length).clip(max=panel.n_dates)] - sums[at + 1]
            inverse = np.linalg.inv(window[:, :, :-1] + ridge)
            x, slopes = own[todo, :-1], (inverse @ window[:, :, -1:])[place, :, 0]
            errors[side, todo] = own[todo, -1] - (x * slopes).sum(axis=1)
            spread = sum((x[:, j, None] * inverse[place, j] * x).sum(axis=1) for j in range(k))
            variances[side, todo] = weights[todo] * (spread + 1 / others[todo])
    return errors, variances


def left_out_errors(sections: CrossSections, rows: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Each row's error from the nearest of its precise predictions, and that error's variance.

    `weights` are those that the rows would have if they were no outliers, and the variance is
    relative to the noise of such a row. Where no prediction is precise, the most precise is taken.
    """
    panel = sections.panel
    relative, rest = weights / panel.weights[rows], (1 - sections.leverage[rows]).clip(min=1e-12)
    errors, variances = _from_neighbours(sections, rows, weights)
    errors = np.vstack([sections.residuals[rows] / rest, errors])
    variances = np.vstack([np.where(rest > 1e-9, relative * (1 / rest - 1), np.inf), variances])
    counts = variances <= variances.min(axis=0).clip(min=_PRECISE)
    chosen = np.where(counts, errors**2 / (1 + variances), np.inf).argmin(axis=0), range(rows.size)
    # The row is also left out of its unit's intercept.
    rest = (1 - panel.weights[rows] / panel.sizes[panel.units[rows]]).clip(min=1e-12)
    return errors[chosen] / rest, (1 + variances[chosen]) * (1 + relative * (1 / rest - 1))
