"""What every method returns and every result is made from.

Here a break is a number of *fitted* rows, and a segment is the rows `start:stop` of the design.
The last of the K + 1 *parameters* of a regime is its variance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cpreg.arrays import Breaks, Floats, Ints


@dataclass(frozen=True)
class Model:
    """A row of `Fit.models`."""

    method: str
    formula: str
    breaks: Breaks
    log_ml: float
    weight: float
    extra: dict[str, Any] = field(default_factory=dict)


class Estimates(NamedTuple):
    """Posterior means, standard deviations and equal-tailed intervals, all of one shape."""

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats


class Posterior(ABC):
    """A fitted model. Only what is cheap is computed before it is asked for."""

    method: str
    criterion: str
    exact: bool
    breaks: Breaks  # of the best model
    log_ml: float
    min_size: int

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

    @abstractmethod
    def log_bf(self) -> Floats:
        """The evidence (m,) against dropping each break."""


def bounds(breaks: Breaks, n_rows: int) -> tuple[Ints, Ints]:
    """The starts and stops of the segments."""
    edges = np.array([0, *breaks, n_rows], dtype=np.int64)
    return edges[:-1], edges[1:]


def normalised(log_weights: Floats) -> Floats:
    """Weights that sum to one, from their logs: MDL (6)."""
    weights = np.exp(log_weights - np.max(log_weights))
    return np.asarray(weights / weights.sum())


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of an equal-tailed interval."""
    return (1 - level) / 2, (1 + level) / 2
