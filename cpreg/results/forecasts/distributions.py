"""What a forecast is made of: the distribution of each future value, and draws of them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.common.lazy import special
from cpreg.inference.distributions import solve_quantile
from cpreg.inference.families import Family
from cpreg.inference.mixture import normalised


class Mixture(NamedTuple):
    """A mixture of Student-t distributions, or of normal ones where `df` is None."""

    weight: Floats
    location: Floats
    scale: Floats
    df: Floats | None

    def log_density(self, value: float) -> float:
        """The log density at one value."""
        return float(np.logaddexp.reduce(self._log_terms(value)))

    def given(self, value: float) -> Floats:
        """The weights once the value is known."""
        return normalised(self._log_terms(value)).clip(min=1e-250)

    def _log_terms(self, value: float) -> Floats:
        z, df = (value - self.location) / self.scale, self.df
        logs = -0.5 * z**2 - 0.5 * np.log(2 * np.pi)
        if df is not None:
            heavy, df = np.isfinite(df), np.where(np.isfinite(df), df, 1.0)
            constant = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df)
            logs = np.where(heavy, constant - (df + 1) / 2 * np.log1p(z**2 / df), logs)
        return np.asarray(logs + np.log(self.weight) - np.log(self.scale))


class CountMixture(NamedTuple):
    """A mixture of one family's distributions, by their linear predictors."""

    weight: Floats
    location: Floats
    trials: float
    family: Family

    def log_density(self, value: float) -> float:
        """The log probability of one value."""
        return float(np.logaddexp.reduce(self._log_terms(value)))

    def given(self, value: float) -> Floats:
        """The weights once the value is known."""
        return normalised(self._log_terms(value)).clip(min=1e-250)

    def _log_terms(self, value: float) -> Floats:
        family, trials = self.family, np.array(self.trials)
        events = np.array(value * self.trials if family.shares else value)
        whole = events.round()
        if abs(events - whole) > 0.01 or whole < 0 or (family.binomial and whole > trials):
            among = f" of {self.trials:g} trials" * family.binomial
            raise CpregError(f"The observed value {value:g} is no whole count{among}.")
        logs = family.log_kernel(whole, trials, self.location) + family.log_constant(whole, trials)
        return np.asarray(logs + np.log(self.weight))


class Row(NamedTuple):
    """One future value."""

    place: int  # among the future rows
    mean: float
    path: Floats  # (n,): its part of the joint draws
    step: Mixture | CountMixture
    closed: bool = False  # whether `step` is in closed form
    spread: float | None = None  # the standard deviation, where quantiles are those of a normal


def rows_kept(parents: Ints) -> int:
    """How many of the latest future rows must be kept, for later ones to find their lags."""
    distances = np.arange(len(parents))[:, None] - parents
    return int(distances[parents >= 0].max(initial=1))


@dataclass(frozen=True)
class Predictive:
    """The distribution of H future values."""

    mean: Floats  # (H,)
    paths: Floats  # (H, n): joint draws
    steps: Sequence[Mixture | CountMixture]  # each value's own distribution
    n_closed: int  # so many first steps are in closed form; the others condition on the draws
    discrete: bool = False
    spread: Floats | None = None  # standard deviations, where quantiles are those of a normal

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Predictive":
        """The distribution of these rows, of which those in closed form come first."""
        _, means, paths, steps, closed, spreads = zip(*rows, strict=True)
        discrete = isinstance(steps[0], CountMixture)
        spread = None if spreads[0] is None else np.array(spreads)
        return cls(np.array(means), np.array(paths), steps, sum(closed), discrete, spread)

    def quantiles(self, probabilities: list[float]) -> Floats:
        """(len(probabilities), H) quantiles."""
        if self.spread is not None:
            return np.asarray(self.mean + np.outer(special.ndtri(probabilities), self.spread))
        found = np.quantile(
            self.paths, probabilities, axis=1, method="inverted_cdf" if self.discrete else "linear"
        )
        if not self.n_closed:
            return found
        # Rows with the same regressors share one mixture, whose quantiles are solved for once.
        seen: dict[int, int] = {}
        earliest = [seen.setdefault(id(self.steps[i]), i) for i in range(self.n_closed)]
        first, same = np.unique(earliest, return_inverse=True)
        closed = [step for i in first if isinstance(step := self.steps[i], Mixture)]
        weight = closed[0].weight
        location, scale, df = (np.array([step[i] for step in closed]) for i in (1, 2, 3))
        unit, origin = scale @ weight, location @ weight  # solving in these units needs no tuning
        location, scale = (location - origin[:, None]) / unit[:, None], scale / unit[:, None]

        def cdf(x: Floats, i: Ints) -> Floats:
            step = i % first.size
            return np.asarray(
                special.stdtr(df[step], (x[:, None] - location[step]) / scale[step]) @ weight
            )

        rough = ((found[:, first] - origin) / unit).ravel()
        roots = solve_quantile(cdf, np.repeat(probabilities, first.size), rough - 0.2, rough + 0.2)
        found[:, : self.n_closed] = (origin + unit * roots.reshape(-1, first.size))[:, same]
        return found
