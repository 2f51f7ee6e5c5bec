"""A posterior represented by draws, in groups with the same number of breaks."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.errors import LimitWarning
from cpreg.inference.draws import date_shares
from cpreg.inference.mixture import Component, ModelMixture
from cpreg.inference.regimes import Estimates

AT_CAP = LimitWarning("The best model has the most breaks that were tried. Raise max_breaks.")


@dataclass
class Group(Component):
    """Equally probable draws, in the user's units, and their probability together."""

    weight: float
    dates: Ints  # (n, m)
    values: Floats  # (n, m + 1, parameters)

    @property
    def n_breaks(self) -> int:
        return int(self.dates.shape[1])

    def median_dates(self) -> Breaks:
        """Each break's posterior median; like the draws, these are in order and well apart."""
        return tuple(np.sort(self.dates, axis=0)[(len(self.dates) - 1) // 2].tolist())

    def date_marginals(self) -> list[tuple[Ints, Floats]]:
        return date_shares(self.dates)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        rows = rng.integers(len(self.dates), size=n)
        return self.dates[rows], self.values[rows]


class SampledPosterior(ModelMixture[Group]):
    """A posterior of draws. `groups` has the best model first. Subclasses write `models`."""

    exact, negligible = False, 0.0

    def __init__(self, groups: list[Group], n_rows: int) -> None:
        self.groups = self.listed = groups
        self.best, self.n_rows, self.breaks = groups[0], n_rows, groups[0].median_dates()
        self.weights = np.array([group.weight for group in groups])

    @abstractmethod
    def best_values(self) -> Floats:
        """Draws (n, m + 1, parameters) of the best model's regimes."""

    def regimes(self, level: float) -> Estimates:
        return Estimates.of(self.best_values(), level)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        return self._untested(Estimates.of(np.diff(self.best_values(), axis=1), level))

    def picks(self, n: int, rng: np.random.Generator) -> Iterator[tuple[int, Ints, Ints]]:
        """For n draws: each group that is drawn, the draws' numbers, and their rows in it."""
        for i, draws in self._chosen(n, rng):
            yield i, draws, rng.integers(len(self.groups[i].dates), size=draws.size)
