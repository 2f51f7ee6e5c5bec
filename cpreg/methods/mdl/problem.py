"""A design made ready for the MDL criterion."""

import copy
import math

import numpy as np

from cpreg.arrays import Breaks, Flags, Floats, Ints
from cpreg.core.givens import segment_factors
from cpreg.core.likelihood import Scoring, segment_score
from cpreg.core.pooled import pooled_variance
from cpreg.core.scan import split_gains
from cpreg.design import Design
from cpreg.methods.mdl.conjugate import conjugate_regimes
from cpreg.methods.mdl.options import MdlOptions
from cpreg.methods.scaling import Scaled, variance_floor
from cpreg.methods.settings import Limits, Settings
from cpreg.posterior import bounds
from cpreg.regimes import Regimes

_LEAST_FULL = 12  # rows. With 10, as for one term, (9) splits 6% of noise series of 20 rows.
_MOST_SURCHARGE = 3.0  # a long series has many places for a short regime to appear by chance


def usual_size(n_rows: int, k: int) -> int:
    """The paper's `min_size` of 10 K, or less in a short sample."""
    return min(10 * k, max(3 * k, n_rows // 5))


def with_short_rule(scoring: Scoring, rows: Floats) -> Scoring:
    """`scoring` with the rule for regimes shorter than the paper's. The whole sample never is."""
    n_rows, k = len(rows), rows.shape[1] - 1
    full = max(10 * k, _LEAST_FULL)
    return scoring._replace(
        short_below=float(min(full, n_rows)),
        log_full=math.log(full),
        surcharge=min(max(math.log(n_rows / (5 * full)), 0.0), _MOST_SURCHARGE),
        pooled=pooled_variance(rows, scoring.floor),
        n_terms=float(k),
    )


class Problem:
    """Scaled rows, the limits of the search, and criterion (9) on them."""

    criterion = "mdl"

    def __init__(
        self,
        design: Design,
        settings: Settings,
        options: MdlOptions,
        default_size: int | None = None,
    ) -> None:
        self.design, self.settings, self.options = design, settings, options
        self.n_rows, self.k = design.x.shape
        if default_size is None:
            default_size = self.k + 2 if settings.short_rule else usual_size(self.n_rows, self.k)
        self.limits = settings.limits(self.n_rows, default_size, self.k + 1)
        self.scaled = Scaled.of(design)
        self.rows = self.scaled.rows
        self.scoring = Scoring(variance_floor(self.scaled), (self.k + 1) / 2, math.log(self.n_rows))
        if settings.short_rule:
            self.scoring = with_short_rule(self.scoring, self.rows)
        self._splits: dict[tuple[int, int], tuple[int, float]] = {}

    @property
    def floor(self) -> float:
        """The least variance, in the user's units."""
        return float(self.scoring.floor * self.scaled.scale[-1] ** 2)

    @property
    def pooled(self) -> float:
        """The variance towards which those of short regimes are shrunk, in the user's units."""
        return float(self.scoring.pooled * self.scaled.scale[-1] ** 2)

    def short(self, breaks: Breaks) -> Flags:
        """Which regimes are scored by the rule for short ones."""
        return np.diff([0, *breaks, self.n_rows]) < self.scoring.short_below

    def limited(self, limits: Limits) -> "Problem":
        """The same criterion within other limits."""
        other = copy.copy(self)
        other.limits, other._splits = limits, {}
        return other

    def rss(self, breaks: Breaks) -> float:
        """The residual sum of squares of a segmentation, in scaled units."""
        return float(segment_factors(self.rows, *bounds(breaks, self.n_rows))[:, -1, -1].sum())

    def log_ml(self, total: Floats | float, n_breaks: Ints | int) -> Floats:
        """(9) in the user's units, from the sum of the segments' scores."""
        constant = self.n_rows * (0.5 * math.log(2 * math.pi) + math.log(self.scaled.scale[-1]))
        return np.asarray(total - np.log(np.maximum(n_breaks, 1)) - constant)

    def scores(self, starts: Ints, stops: Ints) -> Floats:
        """Each segment's share of (9)."""
        rss = segment_factors(self.rows, starts, stops)[:, -1, -1]
        return segment_score(rss, stops - starts, self.scoring)

    def score(self, breaks: Breaks) -> float:
        """(9) of one segmentation."""
        return float(self.log_ml(self.scores(*bounds(breaks, self.n_rows)).sum(), len(breaks)))

    def log_bf(self, breaks: Breaks) -> Floats:
        """By how much (9) falls without each break, the others staying where they are."""
        if not breaks:
            return np.zeros(0)
        starts, stops = bounds(breaks, self.n_rows)
        apart, joined = self.scores(starts, stops), self.scores(starts[:-1], stops[1:])
        return apart[:-1] + apart[1:] - joined - math.log(len(breaks) / max(len(breaks) - 1, 1))

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        """The posteriors of segments, each part of a segmentation with `n_breaks` breaks."""
        factors = segment_factors(self.rows, starts, stops)
        return conjugate_regimes(self.scaled, self.scoring, factors, stops - starts, n_breaks)

    def gains(self, start: int, stop: int) -> Floats:
        """(14) for a break at each of start, ..., stop."""
        return split_gains(self.rows, start, stop, self.limits.min_size, self.scoring)

    def best_split(self, start: int, stop: int) -> tuple[int, float]:
        """The position at which (14) is largest, and its value there."""
        if stop - start < 2 * self.limits.min_size:
            return start, -math.inf
        if (start, stop) not in self._splits:
            gains = self.gains(start, stop)
            self._splits[start, stop] = start + int(gains.argmax()), float(gains.max())
        return self._splits[start, stop]
