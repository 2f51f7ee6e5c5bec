"""The distribution of one future value, and the quantiles of several."""

from abc import ABC, abstractmethod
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

_WHOLE = 0.01  # how far a count may be from a whole number, since shares are often rounded


@dataclass(eq=False)
class Mixture(ABC):
    """Weighted components, one for each draw of the parameters or for each possible last regime."""

    weight: Floats
    location: Floats

    @abstractmethod
    def _log_densities(self, value: float) -> Floats:
        """Each component's log density."""

    def log_density(self, value: float) -> float:
        """The log density at one value; for a count, its log probability."""
        return float(np.logaddexp.reduce(self._log_densities(value) + np.log(self.weight)))

    def given(self, value: float) -> Floats:
        """The weights once the value is known. None is zero, so that each has a log."""
        return normalised(self._log_densities(value) + np.log(self.weight)).clip(min=1e-250)


@dataclass(eq=False)
class StudentMixture(Mixture):
    """A mixture of Student-t distributions, or of normal ones where `df` is None."""

    scale: Floats
    df: Floats | None

    def _log_densities(self, value: float) -> Floats:
        z, df = (value - self.location) / self.scale, self.df
        logs = -0.5 * z**2 - 0.5 * np.log(2 * np.pi)
        if df is not None:
            heavy, df = np.isfinite(df), np.where(np.isfinite(df), df, 1.0)
            constant = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df)
            logs = np.where(heavy, constant - (df + 1) / 2 * np.log1p(z**2 / df), logs)
        return np.asarray(logs - np.log(self.scale))


@dataclass(eq=False)
class CountMixture(Mixture):
    """A mixture of one family's distributions. The locations are their linear predictors."""

    trials: float
    family: Family

    def _log_densities(self, value: float) -> Floats:
        family, trials = self.family, np.array(self.trials)
        events = np.array(value * self.trials if family.shares else value)
        whole = events.round()
        if abs(events - whole) > _WHOLE or whole < 0 or (family.binomial and whole > trials):
            among = f" of {self.trials:g} trials" * family.binomial
            raise CpregError(f"The observed value {value:g} is no whole count{among}.")
        return family.log_kernel(whole, trials, self.location) + family.log_constant(whole, trials)


class Row(NamedTuple):
    """The forecast of one future row."""

    place: int  # among the future rows
    mean: float
    draws: Floats  # (n,): its part of the joint draws
    mixture: Mixture
    exact: bool = False  # whether the mixture is in closed form, and rests on no draws
    spread: float | None = None  # the standard deviation, where quantiles are those of a normal


def quantiles(rows: Sequence[Row], probabilities: Sequence[float]) -> Floats:
    """(probabilities, rows). Rows whose mixtures are exact must come first."""
    _, means, draws, mixtures, exact, spreads = zip(*rows, strict=True)
    if spreads[0] is not None:
        return np.asarray(np.array(means) + np.outer(special.ndtri(probabilities), spreads))
    discrete = isinstance(mixtures[0], CountMixture)
    found = np.quantile(
        np.array(draws), probabilities, axis=1, method="inverted_cdf" if discrete else "linear"
    )
    if not (n_exact := sum(exact)):
        return found
    # Rows with the same regressors share one mixture, whose quantiles are solved for once.
    seen: dict[Mixture, int] = {}
    earliest = [seen.setdefault(mixtures[i], i) for i in range(n_exact)]
    first, same = np.unique(earliest, return_inverse=True)
    parts = [(mixtures[i].location, mixtures[i].scale, mixtures[i].df) for i in first]
    (location, scale, df), weight = np.stack(parts, axis=1), mixtures[0].weight
    unit, origin = scale @ weight, location @ weight  # solving in these units needs no tuning
    location, scale = (location - origin[:, None]) / unit[:, None], scale / unit[:, None]

    def cdf(x: Floats, i: Ints) -> Floats:
        row = i % first.size
        return np.asarray(
            special.stdtr(df[row], (x[:, None] - location[row]) / scale[row]) @ weight
        )

    rough = ((found[:, first] - origin) / unit).ravel()
    roots = solve_quantile(cdf, np.repeat(probabilities, first.size), rough - 0.2, rough + 0.2)
    found[:, :n_exact] = (origin + unit * roots.reshape(-1, first.size))[:, same]
    return found
