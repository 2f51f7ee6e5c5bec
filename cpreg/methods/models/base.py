"""The interface of all segment models."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.errors import CpregWarning
from cpreg.core.partition.split_gains import split_gains
from cpreg.inference.families import Family
from cpreg.inference.posterior import Errors, bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.conjugate import SegmentFits, tied_regimes
from cpreg.methods.models.sample import LeastSquares, Sample
from cpreg.methods.options import MdlOptions

Model = TypeVar("Model", bound="SegmentModel")


class Shared(NamedTuple):
    """The estimate of a parameter that all regimes share."""

    name: str
    value: float


class SegmentModel(ABC):
    """A likelihood for the rows of one regime, at given values of the shared parameters.

    Only `scores` is required. The rest defaults to least squares, which also proposes the dates
    that are then scored. A model is never changed: `refit` returns another.
    """

    criterion = "mdl"  # models with one criterion can be weighted against each other
    fast = False  # whether `least_squares` gives the exact scores, so every date can be tried
    has_shared = False  # whether `refit` changes anything
    sums_dates = False  # whether a number of breaks is weighted by all its dates, or only its best
    refits_dates = True  # whether `date_profiles` only shortlist dates, which are then scored
    takes_fixed = False  # whether it estimates the parameters in `fixed=`
    fitted_to: Breaks | None = None  # the breaks that the shared parameters were estimated for
    least_rows = 1  # the shortest regime that a search may try
    sample_kind = Sample
    family: Family | None = None  # the GLM family; None for a linear regression
    proposes_locally = False  # whether its `proposer` depends on the breaks
    row_cost = 1.0  # the cost per row of a fit that is not fast, relative to a Student-t fit

    def __init__(self, sample: Sample, options: MdlOptions) -> None:
        self.sample, self.options = sample, options

    @abstractmethod
    def scores(self, starts: Ints, stops: Ints) -> Floats:
        """Each segment's greatest log likelihood less `sample.penalties`.

        The likelihood is that of `sample.rows`, times (2 pi) ** (n / 2).
        """

    @property
    def charge(self) -> float:
        """The penalty for the model's shared parameters, applied once per segmentation."""
        return 0.0

    @property
    def parts(self) -> list[str]:
        """The errors' departures from independent normal ones, by their names in `errors=`."""
        return []

    @property
    def errors(self) -> str:
        """The error model's name in `glance()`."""
        return "+".join(self.parts) or "normal"

    @property
    def error_share(self) -> float:
        """The variance of the errors over that of their innovations, which is `sigma2`."""
        return 1.0

    @property
    def tries_all_dates(self) -> bool:
        """Whether a score for every segment can be afforded."""
        return self.fast

    @cached_property
    def least_squares(self) -> LeastSquares:
        """The least-squares problem of the terms that break and their response."""
        return LeastSquares.of(self.sample.rows, self.sample.scoring)

    def proposer(self, breaks: Breaks) -> "SegmentModel":
        """A fast model that proposes candidate breaks for this one, given the current `breaks`."""
        from cpreg.methods.models.gaussian import Gaussian

        return Gaussian(self.sample, self.options)

    def split_gains(self, start: int, stop: int, size: int) -> Floats:
        """The approximate split gain (14) at start, ..., stop, with `size` rows either side."""
        rows, scoring, _ = self.least_squares
        return split_gains(rows, start, stop, size, scoring)

    def refit(self: Model, breaks: Breaks) -> Model:
        """The model with its shared parameters estimated for these breaks."""
        return self

    def total(self, breaks: Breaks) -> float:
        """The sum of a segmentation's scores."""
        return float(self.scores(*bounds(breaks, self.sample.n_rows)).sum())

    def loglik(self, breaks: Breaks) -> float:
        """A segmentation's log likelihood, in the user's units."""
        sample, lengths = self.sample, np.diff([0, *breaks, self.sample.n_rows])
        charged = (sample.n_fixed + sample.common) / 2 * np.log(sample.n_rows)
        return float(
            self.total(breaks) + sample.penalties(lengths).sum() + sample.constant + charged
        )

    @property
    def n_shared(self) -> int:
        """How many of the `shared` values were estimated."""
        names = set(self.shared_values)
        given = ("unit_root" in names) + (self.options.df is not None)
        return len(names - {"ar_order", "seasonal_lag", "unit_root"}) - given

    def shared(self) -> list[Shared]:
        """The shared parameters other than coefficients."""
        return []

    @property
    def shared_values(self) -> dict[str, float]:
        """The values of `shared`, by name."""
        return dict(self.shared())

    def described(self) -> list[str]:
        """What the errors are, in words."""
        return []

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        """The posteriors of segments, each part of a segmentation with `n_breaks` breaks."""
        squares = self.least_squares
        fits = SegmentFits.by_least_squares(squares, self.sample.k, starts, stops)
        return tied_regimes(self.sample, squares.scoring, fits, n_breaks, np.zeros(0), None)

    def future_errors(
        self, starts: Ints, values: Floats, rng: np.random.Generator
    ) -> Errors | None:
        """The error process after drawn last regimes; None for independent normal errors."""
        return None

    def date_profiles(self, breaks: Breaks) -> list[Floats]:
        """For each break, the approximate log likelihood of each date between its neighbours."""
        edges, (rows, scoring, _) = [0, *breaks, self.sample.n_rows], self.least_squares
        unpenalised = scoring._replace(length_penalty=0.0)
        return [
            split_gains(rows, a, b, 1, unpenalised) for a, b in zip(edges, edges[2:], strict=False)
        ]

    def date_logliks(self, breaks: Breaks) -> list[Floats]:
        """`date_profiles` for the dates' posterior, which may be more accurate than a search's."""
        return self.date_profiles(breaks)

    def local_rows(self, breaks: Breaks) -> Floats:
        """Rows on which least squares approximates this model's fit with these breaks."""
        return self.least_squares.rows

    def notes(self, breaks: Breaks) -> list[str]:
        """What a summary should say of the estimates."""
        return []

    def cautions(self, breaks: Breaks) -> list[CpregWarning]:
        """Warnings about the estimates."""
        return []

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        """Nearby segmentations that may score higher once the shared parameters are refitted."""
        return []

    def on(self: Model, sample: Sample) -> Model:
        """The model with the same shared parameters, on a sample with other penalties."""
        other = copy.copy(self)
        other.sample = sample
        vars(other).pop("least_squares", None)
        return other
