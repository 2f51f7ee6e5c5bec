"""Units in which the kernels are accurate, and the least variance that the data can show."""

from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Flags, Floats
from cpreg.common.threads import MANY_ROWS, in_threads
from cpreg.design import Design


def _median(values: Floats) -> float:
    """The upper median, or 0 for an empty array."""
    middle = values.size // 2
    return float(np.partition(values, middle)[middle]) if values.size else 0.0


def least_squares_residuals(rows: Floats) -> Floats:
    """The residuals from regressing the last column on the others."""
    x, y = rows[:, :-1], rows[:, -1]
    return np.asarray(y - x @ np.linalg.lstsq(x, y, rcond=1e-13)[0])


@dataclass(frozen=True)
class Scaled:
    """A design's regressors and response as `rows = (columns - centre) / scale`."""

    rows: Floats  # (T, K + 1)
    centre: Floats  # (K + 1,); zero without an intercept
    scale: Floats

    @classmethod
    def of(cls, design: Design, centred: Flags | None = None) -> "Scaled":
        """Centre on medians and scale by median deviations, which outliers cannot distort.

        `centred` says which terms may be centred, if not all.
        """
        rows = np.ascontiguousarray(np.column_stack([design.x, design.y]))
        centre, scale = np.zeros(rows.shape[1]), np.ones(rows.shape[1])

        def measure(j: int) -> None:
            may = centred is None or j == centred.size or centred[j]
            centre[j] = _median(rows[:, j]) if design.intercept and may else 0.0
            deviations = np.abs(rows[:, j] - centre[j])
            typical = _median(deviations[deviations > 0])
            scale[j] = max(typical, 1e-50 * deviations.max()) or abs(centre[j]) or 1.0

        in_threads(measure, range(design.intercept, rows.shape[1]), len(rows) > MANY_ROWS)
        rows -= centre
        rows /= scale
        return cls(rows, centre, scale)

    def residuals(self) -> Floats:
        """The residuals of the fit without breaks."""
        return least_squares_residuals(self.rows)

    def to_user(self) -> tuple[Floats, Floats]:
        """(A, b) such that coefficients in the user's units are `A @ scaled + b`."""
        matrix = np.diag(self.scale[-1] / self.scale[:-1])
        matrix[0] -= self.centre[:-1] * self.scale[-1] / self.scale[:-1]
        shift = np.zeros(len(matrix))
        shift[0] = self.centre[-1]
        return matrix, shift


def variance_floor(scaled: Scaled) -> float:
    """The least variance of a regime, in scaled units. It keeps a perfect fit's score finite.

    A response on a grid cannot show less than its rounding, step^2 / 12. One that repeats values
    without a grid was computed from rounded numbers (as inflation is from an index), and gets a
    small share of its typical squared move. Otherwise only arithmetic sets the limit.
    """
    y = scaled.rows[:, -1]
    moves = np.abs(np.diff(y))
    moves = moves[moves > 0]
    move = _median(moves) or 1.0
    noise = 16 * np.finfo(float).eps * (abs(scaled.centre[-1]) / scaled.scale[-1] + 1.0)
    floor = max(1e-6 * move, noise) ** 2
    if moves.size < 5:  # a few clean steps are no sign of rounding
        return floor
    ordered = np.sort(y)
    gaps = np.diff(ordered)
    gaps = gaps[gaps > max(1e-7 * move, noise)]
    if 0 < gaps.size < 0.95 * y.size - 1:  # without ties, even gaps mean a trend, not rounding
        step = gaps.min()
        multiples = gaps[gaps < 100 * step] / step
        if 2 * multiples.size >= gaps.size and np.abs(multiples - multiples.round()).max() < 0.02:
            return max(floor, step**2 / 12)
    repeats = max(3, y.size // 100)
    if (ordered[repeats - 1 :] == ordered[: 1 - repeats]).any():
        return max(floor, 1e-3 * move**2)
    return floor


@dataclass(frozen=True)
class Standardised:
    """A design in the units in which the samplers state their priors.

    The response is in residual standard deviations of the fit without breaks, and each regressor
    has a root mean square of 1. With an intercept, all are centred unless `centred` is off.
    """

    x: Floats
    y: Floats
    estimates: Floats  # of the fit without breaks
    unit: float  # of the response
    floor: float  # the least variance
    matrix: Floats  # coefficients in the user's units are matrix @ these + shift
    shift: Floats

    @classmethod
    def of(cls, design: Design, centred: bool = True) -> "Standardised":
        """The design in these units."""
        scaled, k = Scaled.of(design), design.x.shape[1]
        misfit = scaled.residuals()
        floor = variance_floor(scaled)
        variance = max(misfit @ misfit / (len(misfit) - k), floor)
        columns = np.column_stack([design.x, design.y])
        centre = np.zeros(k + 1)
        if design.intercept and centred:
            centre[1:] = np.where(np.ptp(columns, axis=0) > 0, columns.mean(axis=0), columns[0])[1:]
        scale = np.sqrt(np.mean((columns - centre) ** 2, axis=0))
        scale[scale == 0], scale[-1] = 1.0, np.sqrt(variance) * scaled.scale[-1]
        own = Scaled((columns - centre) / scale, centre, scale)
        x, y = np.ascontiguousarray(own.rows[:, :-1]), own.rows[:, -1].copy()
        estimates = np.linalg.lstsq(x, y, rcond=1e-13)[0].astype(np.float64)
        return cls(x, y, estimates, float(scale[-1]), floor / variance, *own.to_user())

    @classmethod
    def unchanged(cls, design: Design) -> "Standardised":
        """The design in the user's own units, for priors that are stated in those.

        The fit without breaks is subtracted and kept as `shift`, so a large level loses no digits.
        """
        usual, k = cls.of(design), design.x.shape[1]
        estimates, floor = usual.matrix @ usual.estimates + usual.shift, usual.floor * usual.unit**2
        rest = usual.residuals * usual.unit
        return cls(design.x, rest, np.zeros(k), 1.0, floor, np.eye(k), estimates)

    @property
    def residuals(self) -> Floats:
        """The residuals of the fit without breaks."""
        return self.y - self.x @ self.estimates

    @property
    def perfect(self) -> bool:
        """Whether the residuals without breaks are below the data's precision."""
        return bool(self.floor >= 1)

    def to_user(self, values: Floats) -> Floats:
        """Parameters (..., K + 1), the variance last, in the user's units."""
        k, values = self.shift.size, values.copy()
        values[..., :k] = values[..., :k] @ self.matrix.T + self.shift
        values[..., -1] *= self.unit**2
        return values
