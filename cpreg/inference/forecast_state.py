"""What a posterior hands to a forecast: draws of the state after the last row."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.inference.regimes import Regimes


class NextBreak(NamedTuple):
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
    units: PanelState | None = None
