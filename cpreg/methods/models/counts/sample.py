"""A design of counts or successes, made ready for a segment model."""

import copy
import math
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.likelihood.glm import Counts, fit_segments, padded
from cpreg.design import Design
from cpreg.design.fixed import Fixed
from cpreg.inference.families import Family
from cpreg.methods.models.sample import Sample
from cpreg.methods.scaling import Scaled


class CountSample(Sample):
    """A sample of counts. Coefficients are departures from `base`, the fit without breaks.

    `rows` are the working rows of that fit, so that least squares can propose dates.
    """

    least_variance = 0.0

    def _read(self, design: Design) -> None:
        if self.common:
            raise CpregError(
                f"fixed has 'sigma2', but with family={design.layout.family!r} the mean sets the "
                "variance. Drop it."
            )
        scaled = Scaled.of(design, centred=self._centred)
        self.scaled = Scaled(
            scaled.rows, np.append(scaled.centre[:-1], 0.0), np.append(scaled.scale[:-1], 1.0)
        )
        self.x, self.unit = np.ascontiguousarray(scaled.rows[:, self.columns]), 1.0
        layout, n = design.layout, self.n_rows
        binomial = layout.family == "binomial"
        self.family = Family(binomial, shares=binomial and not layout.successes)
        self.trials = np.ones(n) if design.weights is None else design.weights
        self.events = (design.observed * (self.trials if self.family.shares else 1.0)).round()
        self.offset = design.offset
        lines = padded(self.x.T), padded(self.events), padded(self.trials), padded(self.offset)
        breaks_level = design.intercept and self.k > 0 and self.columns[0] == 0
        self.counts = Counts(*lines, binomial, 0.0, bool(breaks_level))
        # With half an event more for each term, this fit exists even if the rows are separated.
        added = np.array([self.x.shape[1] / (2 * n)])
        whole = fit_segments(self.counts, self.x.shape[1], np.array([0]), np.array([n]), added)
        self.base = whole.coefficients[0]
        self.constant = float(self.family.log_constant(self.events, self.trials).sum())
        self.constant -= self.n_fixed / 2 * math.log(n)
        self.scoring = Scoring(1.0, self.k / 2, math.log(n))
        if self.short_rule:
            self.scoring = self._with_short_rule(True)

    @property
    def least_size(self) -> int:
        return max(self.k, 1)

    def part(self, rows: slice) -> "CountSample":
        """A copy with only these rows, for `linearised`."""
        other = copy.copy(self)
        for name in ("x", "events", "trials", "offset"):
            setattr(other, name, getattr(self, name)[rows])
        return other

    def pooled_variance(self, rows: Floats) -> float:
        return 1.0

    def linearised(self, family: Family, linear: Floats) -> tuple[Floats, Floats]:
        """Each row's root weight and Pearson residual, at a linear predictor less the offset."""
        mean = family.mean((linear + self.offset).clip(-25, 25 if family.binomial else 60))
        spread = np.sqrt(self.trials * family.variance(mean))
        roots = spread if family.binomial else mean / spread
        return roots, (self.events - self.trials * mean) / spread

    def working_rows(self, family: Family, linear: Floats, largest: float = math.inf) -> Floats:
        """The working rows of a Fisher scoring step, with residuals clipped at `largest`."""
        roots, residuals = self.linearised(family, linear)
        response = roots * (linear - self.x @ self.base) + residuals.clip(-largest, largest)
        return np.column_stack([self.x * roots[:, None], response])

    @cached_property
    def distinct_events(self) -> tuple[Floats, Ints]:
        """The different counts, and how often each occurs."""
        return np.unique(self.events, return_counts=True)

    @cached_property
    def rows(self) -> Floats:  # type: ignore[override]
        return self.working_rows(self.family, self.x @ self.base)

    def all_breaking(self) -> "CountSample":
        return CountSample(self.design, Fixed(), self.short_rule) if self.n_fixed else self
