"""The variances of groups of rows, such as units or dates, shrunk towards each other.

They are taken for draws from a scaled inverse chi-squared distribution, as in Smyth (2004), whose
scale and degrees of freedom are estimated by maximum likelihood. Equal variances are its limit, and
are kept unless Schwarz's criterion prefers a spread. Groups that have an order also borrow from
their neighbours, with the discount that best predicts each group from the others.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from cpreg.common.arrays import Floats, Ints

# The likelihood is maximised on these grids.
_PRIOR_DFS: Floats = np.exp2(np.arange(-1.0, 9.0))[:, None]
_DISCOUNTS = (0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85)
_NEWTON_STEPS = 5  # for the scale, in whose logarithm the likelihood is concave


class Variances(NamedTuple):
    """Each group's sum of squares and degrees of freedom, with the prior's added."""

    squares: Floats
    df: Floats
    differ: bool

    @classmethod
    def of(cls, squares: Floats, df: Floats, least: float, ordered: bool = False) -> "Variances":
        """The estimates from the groups' own sums. No variance is below `least`."""
        squares, told = np.maximum(squares, least * df), df > 1e-6
        equal = cls(np.full(df.size, squares.sum()), np.full(df.size, df.sum()), False)
        if told.sum() < 2:
            return equal
        prior_squares = _PRIOR_DFS * _scales(squares[told], df[told])
        gain = _log_likelihoods(squares, df, prior_squares, _PRIOR_DFS).max()
        gain += df.sum() * (np.log(squares.sum() / df.sum()) + 1) / 2
        if gain <= np.log(df.sum()) / 2:
            return equal
        best, found = -np.inf, equal
        for discount in _DISCOUNTS if ordered else (0.0,):
            added = prior_squares + _nearby(squares, discount), _PRIOR_DFS + _nearby(df, discount)
            logliks = _log_likelihoods(squares, df, *added)
            if logliks[i := logliks.argmax()] > best:
                best, found = logliks[i], cls(squares + added[0][i], df + added[1][i], True)
        return found

    @property
    def values(self) -> Floats:
        """The variances."""
        return self.squares / self.df

    @property
    def typical(self) -> float:
        """The median group's variance."""
        return float(np.median(self.values))

    def without(self, groups: Ints, squares: Floats, df: Floats) -> tuple[Floats, Floats]:
        """For each row, its group's variance and degrees of freedom less the row's own part."""
        left = (self.df[groups] - df).clip(min=_PRIOR_DFS.min())
        return (self.squares[groups] - squares).clip(min=0) / left, left

    def weights(self, variances: Floats) -> Floats:
        """Inverse variances, at most that of the median group, which has the weight 1.

        Without the limit, a few units that hardly vary would decide the search alone.
        """
        return self.typical / variances.clip(min=self.typical)


def _nearby(values: Floats, discount: float) -> Floats:
    """The sums of the other values, each discounted once for every step between."""
    if not discount:
        return np.zeros(1)
    reach = int(np.log(1e-3) / np.log(discount))
    kernel = discount ** np.abs(np.arange(-reach, reach + 1))
    kernel[reach] = 0.0
    return np.convolve(values, kernel)[reach:-reach]


def _log_likelihoods(
    squares: Floats, df: Floats, prior_squares: Floats, prior_df: Floats
) -> Floats:
    """The log likelihood of the groups' errors under each prior, without the normal's constant."""
    both = prior_df + df
    each = gammaln(both / 2) - gammaln(prior_df / 2)
    each -= (both * np.log1p(squares / prior_squares) + df * np.log(prior_squares / 2)) / 2
    return np.asarray(each.sum(axis=1))


def _scales(squares: Floats, df: Floats) -> Floats:
    """The prior's likeliest scale for each of its degrees of freedom."""
    scale, both = np.full_like(_PRIOR_DFS, np.median(squares / df)), _PRIOR_DFS + df
    for _ in range(_NEWTON_STEPS):
        share = squares / (squares + _PRIOR_DFS * scale)
        slope, curvature = both * share - df, both * share * (1 - share)
        scale *= np.exp((slope.sum(axis=1) / (curvature.sum(axis=1) + 1e-300)).clip(-2, 2))[:, None]
    return scale
