"""A design made ready for a segment model: its units, what may break, and the penalties."""

import copy
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.likelihood.gaussian import Scoring, segment_penalty
from cpreg.core.likelihood.pooled_variance import pooled_variance
from cpreg.core.linalg.segment_factors import segment_factors, solve
from cpreg.design import Design
from cpreg.design.fixed import Fixed
from cpreg.methods.scaling import Scaled, least_squares_residuals, variance_floor
from cpreg.methods.settings import Limits, Settings

_SHORT_BELOW = 12  # rows. With 10, as for one term, criterion (9) splits 6% of 20-row noise series.
# A short regime is charged the log of the number of places at which it could appear by chance, up
# to this. See the rule for short regimes in docs/methods/mdl.md.
_MOST_SURCHARGE = 3.0


def usual_size(n_rows: int, k: int) -> int:
    """The paper's `min_size` of 10 K, or less in a short sample."""
    return min(10 * max(k, 1), max(3 * k, 3, n_rows // 5))


def _shuffled(design: Design) -> Design:
    """The design with the rows of each time in a random order that does not depend on the input's.

    The pooled variance is taken from neighbouring rows, which must not be sorted by the response.
    """
    weights = design.weights
    order = np.lexsort(
        (
            *([] if weights is None else [weights]),
            *design.x.T,
            design.observed,
            design.y,
            design.dates,
        )
    )
    order = order[np.lexsort((np.random.default_rng(0).random(order.size), design.dates))]
    own = {name: getattr(design, name)[order] for name in ("x", "y", "observed", "offset")}
    return replace(design, weights=None if weights is None else weights[order], **own)


class Sample:
    """`rows` has the `k` terms that break, the `n_fixed` that do not, and the response.

    They are scaled and weighted. `columns` has the place in the design of each of those terms. A
    break may lie at the `cuts`, or anywhere if those are None.
    """

    def __init__(self, design: Design, fixed: Fixed, short_rule: bool) -> None:
        self.design, self.fixed, self.n_rows = design, fixed, len(design.y)
        self.common, self.short_rule, self.cuts = fixed.variance, short_rule, design.cuts
        held = np.array([term in fixed.terms for term in design.terms])
        self.columns = np.argsort(held, kind="stable")
        self.n_fixed = int(held.sum())
        self.k = held.size - self.n_fixed
        # Centring a term that breaks moves the intercept with it, so that must be free to move.
        self._centred = held if held[0] else None
        self._read(design if design.cuts is None or design.layout.panel else _shuffled(design))

    def _read(self, design: Design) -> None:
        """Build the scaled rows and their scoring."""
        self.scaled = Scaled.of(design, centred=self._centred)
        self.rows, self.unit = self.scaled.rows, float(self.scaled.scale[-1])
        floor = variance_floor(self.scaled)
        self.constant = -self.n_rows * (0.5 * math.log(2 * math.pi) + math.log(self.unit))
        self.constant -= (self.n_fixed + self.common) / 2 * math.log(self.n_rows)
        if self.n_fixed:
            self.rows = np.ascontiguousarray(self.rows[:, [*self.columns, -1]])
        if design.weights is not None:
            typical = np.exp(np.log(design.weights).mean() / 2)
            self.rows = self.rows * (np.sqrt(design.weights) / typical)[:, None]
            self.unit *= typical  # of the errors of a row of weight 1
        self.scoring = Scoring(floor, (self.k + (not self.common)) / 2, math.log(self.n_rows))
        # The fixed terms could all serve one regime of up to so many rows, and fit it exactly.
        if self.short_rule or (self.n_fixed and not self.common):
            self.scoring = self._with_short_rule(self.short_rule)

    @property
    def least_size(self) -> int:
        """The fewest rows from which a regime can be estimated."""
        return self.k + 1

    @property
    def least_variance(self) -> float:
        """The variance floor, which a perfect fit gets, in the user's units."""
        return float(self.scoring.floor * self.unit**2)

    def limits(self, settings: Settings, default_size: int | None) -> Limits:
        """The segmentations that the user's arguments allow."""
        n, k = self.n_rows, self.k
        if default_size is None:
            default_size = max(k, 1) + 2 if settings.short_rule else usual_size(n, k)
        limits = settings.limits(n, default_size, self.least_size, self.n_fixed)
        return (
            limits
            if self.cuts is None or settings.known is not None
            else limits.among(self.cuts, n)
        )

    def dates_between(self, first: int, last: int) -> Ints:
        """The dates from `first` to `last` at which a break may lie."""
        if self.cuts is None:
            return np.arange(first, last + 1)
        return self.cuts[self.cuts.searchsorted(first) : self.cuts.searchsorted(last, "right")]

    def allows(self, breaks: Breaks) -> bool:
        """Whether no break separates rows of one time."""
        return self.cuts is None or bool(np.isin(breaks, self.cuts).all())

    def snapped(self, dates: Ints) -> Ints:
        """The dates, with any that is not allowed replaced by the nearest allowed on each side."""
        if self.cuts is None or not self.cuts.size:
            return np.unique(dates)[: None if self.cuts is None else 0]
        near = np.append(self.cuts.searchsorted(dates), self.cuts.searchsorted(dates, "right") - 1)
        return self.cuts[np.unique(near.clip(0, self.cuts.size - 1))]

    def _with_short_rule(self, in_full: bool) -> Scoring:
        full = self.k + self.n_fixed + 2
        if in_full:
            full = max(10 * self.k, _SHORT_BELOW) + 3 * self.n_fixed * (not self.common)
        surcharge = min(max(math.log(self.n_rows / (5 * full)), 0.0), _MOST_SURCHARGE)
        return self.scoring._replace(
            short_below=float(min(full, self.n_rows)),  # the whole sample is never short
            log_full=math.log(full),
            surcharge=surcharge,
            pooled=self.pooled_variance(self.rows),
            n_terms=float(self.k),
        )

    def pooled_variance(self, rows: Floats) -> float:
        """The variance within regimes, of these rows or of filtered ones."""
        variance = pooled_variance(rows, self.scoring.floor)
        if self.n_fixed and len(rows) > self.k + self.n_fixed:
            whole = segment_factors(rows, np.array([0]), np.array([len(rows)]))
            less = pooled_variance(
                self.less_fixed(rows, solve(whole)[0, self.k :]), self.scoring.floor
            )
            variance = min(
                variance, less * (1 + self.n_fixed / (len(rows) - self.k - self.n_fixed))
            )
        return variance

    @cached_property
    def steps(self) -> Floats:
        """How far each row lies after the one before: more than 1 where rows are missing."""
        return self.design.steps()

    @cached_property
    def autocorrelation(self) -> float:
        """The lag-1 autocorrelation of the residuals without breaks."""
        residuals = least_squares_residuals(self.rows)
        rho = residuals[1:] @ residuals[:-1] / (residuals[:-1] @ residuals[:-1] + 1e-300)
        return float(np.clip(rho, -1, 1))

    @cached_property
    def pooled_innovations(self) -> float:
        """The variance within regimes once that autocorrelation is filtered out."""
        filtered = self.rows[1:] - self.autocorrelation * self.rows[:-1]
        return self.pooled_variance(filtered) if len(filtered) > len(self.columns) + 1 else math.inf

    def with_short_rule(self) -> "Sample":
        """This sample with the rule for short regimes."""
        if self.short_rule:
            return self
        other = copy.copy(self)
        other.scoring, other.short_rule = self._with_short_rule(True), True
        return other

    def less_fixed(self, rows: Floats, coefficients: Floats) -> Floats:
        """The terms that break, and the response less the fixed terms' part."""
        if not self.n_fixed:
            return rows
        response = rows[:, -1] - rows[:, self.k : -1] @ coefficients
        return np.ascontiguousarray(np.column_stack([rows[:, : self.k], response]))

    def penalties(self, lengths: Ints) -> Floats:
        """The criterion's penalties for segments of these lengths."""
        return np.asarray(segment_penalty(lengths, self.scoring))

    def to_user(self) -> tuple[Floats, Floats]:
        """(A, b) such that the design's coefficients are `A @ those of rows + b`."""
        matrix, shift = self.scaled.to_user()
        return matrix[:, self.columns], shift

    def all_breaking(self) -> "Sample":
        """The sample in which no coefficient is fixed."""
        return Sample(self.design, Fixed(), self.short_rule)
