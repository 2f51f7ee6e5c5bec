"""The protocol of a posterior, which every method returns and every result is made from.

Here a break is a number of *fitted* rows, and a segment is the rows `start:stop` of the design.
The last of the K + 1 *parameters* of a regime is its variance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.common.errors import CpregWarning, DataWarning
from cpreg.design import Design
from cpreg.inference.draws import Draws, path_draws, summarise_paths
from cpreg.inference.families import Family
from cpreg.inference.forecast_state import ForecastState
from cpreg.inference.regimes import Estimates

STRONG = 3.0  # a log Bayes factor; odds of 20 to 1, which Kass and Raftery (1995) call strong


@dataclass(frozen=True)
class Model:
    """A row of `Fit.models`."""

    method: str
    formula: str
    breaks: Breaks
    log_ml: float
    weight: float
    extra: dict[str, Any] = field(default_factory=dict)


class Diagnostic(NamedTuple):
    """A row of `Fit.diagnostics`."""

    statistic: str
    term: str
    value: float


class Posterior(ABC):
    """A fitted model. Only what is cheap is computed before it is asked for."""

    method: str
    criterion: str
    exact: bool
    breaks: Breaks  # of the best model
    log_ml: float
    min_size: int
    errors: str = "normal"
    error_share: float = 1.0  # the errors' variance divided by `sigma2`, that of innovations
    takes_n_breaks: bool = True  # whether its method has that argument, so that advice may name it
    tests_given_breaks: bool = False  # whether it tests each parameter's change at given breaks
    averages_changes: bool = False  # whether estimates are averaged over what moves
    refits_for_limits: bool = False  # whether only a fit without a limit shows that it decided
    extra_terms: tuple[str, ...] = ()  # parameters between the K coefficients and the variance
    date_confidence: list[tuple[Ints, Floats]] | None = None  # see `reported_dates`
    family: Family | None = None  # with one, coefficients are on the link's scale and `sigma2` is 1
    no_room: bool = False  # whether the limits allowed no break, even if `min_size` leaves room
    no_future_break: str | None = None  # the argument that rules out simulating future breaks
    chosen_by: str | None = None  # what chose the number of breaks, if no criterion did
    judged_by: str = ""  # the criterion behind `any_break`, if another one chose the breaks
    persistence: float = 0.0  # the sum of the errors' AR coefficients, if tests chose the breaks
    by_count: tuple[dict[str, float], ...] = ()  # least squares for each number of breaks

    @abstractmethod
    def models(self) -> list[Model]:
        """The models that were compared, best first."""

    @abstractmethod
    def regimes(self, level: float) -> Estimates:
        """The parameters (m + 1, K + 1) of the best model."""

    @abstractmethod
    def changes(self, level: float) -> tuple[Estimates, Floats]:
        """Each parameter's change (m, K + 1) at each break, and the probability that it is real."""

    @abstractmethod
    def dates(self) -> list[tuple[Ints, Floats]]:
        """For each break of the best model: where it may lie, and with what probability."""

    def reported_dates(self) -> list[tuple[Ints, Floats]]:
        """The date distributions behind the intervals: `date_confidence` if set, else `dates`."""
        return self.date_confidence or self.dates()

    @abstractmethod
    def log_bf(self) -> Floats:
        """The log Bayes factor (m,) of each break against the model without it."""

    @abstractmethod
    def break_probability(self) -> Floats:
        """The probability (T,) that a regime other than the last ends with each row."""

    @abstractmethod
    def n_breaks_probability(self) -> Floats:
        """The probabilities of 0, 1, 2, ... breaks."""

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        """`n` joint draws of breaks and parameters."""

    @abstractmethod
    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        """`n` draws of the state after the last row, from which to forecast."""

    def paths(self, level: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """The mean and interval (T, K + 1) of the parameters in force at each row: MDL (7)."""
        draws = self.draw(path_draws(len(self.breaks)), rng)
        return summarise_paths(draws, draws.values, level)

    def regime_counts(self) -> tuple[Ints, Floats]:
        """Ways (S, K + 1) to give each parameter a number of regimes, and their probabilities.

        By default every parameter that is not held changes at every break. If none is held, one
        column stands for all.
        """
        probability, held = self.n_breaks_probability(), self.held()
        counts = np.flatnonzero(probability)[:, None] + 1
        if held is not None and held.any():
            counts = np.where(held, 1, counts)
        return counts, probability[probability > 0]

    def any_break(self) -> float:
        """The probability that there is a break at all."""
        return float(1 - self.n_breaks_probability()[0])

    def advanced(self, design: Design) -> "Posterior | None":
        """The posterior updated to a design with rows appended; None if it must be refitted."""
        return None

    def fitted(self) -> Floats | None:
        """The fitted values (T,); None where they are the regressors times `regimes`."""
        return None

    def coefficient_root(self) -> Floats | None:
        """A square root (m + 1, K, any number) of the coefficients' scale matrix, if known."""
        return None

    def likelihood(self) -> tuple[float, int] | None:
        """The best model's log likelihood and number of error parameters; None if iid normal."""
        return None

    def knots(self, level: float) -> tuple[Floats, Floats, Floats] | None:
        """The knots at which lines join, and their lower and upper bounds; None without knots."""
        return None

    def unit_effects(self) -> Floats | None:
        """Each unit's intercept less their mean, in a panel."""
        return None

    def held(self) -> Flags | None:
        """Which parameters (K + 1,) were given as fixed; None for none."""
        return None

    def included(self) -> Flags | None:
        """Which terms (K,) the best model has; None for all."""
        return None

    def inclusion(self) -> Floats | None:
        """The probability (K,) that each term is in the model; None if terms are not selected."""
        return None

    def diagnostics(self) -> list[Diagnostic]:
        """The sampler's diagnostics, and estimates that belong to no regime."""
        return []

    def explanation(self) -> str | None:
        """What model of the errors was chosen, and why."""
        return None

    def cautions(self) -> list[CpregWarning]:
        """What the user should be warned of when given this posterior."""
        return []


def bounds(breaks: Breaks, n_rows: int) -> tuple[Ints, Ints]:
    """The starts and stops of the segments."""
    edges = np.array([0, *breaks, n_rows], dtype=np.int64)
    return edges[:-1], edges[1:]


def perfect_fit(where: str = "", floor: float | None = None) -> DataWarning:
    """The warning that the residuals vanish. `floor` is the variance used in their place."""
    told = f"A perfect fit{' ' * bool(where)}{where}, as far as the data's precision can tell."
    if floor is not None:
        there = " there" * bool(where)
        told += f" The variance{there} is held at {floor:.3g} to keep the score finite."
    return DataWarning(told)
