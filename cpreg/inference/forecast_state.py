"""What a posterior hands to a forecast: draws of the state after the last row."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.inference.regimes import Regimes


class NextBreak(NamedTuple):
    """For each of n draws: the chance of a break at each future row, and the regime after it."""

    hazard: Floats
    values: Floats


class Renewal(NamedTuple):
    """For each of n draws: the chance of a break at each future row, and the prior of new regimes.

    A new variance is inverse gamma with scale `variance`. The new coefficients are `mean` plus its
    root times `loadings[model] @ (spreads * z)`, for standard normal z.
    """

    hazard: Floats  # (n,)
    mean: Floats  # (n, K)
    spreads: Floats  # (n, K)
    variance: Floats  # (n,)
    df: Floats  # (n,); infinite if the variance stays
    model: Ints  # (n,)
    loadings: Floats  # (models, K, K)
    lagged: Flags  # (models, K): the entries of z that move a lag of the response

    @classmethod
    def never(cls, values: Floats) -> "Renewal":
        """No future break, for draws (n, K + 1) of the last regime."""
        (n, k), mean = values[:, :-1].shape, values[:, :-1]
        none = np.zeros(n, np.int64), np.zeros((1, k, k)), np.zeros((1, k), bool)
        return cls(np.zeros(n), mean, np.zeros((n, k)), values[:, -1], np.full(n, np.inf), *none)

    @classmethod
    def joined(cls, parts: list["Renewal"]) -> "Renewal":
        """The draws of all parts, in order."""
        firsts = np.cumsum([0, *(len(part.loadings) for part in parts)])
        parts = [own._replace(model=own.model + at) for own, at in zip(parts, firsts, strict=False)]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def taken(self, which: Ints) -> "Renewal":
        """Some of the draws."""
        return self._replace(**{name: getattr(self, name)[which] for name in self._fields[:-2]})

    def embedded(self, columns: Ints, k: int) -> "Renewal":
        """The same among `k` terms, of which all but `columns` are exactly zero."""
        mean, loadings = np.zeros((len(self.mean), k)), np.zeros((len(self.loadings), k, k))
        mean[:, columns], loadings[:, columns, : columns.size] = self.mean, self.loadings
        padding = (0, 0), (0, k - columns.size)
        spreads, lagged = np.pad(self.spreads, padding), np.pad(self.lagged, padding)
        return self._replace(mean=mean, spreads=spreads, loadings=loadings, lagged=lagged)

    def new_regimes(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A new regime (n, K + 1) for each draw, and its mean given its lags' coefficients."""
        moves = np.isfinite(self.df)
        df = np.where(moves, self.df, 1.0)
        variance = self.variance * np.where(moves, df / rng.chisquare(df), 1.0)
        z = self.spreads * np.sqrt(variance)[:, None] * rng.standard_normal(self.spreads.shape)
        found = np.array([z, z * self.lagged[self.model]])
        for model in np.unique(self.model):
            own = self.model == model
            found[:, own] = found[:, own] @ self.loadings[model].T
        values, means = (np.column_stack([self.mean + own, variance]) for own in found)
        return values, means


class Errors(NamedTuple):
    """For each of n draws, the error process after the last row, scaled to rows of weight 1."""

    df: Floats  # (n,), of the innovations; infinite for normal ones
    ar: Floats  # (n, p)
    latest: Floats  # (n, p): the latest errors, newest first
    garch: Floats  # (n, 4): GARCH's omega, alpha and beta, and the next variance

    @classmethod
    def independent(cls, n: int, variance: float = 1.0) -> "Errors":
        """Independent normal errors. GARCH's variances are relative to the regime's."""
        none = np.zeros((n, 0))
        return cls(np.full(n, np.inf), none, none, np.tile([variance, 0.0, 0.0, variance], (n, 1)))

    @classmethod
    def joined(cls, parts: list["Errors"]) -> "Errors":
        """The draws of all parts, in order."""
        order = max(part.ar.shape[1] for part in parts)
        padded = [
            part._replace(ar=np.pad(part.ar, pad), latest=np.pad(part.latest, pad))
            for part in parts
            for pad in [((0, 0), (0, order - part.ar.shape[1]))]
        ]
        return cls(*map(np.concatenate, zip(*padded, strict=True)))


class PanelState(NamedTuple):
    """What a panel's forecast needs beyond the coefficients. Arrays are by unit."""

    effects: Floats
    effect_variance: Floats  # that of each estimated effect, divided by `sigma2`
    latest: Floats  # the last error, scaled to a row of weight 1
    root: Floats  # the square root of the last row's weight
    age: Ints  # how many dates before the last date the unit was last observed
    rho: float  # the errors' first autocorrelation
    common: float  # the share of the errors' variance due to a shock common to a date's units


class ForecastState(NamedTuple):
    """n draws of the state after the last row, which is all that a forecast needs."""

    values: Floats  # (n, K + 1)
    conjugate: tuple[Floats, Regimes] | None = None  # their distribution: weights and components
    process: Errors | None = None  # where the errors are not independent and normal
    errors: Floats | None = None  # (n, q): the latest errors, newest first, for moving averages
    # Random walks of the coefficients and the log variance: the deviations (n, K + 1) of
    # independent steps, and the matrix that mixes them.
    drift: tuple[Floats, Floats] | None = None
    next_break: NextBreak | None = None  # where the model has its own process for future breaks
    renewal: Renewal | None = None  # where future breaks come without being asked for
    units: PanelState | None = None
