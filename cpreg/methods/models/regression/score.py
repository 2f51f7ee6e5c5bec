"""The score of a regression, and what each component of its errors must supply."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.likelihood.error_process import (
    COEFFICIENTS,
    NOTHING,
    ErrorProcess,
    filters_of,
    segment_loglik,
    shared_indices,
)
from cpreg.core.likelihood.fisher_scoring import maximise, maximise_each
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.inference.forecast_state import Errors
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import Score
from cpreg.methods.models.least_squares import LeastSquares
from cpreg.methods.models.sample import Sample
from cpreg.methods.options import MdlOptions

_ROWS_AT_ONCE = 1_000_000  # between returns to Python, which is when Ctrl-C is heard


class ErrorComponent(ABC):
    """One way in which errors depart from independent normal ones.

    A component holds no estimates. They are in the `theta` of the score that it is handed.
    """

    name: str  # in `errors=`; empty while the component has no effect
    fast = False  # whether least squares on filtered rows still gives the scores
    criterion = "mdl"

    @abstractmethod
    def added_to(self, process: ErrorProcess, sample: Sample) -> ErrorProcess:
        """The errors' process with this component."""

    @abstractmethod
    def start(self, score: "Regression") -> None:
        """Write the starting values of its parameters to `theta`, and their bounds to `box`."""

    def estimated(self, score: "Regression", breaks: Breaks) -> "Regression":
        """The maximum likelihood fit. A component that has an order to choose overrides this."""
        return score.maximised(breaks, score.components)

    @abstractmethod
    def charge(self, score: "Regression") -> float:
        """The penalty for its parameters."""

    @abstractmethod
    def values(self, score: "Regression") -> dict[str, float]:
        """Its parameters by name."""

    @abstractmethod
    def count(self, score: "Regression") -> int:
        """How many parameters it estimates."""

    @abstractmethod
    def described(self, score: "Regression") -> list[str]:
        """What it makes the errors, in words."""

    @abstractmethod
    def regimes(self, score: "Regression", without: "RegimesOf") -> Regimes:
        """The regimes' posteriors. `without` gives those that ignore this component."""

    @abstractmethod
    def future(
        self, score: "Regression", errors: Errors | None, last: "LastRegimes"
    ) -> Errors | None:
        """The future `errors` with this component's part."""


class Regression(Score):
    """`theta` holds the shared parameters in the order of the process, and `box` their bounds."""

    own: Floats  # each regime's own parameters at `fitted_to`, where the likelihood was maximised
    maximum: float  # the log likelihood there

    def __init__(
        self, sample: Sample, options: MdlOptions, components: tuple[ErrorComponent, ...]
    ) -> None:
        super().__init__(sample, options)
        self.components, self.fast = components, all(own.fast for own in components)
        self.errors = "+".join(own.name for own in components if own.name) or "normal"
        self.criterion = components[0].criterion if components else "mdl"
        self.process = ErrorProcess(sample.k, sample.n_fixed, common=sample.common)
        for component in components:
            self.process = component.added_to(self.process, sample)
        self.theta = np.zeros(shared_indices(self.process)[-1])
        self.box = np.outer([-np.inf, np.inf], np.ones(self.theta.size))
        for component in components:
            component.start(self)

    def maximised(self, breaks: Breaks, components: tuple[ErrorComponent, ...]) -> "Regression":
        """The maximum likelihood fit, from a start that does not depend on earlier fits."""
        other = Regression(self.sample, self.options, components)
        starts, stops = bounds(breaks, self.sample.n_rows)
        given = other.process, other.theta, other.box, other.scoring, True
        logliks, other.own = maximise(self.sample.rows, starts, stops, *given)
        other.fitted_to, other.maximum = breaks, float(logliks.sum())
        return other

    @property
    def fixed(self) -> Floats:
        """The coefficients that do not break."""
        return self.theta[: self.process.n_fixed]

    @cached_property
    def filters(self) -> Floats:
        """For 0, ..., p earlier rows: the autoregressive filter, and last its log variance."""
        return filters_of(self.process, self.theta, False)[0]

    @cached_property
    def scoring(self) -> Scoring:
        """The sample's, in which a short regime shrinks to the variance of the innovations."""
        scoring = self.sample.scoring
        if self.process.order and scoring.short_below:
            return scoring._replace(pooled=min(scoring.pooled, self.sample.pooled_innovations))
        return scoring

    @cached_property
    def charge(self) -> float:
        return sum(component.charge(self) for component in self.components)

    def segments(self, starts: Ints, stops: Ints) -> Floats:
        lengths = stops - starts
        if not self.fast:
            return self.fits(starts, stops)[0] - self.sample.penalties(lengths)
        scores = self.least_squares.scores(starts, stops)
        if lengths.size and lengths.min() < self.process.order + self.process.season:
            # The penalty has the variances of p first rows, of which such a segment has fewer.
            logs = self.filters[:, -1]
            return scores + logs[::-1].cumsum()[::-1][np.minimum(lengths, logs.size - 1)] / 2
        return scores

    def total(self, breaks: Breaks) -> float:
        if breaks != self.fitted_to or self.fast:
            return super().total(breaks)
        lengths = np.diff([0, *breaks, self.sample.n_rows])
        return self.maximum - float(self.sample.penalties(lengths).sum())

    def loglik(self, breaks: Breaks) -> float:
        return super().loglik(breaks) + float(np.log(self.process.scales).sum())

    def _whitened(self, rows: Floats, weights: Floats | None, given_variance: bool) -> LeastSquares:
        scoring = self.scoring
        if given_variance and self.process.common:
            variance = math.exp(self.theta[-1])
            scoring = scoring._replace(floor=variance, ceiling=variance)
        squares = LeastSquares.of(rows, scoring)
        if self.process.order + self.process.season:
            squares = squares.filtered(self.filters, self.process.scales)
        if weights is None:
            return squares
        return squares._replace(rows=squares.rows * np.sqrt(weights)[:, None])

    @cached_property
    def least_squares(self) -> LeastSquares:
        return self._whitened(self.sample.less_fixed(self.sample.rows, self.fixed), None, self.fast)

    def with_fixed_terms(self, weights: Floats | None, given_variance: bool) -> LeastSquares:
        """Least squares of all the terms, and of the response less the fixed terms' part."""
        rows = self.sample.rows
        if self.process.n_fixed:
            rows = rows.copy()
            rows[:, -1] -= rows[:, self.process.n_free : -1] @ self.fixed
        return self._whitened(rows, weights, given_variance)

    def fits(self, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
        """Each segment's greatest log likelihood, and its own parameters there."""
        cost = np.cumsum(stops - starts) // _ROWS_AT_ONCE
        batches = np.split(np.arange(starts.size), np.flatnonzero(np.diff(cost)) + 1)
        given = self.process, self.theta, self.box, self.scoring, False
        fits = [maximise_each(self.sample.rows, starts[b], stops[b], *given) for b in batches]
        return np.concatenate([fit[0] for fit in fits]), np.concatenate([fit[1] for fit in fits])

    def parameters(self, breaks: Breaks) -> Floats:
        """Each regime's coefficients, and last its log variance."""
        if breaks == self.fitted_to:
            return self.own
        return self.fits(*bounds(breaks, self.sample.n_rows))[1]

    def trace(self, start: int, stop: int, own: Floats, factor: Floats | None = None) -> Floats:
        """Each row's residual, log density, weight and relative variance, at parameters `own`.

        With `factor`, the Givens factor of the weighted rows is written to it.
        """
        trace, tables = np.empty((4, stop - start + 1)), filters_of(self.process, self.theta, False)
        mode, factor = (NOTHING, np.zeros((1, 1))) if factor is None else (COEFFICIENTS, factor)
        segment_loglik(
            self.sample.rows,
            start,
            stop,
            self.process,
            self.theta,
            own,
            tables,
            mode,
            factor,
            trace,
        )
        return trace


RegimesOf = Callable[[Regression], Regimes]


class LastRegimes(NamedTuple):
    """Draws of the last regime, after which a forecast's errors begin."""

    starts: Ints
    values: Floats
    rng: np.random.Generator
