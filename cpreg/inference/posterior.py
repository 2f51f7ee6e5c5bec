"""What every method returns and every result is made from.

Here a break is a number of *fitted* rows, and a segment is the rows `start:stop` of the design.
The last of the K + 1 *parameters* of a regime is its variance.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.common.errors import CpregWarning
from cpreg.common.threads import in_threads
from cpreg.core.partition.running_quantiles import running_summary
from cpreg.design import Design
from cpreg.inference.families import Family
from cpreg.inference.quantiles import tails
from cpreg.inference.regimes import Estimates, Regimes

_MANY = 20_000  # drawn segments above which threads are worthwhile


@dataclass(frozen=True)
class Model:
    """A row of `Fit.models`."""

    method: str
    formula: str
    breaks: Breaks
    log_ml: float
    weight: float
    extra: dict[str, Any] = field(default_factory=dict)


class Draws(NamedTuple):
    """Joint draws: an entry for each segment of each draw, ordered by draw and then by time."""

    draw: Ints  # from 0
    start: Ints
    stop: Ints
    values: Floats  # (entries, K + 1); missing where a term is aliased
    ends: Floats | None = None  # the knot at which each segment ends, if lines join
    shares: Floats | None = None  # each entry's `error_share`, if that is not the posterior's

    @classmethod
    def joined(cls, batches: Iterable[tuple[Ints, Ints, Floats]], n_rows: int) -> "Draws":
        """Join batches of draw numbers (n,), breaks (n, m) and values (n, m + 1, K + 1)."""
        parts = [
            (
                draws.repeat(values.shape[1]),
                np.pad(dates, ((0, 0), (1, 0))).ravel(),
                np.pad(dates, ((0, 0), (0, 1)), constant_values=n_rows).ravel(),
                values.reshape(-1, values.shape[2]),
            )
            for draws, dates, values in batches
        ]
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))


class Renewal(NamedTuple):
    """For each of n draws: the chance of a break at each future row, and the regime after it."""

    hazard: Floats
    values: Floats


class Errors(NamedTuple):
    """For each of n draws, the error process after the last row, scaled to rows of weight 1."""

    df: Floats  # (n,), of the innovations; infinite for normal ones
    ar: Floats  # (n, p)
    latest: Floats  # (n, p): the latest errors, newest first
    garch: Floats  # (n, 4): GARCH's omega, alpha and beta, and the next variance

    @classmethod
    def independent(cls, n: int) -> "Errors":
        """Independent normal errors. GARCH's variances are relative to the regime's."""
        none = np.zeros((n, 0))
        return cls(np.full(n, np.inf), none, none, np.tile([1.0, 0.0, 0.0, 1.0], (n, 1)))

    @classmethod
    def joined(cls, parts: list["Errors | None"], counts: list[int]) -> "Errors":
        """The draws of all parts, in order."""
        known = [part or cls.independent(n) for part, n in zip(parts, counts, strict=True)]
        order = max(part.ar.shape[1] for part in known)
        padded = [
            part._replace(ar=np.pad(part.ar, pad), latest=np.pad(part.latest, pad))
            for part in known
            for pad in [((0, 0), (0, order - part.ar.shape[1]))]
        ]
        return cls(*map(np.concatenate, zip(*padded, strict=True)))


class UnitOutlook(NamedTuple):
    """What a panel's forecast needs beyond the coefficients. Arrays are by unit."""

    effects: Floats
    doubt: Floats  # the variance of each effect, over `sigma2`
    latest: Floats  # the last error, as that of a row of weight 1
    root: Floats  # the square root of the last row's weight
    age: Ints  # how many dates before the last date the unit was last observed
    rho: float  # the errors' first autocorrelation
    common: float  # the share of the errors' variance due to a shock common to a date's units


class Outlook(NamedTuple):
    """n draws of the state after the last row, which is all that a forecast needs."""

    values: Floats  # (n, K + 1)
    conjugate: tuple[Floats, Regimes] | None = None  # the same distribution as a weighted mixture
    process: Errors | None = None  # where the errors are not independent and normal
    errors: Floats | None = None  # (n, q): the latest errors, newest first, for moving averages
    # Random walks of the coefficients and the log variance: the deviations (n, K + 1) of
    # independent steps, and the matrix that mixes them.
    drift: tuple[Floats, Floats] | None = None
    renewal: Renewal | None = None  # where the model has its own process for future breaks
    units: UnitOutlook | None = None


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
    error_share: float = 1.0  # the errors' variance over `sigma2`, which is their innovations'
    tests_given_breaks: bool = False  # whether it tests each parameter's change at given breaks
    extra_terms: tuple[str, ...] = ()  # parameters between the K coefficients and the variance
    date_confidence: list[tuple[Ints, Floats]] | None = None  # see `reported_dates`
    family: Family | None = None  # with one, coefficients are on the link's scale and `sigma2` is 1
    no_room: bool = False  # whether the limits allowed no break, even if `min_size` leaves room
    no_renewal: str | None = None  # the argument that rules out simulating future breaks
    chosen_by: str | None = None  # what chose the number of breaks, if no criterion did
    judged_by: str = ""  # the criterion behind `any_break`, if another one chose the breaks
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
    def outlook(self, n: int, rng: np.random.Generator) -> Outlook:
        """`n` draws from which to forecast."""

    def paths(self, level: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """The mean and interval (T, K + 1) of the parameters in force at each row: MDL (7)."""
        draws = self.draw(path_draws(len(self.breaks)), rng)
        return summarise_paths(draws, draws.values, level)

    def regime_counts(self) -> tuple[Ints, Floats]:
        """Ways (S, K + 1) to give each parameter a number of regimes, and their probabilities.

        By default every parameter changes at every break, and one column stands for all.
        """
        probability = self.n_breaks_probability()
        return np.flatnonzero(probability)[:, None] + 1, probability[probability > 0]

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
        """A root (m + 1, K, any number) giving the coefficients' correlations; None: use draws."""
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

    def doubt(self) -> str | None:
        """A warning if the breaks seem to rest on a misspecified error model; otherwise None."""
        return None

    def cautions(self) -> list[CpregWarning]:
        """What the user should be warned of when given this posterior."""
        return []


def path_draws(n_breaks: int) -> int:
    """The number of draws from which `paths` is computed."""
    return min(max(400_000 // (n_breaks + 1), 500), 4000)


def time_order(positions: Ints) -> Ints:
    """A stable argsort. Small integers are sorted by counting, which is much quicker."""
    return np.argsort(positions.astype(np.min_scalar_type(positions.max())), kind="stable")


def summarise_paths(draws: Draws, means: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Row by row: the average of `means` and the quantiles of `draws.values` over the draws.

    A parameter that most draws leave missing is missing.
    """
    order = time_order(draws.start)
    starts, who, n = draws.start[order], draws.draw[order], int(draws.draw.max()) + 1
    ends = np.append(np.flatnonzero(starts[1:] > starts[:-1]) + 1, starts.size)

    def summary(j: int) -> Floats:
        own = draws.values[:, j].take(order), means[:, j].take(order)
        return running_summary(n, who, *own, ends, tails(level)[0])

    found = np.stack(in_threads(summary, range(means.shape[1]), starts.size > _MANY), axis=2)
    estimate, lower, upper = found.repeat(
        np.diff(starts[ends - 1], append=draws.stop.max()), axis=1
    )
    return estimate, lower, upper


def bounds(breaks: Breaks, n_rows: int) -> tuple[Ints, Ints]:
    """The starts and stops of the segments."""
    edges = np.array([0, *breaks, n_rows], dtype=np.int64)
    return edges[:-1], edges[1:]


def normalised(log_weights: Floats) -> Floats:
    """Weights that sum to one, from their logs: MDL (6)."""
    weights = np.exp(log_weights - np.max(log_weights))
    return np.asarray(weights / weights.sum())


def tally(counts: Ints | list[int], weights: Floats) -> Floats:
    """The total weight of each of the counts 0, 1, 2, ..."""
    return np.bincount(counts, weights).astype(np.float64)


def date_shares(draws: Ints) -> list[tuple[Ints, Floats]]:
    """From draws (n, m): each break's dates and their shares of the draws."""
    counted = (np.unique(column, return_counts=True) for column in draws.T)
    return [(dates, counts / counts.sum()) for dates, counts in counted]
