"""A segment model, and the limits within which its segmentations are searched."""

import copy
import math
from collections.abc import Callable

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.core.compiler.jit import LOW
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.design import Design
from cpreg.design.fixed import Fixed, read_fixed
from cpreg.inference.posterior import bounds
from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.sample import Sample
from cpreg.methods.models.table import MODELS, model_for
from cpreg.methods.options import MdlOptions
from cpreg.methods.settings import Limits, Settings


class Problem:
    """Criterion (9) under one model. `k` counts the terms that break."""

    def __init__(self, model: SegmentModel, settings: Settings, limits: Limits) -> None:
        self.model, self.settings, self.limits = model, settings, limits
        self.design, self.options = model.sample.design, model.score.options
        self.n_rows, self.k = model.sample.n_rows, model.sample.k
        self._splits: dict[tuple[int, int], tuple[int, float]] = {}
        self.best_scores: dict[bool, Floats] = {}  # before each position, and (True) after it

    @classmethod
    def of(
        cls,
        design: Design,
        settings: Settings,
        options: MdlOptions,
        default_size: int | None = None,
        build: Callable[[Design, Fixed, bool, MdlOptions], SegmentModel] = model_for,
    ) -> "Problem":
        """The problem defined by a call's design, settings and options."""
        fixed = read_fixed(settings.fixed, design)
        settings.check_can_break(fixed, design)
        model = build(design, fixed, settings.short_rule, options)
        if settings.fixed and not model.shared.takes_fixed:
            raise CpregError(f"fixed does not work with errors={options.errors!r}.")
        return cls(model, settings, model.sample.limits(settings, default_size))

    def with_errors(self, errors: str, sample: Sample | None = None) -> "Problem":
        """The same limits under another model of the errors, and perhaps on another sample."""
        return self.under(MODELS[errors](sample or self.model.sample, self.options))

    def proposer(self, breaks: Breaks) -> "Problem":
        """The problem of a fast model that proposes dates near these breaks."""
        return self.with_errors(*self.model.dates.proposer(breaks))

    def under(self, model: SegmentModel) -> "Problem":
        """The same limits under another model."""
        return self if model is self.model else Problem(model, self.settings, self.limits)

    def refit(self, breaks: Breaks) -> "Problem":
        """The problem with its shared parameters estimated for these breaks."""
        return self.under(self.model.refit(breaks))

    def limited(self, limits: Limits) -> "Problem":
        """The same criterion within other limits."""
        other = copy.copy(self)
        other.limits, other._splits, other.best_scores = limits, {}, {}
        return other

    @property
    def rows(self) -> Floats:
        """The rows on which scans look for dates."""
        return self.model.score.least_squares.rows

    @property
    def scoring(self) -> Scoring:
        """How a segment of `rows` is scored."""
        return self.model.score.least_squares.scoring

    @property
    def plain(self) -> bool:
        """Whether the kernels' scores of `rows` are the whole criterion."""
        return self.model.score.fast and not self.model.shared.present

    @property
    def floor(self) -> float:
        """The least variance, in the user's units."""
        return self.model.sample.least_variance

    @property
    def pooled(self) -> float:
        """The variance towards which those of short regimes are shrunk, in the user's units."""
        return float(self.scoring.pooled * self.model.sample.unit**2)

    def short(self, breaks: Breaks) -> Flags:
        """Which regimes are scored by the rule for short ones."""
        return np.diff([0, *breaks, self.n_rows]) < self.scoring.short_below

    def rss(self, breaks: Breaks) -> float:
        """The residual sum of squares of a segmentation, in scaled units."""
        factors = self.model.score.least_squares.factors(*bounds(breaks, self.n_rows))
        return float(factors[:, -1, -1].sum())

    def log_ml(self, total: Floats | float, n_breaks: Ints | int) -> Floats:
        """Criterion (9) in the user's units, from the sum of the segments' scores."""
        constant = self.model.sample.constant - self.model.score.charge
        return np.asarray(total - np.log(np.maximum(n_breaks, 1)) + constant)

    def score(self, breaks: Breaks) -> float:
        """Criterion (9) of one segmentation, at the current shared parameters."""
        return float(self.log_ml(self.model.score.total(breaks), len(breaks)))

    def log_bf(self, breaks: Breaks) -> Floats:
        """Each break's log Bayes factor: the fall in criterion (9) when it alone is dropped."""
        if not breaks:
            return np.zeros(0)
        if self.model.shared.present and self.model.dates.sums_dates:
            fewer = [breaks[:i] + breaks[i + 1 :] for i in range(len(breaks))]
            return self.score(breaks) - np.array([self.refit(b).score(b) for b in fewer])
        starts, stops = bounds(breaks, self.n_rows)
        apart, joined = (
            self.model.score.segments(starts, stops),
            self.model.score.segments(starts[:-1], stops[1:]),
        )
        return apart[:-1] + apart[1:] - joined - math.log(len(breaks) / max(len(breaks) - 1, 1))

    def gains(self, start: int, stop: int, size: int | None = None) -> Floats:
        """The split gain (14) for a break at each of start, ..., stop; `LOW` where none may lie."""
        gains = self.model.dates.split_gains(start, stop, size or self.limits.min_size)
        if self.model.sample.cuts is None:
            return gains
        masked, kept = (
            np.full(gains.size, LOW),
            self.model.sample.dates_between(start, stop) - start,
        )
        masked[kept] = gains[kept]
        return masked

    def best_split(self, start: int, stop: int) -> tuple[int, float]:
        """The position at which the split gain (14) is largest, and that gain."""
        if stop - start < 2 * self.limits.min_size:
            return start, -math.inf
        if (start, stop) not in self._splits:
            gains = self.gains(start, stop)
            self._splits[start, stop] = start + int(gains.argmax()), float(gains.max())
        return self._splits[start, stop]
