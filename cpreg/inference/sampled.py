"""A posterior represented by draws, in groups with the same number of breaks."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.errors import LimitWarning
from cpreg.inference.posterior import Draws, Posterior, date_shares, tally
from cpreg.inference.regimes import Estimates

AT_CAP = LimitWarning("The best model has the most breaks that were tried. Raise max_breaks.")


class Group(NamedTuple):
    """Equally probable draws, in the user's units, and their probability together."""

    weight: float
    dates: Ints  # (n, m)
    values: Floats  # (n, m + 1, parameters)

    def median_dates(self) -> Breaks:
        """Each break's posterior median; like the draws, these are in order and well apart."""
        return tuple(np.sort(self.dates, axis=0)[(len(self.dates) - 1) // 2].tolist())


class SampledPosterior(Posterior):
    """A posterior of draws. `groups` has the best model first."""

    exact = False

    def __init__(self, groups: list[Group], n_rows: int) -> None:
        self.groups, self.n_rows, self.breaks = groups, n_rows, groups[0].median_dates()

    @abstractmethod
    def best_values(self) -> Floats:
        """Draws (n, m + 1, parameters) of the best model's regimes."""

    def regimes(self, level: float) -> Estimates:
        return Estimates.of(self.best_values(), level)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        steps = Estimates.of(np.diff(self.best_values(), axis=1), level)
        return steps, np.full_like(steps.estimate, np.nan)

    def dates(self) -> list[tuple[Ints, Floats]]:
        return date_shares(self.groups[0].dates)

    def break_probability(self) -> Floats:
        probability = np.zeros(self.n_rows)
        for weight, dates, _ in self.groups:
            probability += (
                weight / len(dates) * np.bincount(dates.ravel() - 1, minlength=self.n_rows)
            )
        return probability.clip(max=1.0)

    def n_breaks_probability(self) -> Floats:
        weights = np.array([group.weight for group in self.groups])
        return tally([group.dates.shape[1] for group in self.groups], weights)

    def picks(self, n: int, rng: np.random.Generator) -> Iterator[tuple[int, Ints, Ints]]:
        """For n draws: each group that is drawn, the draws' numbers, and their rows in it."""
        chosen = rng.choice(len(self.groups), n, p=[group.weight for group in self.groups])
        for i in np.unique(chosen).tolist():
            draws = np.flatnonzero(chosen == i)
            yield i, draws, rng.integers(len(self.groups[i].dates), size=draws.size)

    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        batches = [
            (draws, self.groups[i].dates[rows], self.groups[i].values[rows])
            for i, draws, rows in self.picks(n, rng)
        ]
        return Draws.joined(batches, self.n_rows)
