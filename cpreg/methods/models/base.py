"""A segment model, and the four parts from which it is put together.

Only the `Score` has to be written for a new model. The other parts default to least squares with
no shared parameters. Each of them is given the score, which holds the data and the current values
of the parameters that all regimes share.
"""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.errors import CpregWarning
from cpreg.core.partition.split_gains import split_gains
from cpreg.inference.families import Family
from cpreg.inference.forecast_state import Errors
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.conjugate import SegmentFits, tied_regimes
from cpreg.methods.models.least_squares import LeastSquares
from cpreg.methods.models.sample import Sample
from cpreg.methods.options import MdlOptions

Own = TypeVar("Own", bound="Score")


class Order(NamedTuple):
    """The errors' autoregression (1 - a1 L - ... - ap L^p)(1 - s L^season), with p `lags`."""

    lags: int = 0
    season: int = 0
    unit_root: bool = False


class Score(ABC):
    """What the rows of one regime add to the criterion. A score never changes once it is made."""

    criterion = "mdl"  # models with one criterion can be weighted against each other
    errors = "normal"  # the model's name in `glance()`
    fast = False  # whether `least_squares` gives the exact scores, so that every date can be tried
    fitted_to: Breaks | None = None  # the breaks for which the shared parameters were estimated

    def __init__(self, sample: Sample, options: MdlOptions) -> None:
        self.sample, self.options = sample, options

    @abstractmethod
    def segments(self, starts: Ints, stops: Ints) -> Floats:
        """Each segment's greatest log likelihood less `sample.penalties`.

        The likelihood is that of `sample.rows`, times (2 pi) ** (n / 2).
        """

    def total(self, breaks: Breaks) -> float:
        """The sum of a segmentation's scores."""
        return float(self.segments(*bounds(breaks, self.sample.n_rows)).sum())

    @cached_property
    def charge(self) -> float:
        """The penalty for the shared parameters, less any constant that `segments` leaves out."""
        return 0.0

    def loglik(self, breaks: Breaks) -> float:
        """A segmentation's log likelihood, in the user's units."""
        sample, lengths = self.sample, np.diff([0, *breaks, self.sample.n_rows])
        charged = (sample.n_fixed + sample.common) / 2 * np.log(sample.n_rows)
        return float(
            self.total(breaks) + sample.penalties(lengths).sum() + sample.constant + charged
        )

    @cached_property
    def least_squares(self) -> LeastSquares:
        """The least-squares problem that equals this score if it is `fast`, or else is near it."""
        return LeastSquares.of(self.sample.rows, self.sample.scoring)

    def replaced(self: Own, **values: object) -> Own:
        """A copy with other values of some attributes, and with nothing cached."""
        other = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(other, name)
        vars(other).update(values)
        return other


class _Part(Generic[Own]):
    def __init__(self, score: Own) -> None:
        self.score, self.sample = score, score.sample


class SharedParameters(_Part[Own]):
    """The estimate of the parameters that all regimes share. By default there are none."""

    takes_fixed = False  # whether the parameters in `fixed=` can be among them

    @property
    def present(self) -> bool:
        """Whether there are any, so that `estimated` gives another score."""
        return False

    def estimated(self, breaks: Breaks) -> Own:
        """The score with the shared parameters at their maximum, given these breaks."""
        return self.score

    def kept_on(self, sample: Sample) -> Own:
        """The score with these shared parameters, on a sample that has other penalties."""
        return self.score.replaced(sample=sample)

    @property
    def order(self) -> Order:
        """The order of the errors' autoregression."""
        return Order()

    def among(self, orders: tuple[Order, ...]) -> Own:
        """The score whose later estimates choose only among these orders."""
        return self.score

    @property
    def values(self) -> dict[str, float]:
        """The estimates other than coefficients, by their names in `diagnostics`."""
        return {}

    @property
    def count(self) -> int:
        """How many of the `values` are estimated parameters."""
        return len(self.values)

    def described(self) -> list[str]:
        """What the estimates say of the errors, in words."""
        return []


class RegimePosterior(_Part[Own]):
    """The posterior of a regime's own parameters, and of the errors that follow it."""

    @property
    def family(self) -> Family | None:
        """The family of a GLM; None for a linear regression."""
        return None

    @property
    def error_share(self) -> float:
        """The variance of the errors over that of their innovations, which is `sigma2`."""
        return 1.0

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        """The posteriors of segments, each part of a segmentation with `n_breaks` breaks."""
        squares = self.score.least_squares
        fits = SegmentFits.by_least_squares(squares, self.sample.k, starts, stops)
        return tied_regimes(self.sample, squares.scoring, fits, n_breaks, np.zeros(0), None)

    def future_errors(
        self, starts: Ints, values: Floats, rng: np.random.Generator
    ) -> Errors | None:
        """The error process after drawn last regimes; None for independent normal errors."""
        return None

    def notes(self, breaks: Breaks) -> list[str]:
        """What a summary should say of the estimates."""
        return []

    def cautions(self, breaks: Breaks) -> list[CpregWarning]:
        """Warnings about the estimates."""
        return []


class DateSearch(_Part[Own]):
    """How a search finds the dates that are worth a score, and what those scores cost."""

    # Whether each number of breaks is weighted by the sum over its dates, for which `logliks` must
    # be accurate. If not, its best dates stand for it, and `profiles` only shortlists dates.
    sums_dates = False
    proposes_locally = False  # whether `proposer` depends on the breaks
    row_cost = 1.0  # the cost of a row in a score that is not fast, relative to a Student-t fit

    @property
    def least_rows(self) -> int:
        """The shortest regime that a search may try."""
        return 1

    @property
    def tries_all(self) -> bool:
        """Whether a score for every segment can be afforded."""
        return self.score.fast

    @property
    def has_bounds(self) -> bool:
        """Whether the bounds of a Gaussian regression hold, by which long series are searched."""
        return self.score.fast and self.sample.cuts is None

    def proposer(self, breaks: Breaks) -> tuple[str, Sample]:
        """The `errors` and the sample of a fast model that proposes dates near these breaks."""
        return "normal", self.sample

    def split_gains(self, start: int, stop: int, size: int) -> Floats:
        """The approximate split gain (14) at start, ..., stop, with `size` rows either side."""
        rows, scoring, _ = self.score.least_squares
        return split_gains(rows, start, stop, size, scoring)

    def local_rows(self, breaks: Breaks) -> Floats:
        """Rows on which least squares approximates this model's fit with these breaks."""
        return self.score.least_squares.rows

    def profiles(self, breaks: Breaks) -> list[Floats]:
        """For each break, the approximate log likelihood of each date between its neighbours."""
        edges, (rows, scoring, _) = [0, *breaks, self.sample.n_rows], self.score.least_squares
        unpenalised = scoring._replace(length_penalty=0.0)
        return [
            split_gains(rows, a, b, 1, unpenalised) for a, b in zip(edges, edges[2:], strict=False)
        ]

    def logliks(self, breaks: Breaks) -> list[Floats]:
        """`profiles` for the dates' posterior, which may need more accuracy than a search does."""
        return self.profiles(breaks)

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        """Nearby segmentations that may score higher once the shared parameters are refitted."""
        return []


class SegmentModel:
    """A score, and the classes of the three parts that go with it."""

    def __init__(
        self,
        score: Score,
        shared: type[SharedParameters] = SharedParameters,
        posterior: type[RegimePosterior] = RegimePosterior,
        dates: type[DateSearch] = DateSearch,
    ) -> None:
        self.score, self.sample = score, score.sample
        self.shared, self.posterior, self.dates = shared(score), posterior(score), dates(score)

    def _with(self, score: Score) -> "SegmentModel":
        if score is self.score:
            return self
        return SegmentModel(score, type(self.shared), type(self.posterior), type(self.dates))

    def refit(self, breaks: Breaks) -> "SegmentModel":
        """The model with its shared parameters estimated for these breaks."""
        return self._with(self.shared.estimated(breaks)) if self.shared.present else self

    def on(self, sample: Sample) -> "SegmentModel":
        """The model with the same shared parameters, on a sample that has other penalties."""
        return self._with(self.shared.kept_on(sample))

    def among(self, orders: tuple[Order, ...] | None) -> "SegmentModel":
        """The model whose autoregression must have one of these orders, if any are given."""
        return self if orders is None else self._with(self.shared.among(orders))
