"""A design made ready for the MDL criterion."""

import math

import numpy as np

from cpreg.arrays import Breaks, Floats, Ints
from cpreg.core.givens import segment_factors
from cpreg.core.likelihood import Scoring, segment_score
from cpreg.core.scan import split_gains
from cpreg.design import Design
from cpreg.methods.mdl.conjugate import conjugate_regimes
from cpreg.methods.mdl.options import MdlOptions
from cpreg.methods.scaling import Scaled, variance_floor
from cpreg.methods.settings import Settings
from cpreg.posterior import bounds
from cpreg.regimes import Regimes


def usual_size(n_rows: int, k: int) -> int:
    """The default `min_size`: the paper's 10 K, or less in a short sample."""
    return min(10 * k, max(3 * k, n_rows // 5))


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
            default_size = usual_size(self.n_rows, self.k)
        self.limits = settings.limits(self.n_rows, default_size, self.k + 1)
        self.scaled = Scaled.of(design)
        self.rows = self.scaled.rows
        self.scoring = Scoring(variance_floor(self.scaled), (self.k + 1) / 2, math.log(self.n_rows))
        self._splits: dict[tuple[int, int], tuple[int, float]] = {}

    @property
    def floor(self) -> float:
        """The least variance, in the user's units."""
        return float(self.scoring.floor * self.scaled.scale[-1] ** 2)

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
        return conjugate_regimes(self.scaled, self.scoring.floor, factors, stops - starts, n_breaks)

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
