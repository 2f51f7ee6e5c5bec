"""What the built-in models have in common: a regression whose errors follow a `Law`."""

import copy
import math
from functools import cached_property
from typing import TypeVar

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.likelihood.error_process import (
    COEFFICIENTS,
    NOTHING,
    Law,
    filters_of,
    later_logliks,
    places,
    walk,
)
from cpreg.core.likelihood.fisher_scoring import maximise, maximise_each
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.break_moves import Joint
from cpreg.methods.models.conjugate import SegmentFits, tied_regimes
from cpreg.methods.models.sample import LeastSquares, Sample
from cpreg.methods.options import MdlOptions

Model = TypeVar("Model", bound="Regression")
_GARCH_MEMORY = 60  # rows after which it matters little where the variance started
_ROWS_AT_ONCE = 1_000_000  # between returns to Python, which is when Ctrl-C is heard


class Regression(SegmentModel):
    """`theta` holds the shared parameters in the order of the law, and `box` their bounds."""

    takes_fixed = True

    def __init__(self, sample: Sample, options: MdlOptions) -> None:
        super().__init__(sample, options)
        self._adopt(Law(sample.k, sample.n_fixed, common=sample.common))

    def _adopt(self, law: Law) -> None:
        """Set the errors' law, with its parameters at their starting values."""
        count = places(law)[-1]
        self.law, self.theta, self.box = (
            law,
            np.zeros(count),
            np.outer([-np.inf, np.inf], np.ones(count)),
        )
        self.has_shared = count > 0

    def _copy(self: Model) -> Model:
        other = copy.copy(self)
        vars(other).pop("least_squares", None)
        return other

    def _estimated(self: Model, law: Law, breaks: Breaks) -> Model:
        """The maximum likelihood fit under this law, from a start independent of earlier fits."""
        other = self._copy()
        other._adopt(law)
        starts, stops = bounds(breaks, self.sample.n_rows)
        scoring = other._scoring()
        logliks, other._own = maximise(
            self.sample.rows, starts, stops, other.law, other.theta, other.box, scoring, True
        )
        other.fitted_to, other._loglik = breaks, float(logliks.sum())
        return other

    _own: Floats  # each regime's own parameters, and the log likelihood, at `fitted_to`
    _loglik: float

    def refit(self: Model, breaks: Breaks) -> Model:
        return self._estimated(self.law, breaks) if self.has_shared else self

    def total(self, breaks: Breaks) -> float:
        if breaks != self.fitted_to or self.fast:
            return super().total(breaks)
        return self._loglik - float(
            self.sample.penalties(np.diff([0, *breaks, self.sample.n_rows])).sum()
        )

    def on(self: Model, sample: Sample) -> Model:
        other = super().on(sample)
        return (
            other
            if self.fitted_to is None or self.fast
            else other._estimated(self.law, self.fitted_to)
        )

    def _scoring(self) -> Scoring:
        """The sample's scoring, with any changes that the error law makes."""
        return self.sample.scoring

    def _whitened(self, rows: Floats, weights: Floats | None = None) -> LeastSquares:
        """Some columns of the sample's rows, whitened and weighted for least squares."""
        return LeastSquares.of(
            rows if weights is None else rows * np.sqrt(weights)[:, None], self._scoring()
        )

    def _given_variance(self, squares: LeastSquares) -> LeastSquares:
        if not self.law.common:
            return squares
        variance = math.exp(self.theta[-1])
        return squares._replace(scoring=squares.scoring._replace(floor=variance, ceiling=variance))

    @cached_property
    def least_squares(self) -> LeastSquares:
        rows = self.sample.less_fixed(self.sample.rows, self.theta[: self.law.n_fixed])
        return self._given_variance(self._whitened(rows)) if self.fast else self._whitened(rows)

    def _wide(self, weights: Floats | None = None) -> LeastSquares:
        """All the terms, and the response less the fixed ones' part."""
        rows = self.sample.rows
        if self.law.n_fixed:
            rows = rows.copy()
            rows[:, -1] -= rows[:, self.law.n_free : -1] @ self.theta[: self.law.n_fixed]
        return self._whitened(rows, weights)

    def _fits(self, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
        """Each segment's greatest log likelihood, and its own parameters there."""
        cost = np.cumsum(stops - starts) // _ROWS_AT_ONCE
        batches = np.split(np.arange(starts.size), np.flatnonzero(np.diff(cost)) + 1)
        given = self.law, self.theta, self.box, self._scoring(), False
        fits = [maximise_each(self.sample.rows, starts[b], stops[b], *given) for b in batches]
        return np.concatenate([fit[0] for fit in fits]), np.concatenate([fit[1] for fit in fits])

    def _parameters(self, breaks: Breaks) -> Floats:
        if breaks == self.fitted_to:
            return self._own
        return self._fits(*bounds(breaks, self.sample.n_rows))[1]

    def scores(self, starts: Ints, stops: Ints) -> Floats:
        if self.fast:
            return self.least_squares.scores(starts, stops)
        return self._fits(starts, stops)[0] - self.sample.penalties(stops - starts)

    def _trace(self, start: int, stop: int, own: Floats, factor: Floats | None = None) -> Floats:
        """Each row's residual, log density, weight and relative variance, at parameters `own`."""
        trace, tables = np.empty((4, stop - start + 1)), filters_of(self.law, self.theta, False)
        mode, factor = (NOTHING, np.zeros((1, 1))) if factor is None else (COEFFICIENTS, factor)
        walk(self.sample.rows, start, stop, self.law, self.theta, own, tables, mode, factor, trace)
        return trace

    def row_weights(self, breaks: Breaks) -> Floats:
        """Weights under which least squares approximates this model's fit."""
        if self.fast:
            return np.ones(self.sample.n_rows)
        spans = zip(*bounds(breaks, self.sample.n_rows), self._parameters(breaks), strict=True)
        return np.concatenate([self._trace(*span)[2, :-1] for span in spans])

    def local_rows(self, breaks: Breaks) -> Floats:
        return self.least_squares.rows * np.sqrt(self.row_weights(breaks))[:, None]

    def _joint(self, breaks: Breaks) -> Joint:
        weights = None if self.fast else self.row_weights(breaks)
        return Joint(
            self._wide(weights), self.law.n_fixed, self.law.common, breaks, self.sample.cuts
        )

    def date_profiles(self, breaks: Breaks) -> list[Floats]:
        if self.fast:
            return self._joint(breaks).date_profiles()
        own, edges, profiles = self._parameters(breaks), [0, *breaks, self.sample.n_rows], []
        tables = filters_of(self.law, self.theta, False)
        memory = tables.shape[1] - 1 + _GARCH_MEMORY * self.law.garch
        for i in range(len(breaks)):
            old = self._trace(edges[i], edges[i + 2], own[i])[1, :-1]
            given = self.law, self.theta, own[i + 1], tables, memory, NOTHING
            new = later_logliks(self.sample.rows, edges[i], edges[i + 2], *given)
            profiles.append(np.concatenate([[0.0], old.cumsum()]) + new)
        return profiles

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        if not (self.law.n_fixed or self.law.common or self.sums_dates):
            return []
        return self._joint(breaks).neighbours(max(min_size, self.least_rows))

    def _segment_fits(self, starts: Ints, stops: Ints) -> SegmentFits:
        if self.fast:
            wide = self._given_variance(self._wide())
            return SegmentFits.by_least_squares(wide, self.law.n_free, starts, stops)
        own, width = self._fits(starts, stops)[1], self.sample.rows.shape[1]
        factors = np.zeros((starts.size, width, width))
        for span in zip(starts, stops, own, factors, strict=True):
            self._trace(*span)
        return SegmentFits(factors, own[:, :-1], np.exp(own[:, -1]), stops - starts)

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        fits = self._segment_fits(starts, stops)
        tied = self.law.n_fixed or self.law.common
        whole = (
            self._segment_fits(*bounds(self.fitted_to or (), self.sample.n_rows)) if tied else None
        )
        fixed = self.theta[: self.law.n_fixed]
        return tied_regimes(self.sample, self._scoring(), fits, n_breaks, fixed, whole)
