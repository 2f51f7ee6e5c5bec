"""Each date's cross-section, condensed to one row for each term.

The rows are those of the date's Cholesky factor: the first is the mean, and each other one has what
its term adds to the terms before it. The series of one term's rows is called a *channel*. A shock
to all units moves the first channel, and one that hits them by a regressor moves that one's.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from cpreg.common.arrays import Floats
from cpreg.core.linalg.segment_factors import inverse_roots, segment_factors
from cpreg.methods.models.conjugate import factor_rows
from cpreg.methods.panel.within import Panel

_RIDGE = 1e-7  # shrinks unit effects that are not identified towards the fit without breaks
_MOST_ITERATIONS = 500
# The units' own variance is estimated only if the dates and units leave this share of the rows, and
# 10 rows, as degrees of freedom. That is a rule of thumb. Otherwise all noise counts as shocks.
_LEAST_SPARE = 0.2
_RHOS = np.linspace(0, 0.995, 200)


def mean_correlation(rho: Floats, length: Any) -> Floats:
    """The mean correlation among `length` rows of an AR(1): their mean's variance over a row's."""
    return (1 + rho) / (length * (1 - rho)) - 2 * rho * (1 - np.abs(rho) ** length) / (
        length * (1 - rho)
    ) ** 2


def step_variance(rho: Floats, length: float) -> Floats:
    """The variance of the difference between the half-sample means of an AR(1) of variance 1."""
    return 4 * (mean_correlation(rho, max(length, 2) / 2) - mean_correlation(rho, max(length, 2)))


def rho_before_demeaning(seen: Floats, length: float) -> tuple[Floats, Floats]:
    """An AR(1)'s true coefficient, from that `seen` in `length` demeaned rows.

    Also returns the share of the variance that demeaning leaves. A unit may have only a few dates,
    too few for the first-order `autocorrelation_bias`, so the expected value is inverted on a grid.
    """
    left = 1 - mean_correlation(_RHOS, max(length, 3.0))
    rho = np.interp(seen, 1 - (1 - _RHOS) / left, _RHOS)
    return rho, np.interp(rho, _RHOS, left)


class CrossSections:
    """The channels of a panel, and the sampling noise that the units' own errors give them.

    `rows` (T, C, K + 1) has the C channels that any date has, and `present` says which dates do.
    Without shocks, a channel would have the variance `floor` and the autocorrelation `rho`, if
    those are `measurable`. `effects`, `residuals` and `leverage` come from the dates' regressions.
    """

    def __init__(self, panel: Panel, least_variance: float) -> None:
        self.panel, (n, k), roots = panel, panel.x.shape, np.sqrt(panel.weights)
        rows = np.column_stack([panel.x, panel.y]) * roots[:, None]
        factors = segment_factors(rows, panel.starts[:-1], panel.starts[1:])
        pivots = np.diagonal(factors, axis1=1, axis2=2)[:, :k]
        live = np.flatnonzero(pivots.any(axis=0))
        self.present, inverses = pivots[:, live] > 0, inverse_roots(factors)[:, :, live]
        self.basis = np.zeros((n, live.size))  # orthonormal within each date
        for j in range(k):
            self.basis += rows[:, j, None] * inverses[panel.dates, j]
        self.effects = self._effects()
        response = (panel.y - self.effects[panel.units]) * roots
        condensed = np.add.reduceat(self.basis * response[:, None], panel.starts[:-1])
        self.rows = np.dstack([factor_rows(factors)[:, live, :k], condensed])
        response -= np.einsum("ic,ic->i", self.basis, condensed[panel.dates])
        own, self.residuals = self.basis * response[:, None], response / roots
        self.leverage = np.einsum("ic,ic->i", self.basis, self.basis)
        # A shock's share of a channel's variance grows with the channel's weight at that date.
        self.exposure = pivots[:, live] * self.present.sum(axis=0) / pivots[:, live].sum(axis=0)
        self.floor, self.rho = np.full(live.size, least_variance), np.zeros(live.size)
        spare = n - self.present.sum()
        self.measurable = bool(spare - panel.sizes.size >= max(_LEAST_SPARE * n, 10))
        if not self.measurable:
            self.exposure = 1.0 * self.present
            return
        squares, (before, later) = (own**2).sum(axis=0) + 1e-300, panel.pairs
        lagged = (own[before] * own[later]).sum(axis=0)
        seen = lagged / squares * panel.n_dates / max(panel.n_dates - 1, 1)
        self.rho, left = rho_before_demeaning(seen, n / panel.sizes.size)
        self.floor = np.maximum(squares / self.present.sum(axis=0) * n / spare / left, self.floor)

    def exposures(self, row_shares: Floats, date_weights: Floats) -> list[Floats]:
        """The exposures to shocks that are tried, where rows and dates have had weights lowered.

        The noise of rows of high leverage counts as shocks, so their lower weight must not lower
        the exposure. The shocks may or may not be larger at the dates where the noise is.
        """
        restored = np.add.reduceat(self.basis**2 / row_shares[:, None], self.panel.starts[:-1])
        same = self.exposure * restored
        return [same] if date_weights.min() == 1 else [same, same / date_weights[:, None]]

    @cached_property
    def step(self) -> Floats:
        """The variance, without shocks, of the difference between a channel's half-sample means."""
        panel, width = self.panel, self.floor.size
        if not self.measurable:
            return np.zeros(width)
        stay, none = max(panel.y.size / panel.sizes.size, 3), np.zeros(1)
        from_effects = np.array([self._variance_from_effects(channel) for channel in range(width)])
        from_effects *= step_variance(self.rho, stay) / step_variance(none, stay)
        return self.floor * (
            step_variance(self.rho, panel.n_dates)
            + from_effects * step_variance(none, panel.n_dates)
        )

    @cached_property
    def by_unit(self) -> sparse.csr_array:
        """(units, T C): how each unit's effect would move each date's channels."""
        panel, count = self.panel, self.basis.shape[1]
        columns = (panel.dates[:, None] * count + np.arange(count)).ravel()
        values = (self.basis * np.sqrt(panel.weights)[:, None]).ravel()
        shape = panel.sizes.size, panel.n_dates * count
        return sparse.csr_array((values, (panel.units.repeat(count), columns)), shape)

    def _solved(self, target: Floats, least: float, tolerance: float) -> Floats:
        """Units' effects, from their normal equations when every date has its own coefficients."""
        links, sizes = self.by_unit, self.panel.sizes * (1 + _RIDGE)
        normal = LinearOperator(
            (sizes.size,) * 2, lambda a: sizes * a - links @ (links.T @ a), dtype=float
        )
        options = {"maxiter": _MOST_ITERATIONS, "M": sparse.diags_array(1 / sizes)}
        return np.asarray(cg(normal, target, rtol=tolerance, atol=least, **options)[0])

    def _effects(self) -> Floats:
        """The units' effects when every date has its own coefficients, so that no break matters."""
        panel, whole = self.panel, self.panel.fit(())
        weighted = whole.residuals * np.sqrt(panel.weights)
        condensed = np.add.reduceat(self.basis * weighted[:, None], panel.starts[:-1]).ravel()
        target = panel.by_unit @ whole.residuals - self.by_unit @ condensed
        return whole.effects + self._solved(target, 1e-10 * np.linalg.norm(weighted), 1e-9)

    def _variance_from_effects(self, channel: int) -> float:
        """The variance that estimating the unit effects adds to a step, relative to the rest.

        Where units come and go, distant dates are compared through a chain of overlaps.
        """
        weights = self.exposure[:, channel]
        early = weights.cumsum() - weights / 2 < weights.sum() / 2
        if not (weights[early].any() and weights[~early].any()):
            return 0.0
        step = np.zeros_like(self.exposure)
        step[:, channel] = np.sqrt(weights) / np.where(
            early, weights[early].sum(), -weights[~early].sum()
        )
        effects = self._solved(self.by_unit @ step.ravel(), 1e-8 * np.linalg.norm(step), 1e-4)
        added = self.panel.sizes @ effects**2 - np.sum((self.by_unit.T @ effects) ** 2)
        return max(float(added / np.sum(step**2)), 0.0)
