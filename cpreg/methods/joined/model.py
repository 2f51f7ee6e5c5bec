"""Joined lines at given knots: their fit and their score."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.core.knots.lines import Lines, Rows, fit_lines, new_lines
from cpreg.design import Design
from cpreg.design.knot_variable import knot_column
from cpreg.methods.joined.ar_errors import best_partials, log_determinant, precision_band
from cpreg.methods.scaling import Scaled, variance_floor

_MOST_ROUNDS = 8  # of estimating the lines and the autocorrelations in turn
# This is in log likelihood, and is not derived. It trades false knots against missed
# ones, at the rates in vignettes/replication/results/joined_calibration.md.
_KNOT_PENALTY = 1.0  # beyond BIC's, since a knot's location overfits more than a coefficient does


class Errors(NamedTuple):
    """The errors' partial autocorrelations, and the rows with the precision matrix they imply."""

    partials: Floats
    rows: Rows


class Solution(NamedTuple):
    """Fitted knots and their score. `cuts` has the number of rows before each knot.

    The `penalty` for absorbed autocorrelation depends on other solutions; `persistence` sets it.
    """

    knots: Floats
    cuts: Ints
    errors: Errors
    squares: float
    loglik: float
    bic: float  # on the scale of the log likelihood
    over_independent: float = 0.0  # its log likelihood less that with independent errors
    penalty: float = 0.0

    @property
    def log_ml(self) -> float:
        return self.bic - self.penalty


class JoinedLines:
    """The slope of one regressor breaks. The other coefficients and the variance do not."""

    def __init__(self, design: Design, autoregressive: bool) -> None:
        self.design, self.autoregressive = design, autoregressive
        self.knot_column, self.n_rows = knot_column(design), len(design.y)
        self.others = [j for j in range(1, len(design.terms)) if j != self.knot_column]
        self.x, self.scaled = np.ascontiguousarray(design.x[:, self.knot_column]), Scaled.of(design)
        self.cuts = np.flatnonzero(np.diff(self.x)) + 1
        self.floor, self.unit = variance_floor(self.scaled), float(self.scaled.scale[-1])
        self.roots = np.ones(self.n_rows) if design.weights is None else np.sqrt(design.weights)
        self.typical = float(np.exp(np.log(self.roots).mean()))
        self.roots = self.roots / self.typical

    def errors(self, partials: Floats) -> Errors:
        """The error model with these partial autocorrelations."""
        columns = np.ascontiguousarray(self.scaled.rows[:, [*self.others, -1]])
        band = precision_band(partials, self.roots)
        weighted = band[:, :1] * columns
        for lag in range(1, band.shape[1]):
            weighted[lag:] += band[lag:, lag, None] * columns[:-lag]
            weighted[:-lag] += band[lag:, lag, None] * columns[lag:]
        return Errors(partials, Rows(self.x, columns, band, weighted, columns.T @ weighted))

    @cached_property
    def independent(self) -> Errors:
        """The model of independent errors."""
        return self.errors(np.zeros(0))

    def fit(
        self, knots: Floats, cuts: Ints, errors: Errors, free: Ints | None = None, skipped: int = -1
    ) -> tuple[Lines, float]:
        """The fit and its sum of squares, as `core.knots.lines.fit` has them."""
        lines = new_lines(errors.rows, knots.size)
        free = np.zeros_like(cuts) if free is None else free
        return lines, fit_lines(errors.rows, lines, knots, cuts, free, skipped)

    def n_coefficients(self, n_knots: int) -> int:
        """The number of coefficients, with each knot's location counted as one."""
        return 2 + len(self.others) + 2 * n_knots

    def _loglik(self, errors: Errors, squares: float) -> float:
        """The log likelihood, maximised over the variance."""
        variance = max(squares / self.n_rows, self.floor)
        twice = self.n_rows * math.log(2 * math.pi * variance * self.unit**2) + squares / variance
        return (log_determinant(errors.partials) - twice) / 2

    def scored(self, knots: Floats, cuts: Ints, errors: Errors, squares: float) -> Solution:
        """The solution scored by BIC, with Hurvich and Tsai's small-sample correction."""
        n, size = self.n_rows, self.n_coefficients(knots.size) + errors.partials.size + 1
        penalty = size / 2 * math.log(n) + size * (size + 1) / max(n - size - 1, 1.0)
        loglik = self._loglik(errors, squares)
        bic = loglik - penalty - _KNOT_PENALTY * knots.size
        return Solution(knots, cuts, errors, squares, loglik, bic)

    @cached_property
    def straight(self) -> Solution:
        """The solution without knots."""
        return self.at(np.zeros(0), np.zeros(0, np.int64))

    def at(self, knots: Floats, cuts: Ints) -> Solution:
        """The solution with these knots, and the errors that suit them."""
        errors = self.independent
        lines, squares = self.fit(knots, cuts, errors)
        independent = self._loglik(errors, squares)
        noisy = squares > self.n_rows * self.floor
        for _ in range(_MOST_ROUNDS if self.autoregressive and noisy else 0):
            before = errors.partials
            errors = self.errors(best_partials(lines.residuals * self.roots, 2 + 2 * knots.size))
            lines, squares = self.fit(knots, cuts, errors)
            after = errors.partials
            if before.size == after.size and np.abs(before - after).max() < 1e-3:
                break
        found = self.scored(knots, cuts, errors, squares)
        return found._replace(over_independent=found.loglik - independent)

    def aliased(self, lines: Lines) -> Flags:
        """The design's terms that are collinear with the fitted lines."""
        found = np.zeros(len(self.design.terms), bool)
        found[self.others] = np.diag(lines.lower)[lines.beta.size - len(self.others) :] == 0
        return found

    def least_steep(self, solution: Solution) -> Solution:
        """The same fit, with the gentlest slope in an end regime that has a single value of x.

        Such a regime fits equally well wherever its knot lies, so the knot goes furthest from it.
        """
        knots, cuts, x = solution.knots.copy(), solution.cuts, self.x
        if knots.size and x[cuts[-1]] == x[-1]:
            knots[-1] = x[cuts[-1] - 1]
        if knots.size and x[cuts[0] - 1] == x[0]:
            knots[0] = x[cuts[0]]
        increasing = (np.diff([x[0], *knots, x[-1]]) > 0).all()
        return solution._replace(knots=knots) if increasing else solution

    def coefficients(self, lines: Lines, n_segments: int) -> tuple[Floats, Floats]:
        """Coefficients (S, K) in the user's units, and their covariance's root at variance 1."""
        size, each, scaled = lines.beta.size, np.arange(n_segments), self.scaled
        matrix = np.zeros((n_segments, len(self.design.terms), size))
        widths, place = np.diff(lines.edges[: n_segments + 1]), lines.place[:n_segments]
        inverse = np.divide(1, widths, out=np.zeros(n_segments), where=widths > 0)
        matrix[each, self.knot_column, place], matrix[each, self.knot_column, place + 1] = (
            -inverse,
            inverse,
        )
        matrix[each, 0, place] = 1.0
        matrix[:, 0] -= lines.edges[:n_segments, None] * matrix[:, self.knot_column]
        for column, j in enumerate(self.others, start=size - len(self.others)):
            matrix[:, j, column] = 1 / scaled.scale[j]
            matrix[:, 0, column] = -scaled.centre[j] / scaled.scale[j]
        mean, live = matrix @ lines.beta * self.unit, np.flatnonzero(np.diag(lines.lower))
        mean[:, 0] += scaled.centre[-1]
        root = matrix[:, :, live] @ np.linalg.inv(lines.lower[np.ix_(live, live)]).T
        return mean, root * self.unit
