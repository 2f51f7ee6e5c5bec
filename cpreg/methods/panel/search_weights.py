"""The rows' weights in the search: less for outliers, and for noisy units and dates.

A row's variance is its unit's times its date's, and an outlier has one of its own. They are
estimated in turn from regressions with free coefficients at every date, so a break is not noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from cpreg.common.arrays import Floats, Ints
from cpreg.methods.panel.cross_sections import CrossSections, mean_correlation, rho_before_demeaning
from cpreg.methods.panel.left_out import MOST_LEVERAGE, left_out_errors
from cpreg.methods.panel.variances import Variances
from cpreg.methods.panel.within import Panel

# The customary level of Bonferroni's test for outliers: at most this share of panels with normal
# noise have a row that is taken for one.
_LEVEL = 0.05
# These bound the time of the iteration, which ends when no weight's logarithm moves by more.
_MOST_ROUNDS, _SETTLED = 8, 0.2


class Lowered(NamedTuple):
    """What has less weight in the search."""

    outliers: int = 0
    units: bool = False
    dates: bool = False

    def sentence(self) -> str:
        """The summary's sentence, after a space; empty if no weight was lowered."""
        groups = " and ".join(["units"] * self.units + ["dates"] * self.dates)
        rows = f"{self.outliers:,} outlying row{'s' * (self.outliers > 1)}"
        parts = [rows] * bool(self.outliers) + [f"the noisier {groups}"] * bool(groups)
        told = f" The search for breaks gives less weight to {' and to '.join(parts)}"
        return f"{told}, but the estimates do not." if parts else ""


class Searched(NamedTuple):
    """The cross-sections that are searched, and the exposures to shocks that are tried."""

    sections: CrossSections
    exposures: list[Floats]
    lowered: Lowered

    @classmethod
    def unchanged(cls, plain: CrossSections) -> "Searched":
        """The cross-sections with the user's weights."""
        return cls(plain, [plain.exposure], Lowered())


class _Weights(NamedTuple):
    """The state of the iteration."""

    given: Floats  # by the user
    usual: Floats  # the given ones, times those of the row's unit and date
    kept: Floats  # the share of that which a row keeps; below 1 for outliers
    dates: Floats  # (T,): the dates' variances, relative to the median date's


def _after_demeaning(panel: Panel, rho: float) -> Floats:
    """Each row's variance over its unit's average, in a demeaned AR(1). It is most at the ends."""
    rows, edges = panel.by_unit.indices, panel.by_unit.indptr
    first = panel.dates[rows[edges[:-1]]]
    lengths = (panel.dates[rows[edges[1:] - 1]] - first + 1).clip(min=2)
    powers, places = rho ** np.arange(panel.n_dates + 2), panel.dates - first[panel.units]
    whole, lengths = mean_correlation(np.array(rho), lengths)[panel.units], lengths[panel.units]
    with_mean = (1 + rho - powers[places + 1] - powers[lengths - places]) / ((1 - rho) * lengths)
    return np.asarray((1 - 2 * with_mean + whole) / (1 - whole))


class _RowVariances:
    """The variances of units and dates, from the residuals of one weighted fit."""

    def __init__(self, sections: CrossSections, weights: _Weights, least: float) -> None:
        self.panel = panel = sections.panel
        self.squares = sections.residuals**2 * weights.given * weights.kept
        in_unit = panel.weights / panel.sizes[panel.units]
        self.df = ((1 - sections.leverage) * (1 - in_unit)).clip(min=0)
        self.for_units = self.squares / weights.dates[panel.dates]
        errors = np.copysign(np.sqrt(self.for_units), sections.residuals)
        (before, later), length = panel.pairs, errors.size / panel.sizes.size
        seen = errors[before] @ errors[later] / max(before.size, 1)
        rho = float(rho_before_demeaning(seen / (self.for_units.mean() + 1e-300), length)[0])
        # Under AR(1), each of a unit's rows gives its variance this many degrees of freedom.
        self.worth = max((1 - rho**2) / (1 + rho**2), 1 / length)
        squares, df = np.array([np.bincount(panel.units, v) for v in (self.for_units, self.df)])
        self.units = Variances.of(squares * self.worth, df * self.worth, least)
        self.for_dates = self.squares / (self.units.values / self.units.typical)[panel.units]
        self.for_dates /= _after_demeaning(panel, rho)
        squares, df = (np.add.reduceat(v, panel.starts[:-1]) for v in (self.for_dates, self.df))
        self.dates = Variances.of(squares, df, least, ordered=True)

    def _own_part(self, squares: Floats, rows: Ints | slice) -> tuple[Floats, Floats]:
        """The squares and the degree of freedom that a sum loses if the row is left out."""
        counts = 1.0 * (self.df[rows] > 1e-6)
        return counts * squares[rows] / self.df[rows].clip(min=1e-6), counts

    def _of_unit(self, rows: Ints | slice) -> tuple[Floats, Floats]:
        squares, df = self._own_part(self.for_units, rows)
        return self.units.without(self.panel.units[rows], squares * self.worth, df * self.worth)

    def left_out(self, rows: Ints) -> tuple[Floats, Floats]:
        """Each row's variance and its degrees of freedom, from the other rows."""
        own = self._own_part(self.for_dates, rows)
        variance, df = self.dates.without(self.panel.dates[rows], *own)
        variance = variance.clip(min=self.dates.typical)
        if not self.units.differ:
            return variance, df
        unit, unit_df = self._of_unit(rows)
        return variance / self.units.weights(unit), 1 / (1 / df + 1 / unit_df)

    def weighting_units_helps(self) -> bool:
        """Whether a mean is more precise if each row is weighted as its unit's other rows suggest.

        Long tails alone make the units' variances differ, and weights then bias a skewed mean.
        """
        if not self.units.differ:
            return False
        weights = self.units.weights(self._of_unit(slice(None))[0])
        return bool(np.average(weights**2, weights=self.for_units) < weights.mean() ** 2)


def _row_weights(
    sections: CrossSections, weights: _Weights, variances: _RowVariances
) -> tuple[Floats, Floats]:
    """The share of its weight that each row keeps, as an outlier and for Student's tails.

    An outlier fails Bonferroni's test, and moves its date's fit by more than a standard error.
    Among many units few rows do, so the mean of skewed noise is not shifted by trimming it. An
    outlier's variance is its squared error, the likeliest value.

    The error of a row of high leverage hardly enters its date's variance. If the dates' variances
    differ, that row's own is therefore updated by its error, which gives the weight of Student's t.
    """
    n, leverage, before = weights.kept.size, sections.leverage, weights.kept
    kept, tails, high = np.ones(n), np.ones(n), leverage > MOST_LEVERAGE
    least = np.maximum(ndtri(_LEVEL / (2 * n)) ** 2 * leverage, 1 - leverage)
    large = variances.squares * leverage > least * variances.dates.typical * variances.df
    # A lower weight lowers the leverage too, so such rows are always tested again.
    again = sections.panel.weights < weights.usual
    if not (rows := np.flatnonzero(large | high | again)).size:
        return kept, tails
    errors, spread = left_out_errors(sections, rows, weights.usual[rows])
    variance, df = variances.left_out(rows)
    ratios = errors**2 * weights.given[rows] / variance
    # Outliers that predict each other are not cleared by the low weights that they were given.
    spread = np.where(before[rows] < 1, spread.clip(max=1 / (1 - MOST_LEVERAGE)), spread)
    pull = leverage[rows] * weights.usual[rows] / sections.panel.weights[rows]
    leverage = pull / (pull + 1 - leverage[rows])  # at the row's usual weight
    far = 2 * stdtr(df, -np.sqrt(ratios / spread)) < _LEVEL / n
    far &= ratios * leverage > spread * (1 - leverage)
    kept[rows[far]] = 1 / ratios[far]
    if variances.dates.differ:
        updated = ~far & (leverage > MOST_LEVERAGE)
        tails[rows[updated]] = ((df + 1) / (df + ratios / spread)).clip(max=1)[updated]
    return kept, tails


def reweighted(plain: CrossSections, least: float) -> Searched:
    """The cross-sections that are searched, which are `plain` if no weight is lowered."""
    panel, sections, searched = plain.panel, plain, Searched.unchanged(plain)
    # Where most responses are equal, as with rare events, the others are all that can show a break.
    # The response is centred on its median.
    if not plain.measurable or 2 * np.count_nonzero(panel.y) < panel.y.size:
        return searched
    weights = _Weights(panel.weights, panel.weights, np.ones(panel.y.size), np.ones(panel.n_dates))
    for _ in range(_MOST_ROUNDS):
        variances = _RowVariances(sections, weights, least)
        kept, tails = _row_weights(sections, weights, variances)
        units, dates = variances.units, variances.dates
        lowered = Lowered(int((kept < 1).sum()), variances.weighting_units_helps(), dates.differ)
        if not any(lowered):
            return Searched.unchanged(plain)
        by_date = dates.weights(dates.values)
        usual = panel.weights * by_date[panel.dates]
        if lowered.units:
            usual *= units.weights(units.values)[panel.units]
        weights = _Weights(panel.weights, usual, kept, dates.values / dates.typical)
        moved = np.abs(np.log(usual * kept * tails / sections.panel.weights)).max()
        if moved < _SETTLED and lowered == searched.lowered:
            break
        sections = CrossSections(panel.weighted(usual * kept * tails), least)
        searched = Searched(sections, sections.exposures(kept * tails, by_date), lowered)
    return searched
