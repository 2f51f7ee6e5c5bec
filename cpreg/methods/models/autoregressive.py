"""Autoregressive errors, of an order that is chosen, up to and including a unit root.

The process starts afresh in each regime from its stationary distribution, so that a regime's
likelihood depends on its own rows alone and the coefficients keep their meaning.
"""

import math
from typing import Any, TypeVar

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.likelihood.error_process import Law, filters_of
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.likelihood.prais_winsten import Restart
from cpreg.inference.posterior import Errors, bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import Shared
from cpreg.methods.models.orders import Order, likely_orders, season_charge
from cpreg.methods.models.regression import Regression
from cpreg.methods.models.sample import LeastSquares

Model = TypeVar("Model", bound="Autoregressive")


class Autoregressive(Regression):
    """Autoregressive errors. `refit` chooses `order`, among `orders` if those are given."""

    fast = sums_dates = True
    refits_dates = False
    order = Order()
    orders: tuple[Order, ...] | None = None

    def among(self: Model, orders: tuple[Order, ...]) -> Model:
        """The model that chooses among these orders only."""
        other = self._copy()
        other.orders = orders
        return other

    def proposer(self, breaks: Breaks) -> "Autoregressive":
        return Autoregressive(self.sample, self.options)

    @property
    def _largest(self) -> float:
        """The root used for a unit root: the first row's variance is that of a T-step walk."""
        return 1 - 1 / (2 * self.sample.n_rows)

    def _scales(self) -> Floats:
        """Scale factors that down-weight the rows after a gap, whose filter uses the wrong lags.

        The factor is exact for the first-order autoregression of the fit without breaks.
        """
        reach = self.order.lags + self.order.season
        if not reach or not (after := np.flatnonzero(self.sample.steps > 1)).size:
            return np.zeros(0)
        rho, steps = abs(self.sample.autocorrelation), self.sample.steps[after]
        rho = min(rho + 5 / self.sample.n_rows, self._largest)  # the estimate is biased down
        shares = (1 + rho**2 - 2 * rho ** (steps + 1)) / (1 - rho**2)
        variances = np.ones(self.sample.n_rows + reach)
        for lag in range(reach):
            variances[after + lag] = np.maximum(variances[after + lag], shares)
        return variances[:-reach] ** -0.5

    def _adopt(self, law: Law) -> None:
        law = law._replace(order=self.order.lags, season=self.order.season, scales=self._scales())
        super()._adopt(law)
        own = slice(law.n_fixed, law.n_fixed + law.order + bool(law.season))
        self.box[0, own], self.box[1, own] = -self._largest, self._largest
        if self.order.unit_root:
            self.theta[own.start] = self.box[0, own.start] = self._largest
        self.has_shared, self.least_rows = True, max(law.order + law.season, 1)

    def _of_order(self: Model, order: Order, breaks: Breaks) -> Model:
        other = self._copy()
        other.order = order
        return other._estimated(self.law, breaks)

    def refit(self: Model, breaks: Breaks) -> Model:
        def merit(model: Model) -> float:
            return model._loglik - model.charge

        if self.orders is not None:
            return max((self._of_order(order, breaks) for order in self.orders), key=merit)
        first = self._of_order(Order(1), breaks)
        starts, stops = bounds(breaks, self.sample.n_rows)
        traces = np.hstack(
            [first._trace(*s)[:, :-1] for s in zip(starts, stops, first._own, strict=True)]
        )
        gaps = first.law.scales**2 if first.law.scales.size else 1.0
        weights = gaps * traces[2] * np.exp(-first._own[:, -1]).repeat(stops - starts)
        ages = np.arange(self.sample.n_rows) - starts.repeat(stops - starts)
        spare = self.sample.n_rows - self.sample.k * starts.size - self.sample.n_fixed
        orders = likely_orders(traces[0], weights, ages, spare)
        best = max(
            [first, *(self._of_order(o, breaks) for o in orders if o != first.order)], key=merit
        )
        if best.order.lags and best.theta[self.law.n_fixed] > 1 - 25 / self.sample.n_rows:
            best = max(
                [best, self._of_order(best.order._replace(unit_root=True), breaks)], key=merit
            )
        return best

    @property
    def charge(self) -> float:
        (lags, season, unit_root), n = self.order, self.sample.n_rows
        own = (lags - unit_root) * math.log(n) / 2 + (season_charge(n) if season else 0.0)
        return own - float(np.log(self.law.scales).sum()) + super().charge

    def loglik(self, breaks: Breaks) -> float:
        return super().loglik(breaks) + float(np.log(self.law.scales).sum())

    @property
    def parts(self) -> list[str]:
        return ["ar"] * bool(self.order.lags or self.order.season) + super().parts

    def _filters(self) -> Floats:
        return filters_of(self.law, self.theta, False)[0]

    def shared(self) -> list[Shared]:
        regular = filters_of(self.law._replace(season=0), self.theta, False)[0, -1, 1:-1]
        found = [Shared("ar_order", self.order.lags)]
        found += [Shared(f"ar{lag + 1}", -value) for lag, value in enumerate(regular)]
        found += [Shared("unit_root", 1.0)] * self.order.unit_root
        if self.order.season:
            value = self.theta[self.law.n_fixed + self.law.order]
            found += [Shared("seasonal_lag", self.order.season), Shared("seasonal_ar", value)]
        return found + super().shared()

    def described(self) -> list[str]:
        (lags, season, unit_root), told = self.order, []
        if unit_root:
            told.append(
                "a random walk" if lags == 1 else f"autoregressive of order {lags} with a unit root"
            )
        elif lags:
            value = f" ({self.theta[self.law.n_fixed]:.2f})" * (lags == 1)
            told.append(f"autoregressive of order {lags}{value}")
        if season:
            told.append(f"seasonally correlated at lag {season}")
        return told + super().described()

    @property
    def error_share(self) -> float:
        return math.exp(self._filters()[0, -1])

    def _scoring(self) -> Scoring:
        scoring = super()._scoring()
        if self.law.order and scoring.short_below:  # shrink to the innovations' pooled variance
            return scoring._replace(pooled=min(scoring.pooled, self.sample.pooled_innovations))
        return scoring

    def _whitened(self, rows: Floats, weights: Floats | None = None) -> LeastSquares:
        filters = self._filters()
        if (p := len(filters) - 1) == 0:
            return super()._whitened(rows, weights)
        body = rows.copy()
        for lag in np.flatnonzero(filters[p, 1:-1]) + 1:
            body[lag:] += filters[p, lag] * rows[:-lag]
        heads = filters[:p, :p] * np.exp(-filters[:p, -1:] / 2)
        body[:p] = [
            heads[i, : i + 1] @ rows[i::-1] for i in range(p)
        ]  # for scans, which do not restart the process in each segment
        if self.law.scales.size:
            body *= self.law.scales[:, None]
        body, scoring, _ = super()._whitened(body, weights)
        penalty = scoring.penalty + filters[:p, -1].sum() / 2
        return LeastSquares(
            body, scoring._replace(penalty=penalty), Restart(rows, heads, self.law.scales)
        )

    def scores(self, starts: Ints, stops: Ints) -> Floats:
        scores, lengths = super().scores(starts, stops), stops - starts
        if self.fast and lengths.size and lengths.min() < self.least_rows:  # fewer rows than lags
            logs = self._filters()[:, -1]
            return scores + logs[::-1].cumsum()[::-1][np.minimum(lengths, logs.size - 1)] / 2
        return scores

    def _with_first(self: Model, shift: float) -> Model:
        """The model with another first partial autocorrelation."""
        other, at = self._copy(), self.law.n_fixed
        other.theta = self.theta.copy()
        other.theta[at] = np.clip(self.theta[at] + shift, -self._largest, self._largest)
        return other

    def _bias_and_spread(self) -> tuple[float, float]:
        """The downward bias of the first autocorrelation's estimate, and its standard error."""
        if not self.order.lags or self.order.unit_root:
            return 0.0, 0.0
        sample, rho = self.sample, self.theta[self.law.n_fixed]
        # Each fitted term adds bias in proportion to its own autocorrelation (1 for an intercept).
        x = sample.rows[:, :-1]
        smooth = ((x[1:] * x[:-1]).sum(axis=0) / (x * x).sum(axis=0).clip(min=1e-300)).clip(min=0)
        smooth[: sample.k] *= len(self.fitted_to or ()) + 1
        bias = (smooth.sum() * (1 + rho) + 2 * rho) / sample.n_rows
        return min(bias, (1 - rho) / 2), math.sqrt((1 - rho**2) / sample.n_rows)

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        """The posteriors, widened for the bias and the uncertainty of the autocorrelation."""

        def at(shift: float) -> Regimes:
            return super(Autoregressive, self._with_first(shift)).regimes(starts, stops, n_breaks)

        plain, (bias, spread) = super().regimes(starts, stops, n_breaks), self._bias_and_spread()
        if not spread:
            return plain
        # Autocorrelation widens the level at the centre of the data, wherever the origin lies.
        to_centre = np.eye(plain.mean.shape[1])
        to_centre[0] += self.sample.scaled.centre[:-1]
        own, centre, lower = (
            regimes.mixed(to_centre).marginals()[0].clip(min=1e-300)
            for regimes in (plain, at(bias), at(bias - spread))
        )
        # This variance is itself uncertain, so widen as for a Student-t with as uncertain a scale.
        factor = centre / own * (1 + 2.5 * np.log(centre / lower) ** 2).clip(max=1.5)
        factor = np.where(plain.held[:, :-1], np.median(factor, axis=0), factor)
        return plain.mixed(to_centre).widened(factor).mixed(2 * np.eye(len(to_centre)) - to_centre)

    def future_errors(self, starts: Ints, values: Floats, rng: np.random.Generator) -> Any:
        errors, p = super().future_errors(starts, values, rng), self.law.order + self.law.season
        if not p:
            return errors
        design, (bias, spread) = self.sample.design, self._bias_and_spread()
        ar = np.tile(-self._filters()[p, 1:-1], (len(values), 1))
        if spread:  # the coefficients are linear in each partial autocorrelation
            rho, step = (
                self.theta[self.law.n_fixed],
                -0.01 * np.sign(self.theta[self.law.n_fixed] + 1e-9),
            )
            slope = (-self._with_first(step)._filters()[p, 1:-1] - ar[0]) / step
            drawn = (rho + bias + spread * rng.standard_normal(len(values))).clip(
                -self._largest, self._largest
            )
            ar += (drawn - rho)[:, None] * slope
        rows = len(design.y) - 1 - np.arange(p)
        latest = design.y[rows] - np.nan_to_num(values[:, :-1]) @ design.x[rows].T
        latest *= (rows >= starts[:, None]) * (
            1 if design.weights is None else np.sqrt(design.weights[rows])
        )
        return (errors or Errors.independent(len(values)))._replace(ar=ar, latest=latest)
