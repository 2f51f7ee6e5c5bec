"""The parts that go with a regression's score. Each asks the components of the errors in turn."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.likelihood.error_process import NOTHING, filters_of, later_logliks
from cpreg.core.likelihood.fixed_coefficients import fixed_coefficients
from cpreg.core.linalg.segment_factors import segment_factors
from cpreg.inference.forecast_state import Errors
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import (
    DateSearch,
    Order,
    RegimePosterior,
    SegmentModel,
    SharedParameters,
)
from cpreg.methods.models.break_moves import BreakMoves
from cpreg.methods.models.conjugate import SegmentFits, tied_regimes
from cpreg.methods.models.regression.autoregressive import Autoregression
from cpreg.methods.models.regression.score import (
    ErrorComponent,
    LastRegimes,
    RegimesOf,
    Regression,
)
from cpreg.methods.models.sample import Sample
from cpreg.methods.options import MdlOptions

_GARCH_MEMORY = 60  # rows after which it matters little where the variance started


def _autoregression(score: Regression) -> Autoregression | None:
    return next((own for own in score.components if isinstance(own, Autoregression)), None)


class _Shared(SharedParameters[Regression]):
    takes_fixed = True

    @property
    def present(self) -> bool:
        return bool(self.score.components or self.score.theta.size)

    def estimated(self, breaks: Breaks) -> Regression:
        score, sample = self.score, self.sample
        if score.components:
            return score.components[0].estimated(score, breaks)
        starts, stops = bounds(breaks, sample.n_rows)
        tails = segment_factors(sample.rows, starts, stops)[:, sample.k :, sample.k :].copy()
        sizes = (stops - starts).astype(float)
        fixed, squares = fixed_coefficients(tails, sizes, sample.scoring, sample.common)
        variance = math.log(max(squares / sample.n_rows, sample.scoring.floor))
        return score.replaced(theta=np.append(fixed, [variance] * sample.common), fitted_to=breaks)

    def kept_on(self, sample: Sample) -> Regression:
        score = super().kept_on(sample)
        if score.fitted_to is None or score.fast:
            return score
        return score.maximised(score.fitted_to, score.components)

    @property
    def order(self) -> Order:
        return own.order if (own := _autoregression(self.score)) else Order()

    def among(self, orders: tuple[Order, ...]) -> Regression:
        if (own := _autoregression(self.score)) is None:
            return self.score
        return self.score.replaced(
            components=(replace(own, choices=orders), *self.score.components[1:])
        )

    @property
    def values(self) -> dict[str, float]:
        score = self.score
        return {name: v for own in score.components for name, v in own.values(score).items()}

    @property
    def count(self) -> int:
        return sum(own.count(self.score) for own in self.score.components)

    def described(self) -> list[str]:
        return [words for own in self.score.components for words in own.described(self.score)]


def _segment_fits(score: Regression, starts: Ints, stops: Ints) -> SegmentFits:
    if score.fast:
        squares = score.with_fixed_terms(None, given_variance=True)
        return SegmentFits.by_least_squares(squares, score.process.n_free, starts, stops)
    own, width = score.fits(starts, stops)[1], score.sample.rows.shape[1]
    factors = np.zeros((starts.size, width, width))
    for span in zip(starts, stops, own, factors, strict=True):
        score.trace(*span)
    return SegmentFits(factors, own[:, :-1], np.exp(own[:, -1]), stops - starts)


class _Posterior(RegimePosterior[Regression]):
    @property
    def error_share(self) -> float:
        return math.exp(self.score.filters[0, -1]) if _autoregression(self.score) else 1.0

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        def conjugate(score: Regression) -> Regimes:
            spans = bounds(score.fitted_to or (), self.sample.n_rows)
            whole = (
                _segment_fits(score, *spans)
                if score.process.n_fixed or score.process.common
                else None
            )
            fits = _segment_fits(score, starts, stops)
            return tied_regimes(self.sample, score.scoring, fits, n_breaks, score.fixed, whole)

        found: RegimesOf = conjugate
        for component in reversed(self.score.components):
            found = partial(component.regimes, without=found)
        return found(self.score)

    def future_errors(
        self, starts: Ints, values: Floats, rng: np.random.Generator
    ) -> Errors | None:
        errors = None
        for component in self.score.components:
            errors = component.future(self.score, errors, LastRegimes(starts, values, rng))
        return errors


class _Dates(DateSearch[Regression]):
    def __init__(self, score: Regression) -> None:
        super().__init__(score)
        self.sums_dates = score.criterion == "mdl"

    @property
    def least_rows(self) -> int:
        return max(self.score.process.order + self.score.process.season, 1)

    def proposer(self, breaks: Breaks) -> tuple[str, Sample]:
        return "ar" if _autoregression(self.score) else "normal", self.sample

    def _row_weights(self, breaks: Breaks) -> Floats:
        """Weights under which least squares approximates the fit of a score that is not fast."""
        spans = zip(*bounds(breaks, self.sample.n_rows), self.score.parameters(breaks), strict=True)
        return np.concatenate([self.score.trace(*span)[2, :-1] for span in spans])

    def local_rows(self, breaks: Breaks) -> Floats:
        rows = self.score.least_squares.rows
        return rows if self.score.fast else rows * np.sqrt(self._row_weights(breaks))[:, None]

    def _moves(self, breaks: Breaks) -> BreakMoves:
        score, weights = self.score, None if self.score.fast else self._row_weights(breaks)
        squares = score.with_fixed_terms(weights, given_variance=False)
        return BreakMoves(
            squares, score.process.n_fixed, score.process.common, breaks, self.sample.cuts
        )

    def profiles(self, breaks: Breaks) -> list[Floats]:
        if (score := self.score).fast:
            return self._moves(breaks).date_profiles()
        own, edges, profiles = score.parameters(breaks), [0, *breaks, self.sample.n_rows], []
        tables = filters_of(score.process, score.theta, False)
        memory = tables.shape[1] - 1 + _GARCH_MEMORY * score.process.garch
        for i in range(len(breaks)):
            old = score.trace(edges[i], edges[i + 2], own[i])[1, :-1]
            given = score.process, score.theta, own[i + 1], tables, memory, NOTHING
            new = later_logliks(self.sample.rows, edges[i], edges[i + 2], *given)
            profiles.append(np.concatenate([[0.0], old.cumsum()]) + new)
        return profiles

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        if not (self.score.process.n_fixed or self.score.process.common or self.sums_dates):
            return []
        return self._moves(breaks).neighbours(max(min_size, self.least_rows))


def regression_model(
    components: tuple[ErrorComponent, ...], sample: Sample, options: MdlOptions
) -> SegmentModel:
    """A regression whose errors have these components, an autoregression first.

    With none it is the paper's model, whose only shared parameters are those in `fixed=`.
    """
    return SegmentModel(Regression(sample, options, components), _Shared, _Posterior, _Dates)
