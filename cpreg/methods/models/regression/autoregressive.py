"""Autoregressive errors, of an order that is chosen, up to and including a unit root.

The process starts afresh in each regime from its stationary distribution, so that a regime's
likelihood depends on its own rows alone and the coefficients keep their meaning.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.core.likelihood.autoregression import autocorrelation_bias, largest_root
from cpreg.core.likelihood.error_process import ErrorProcess, filters_of
from cpreg.inference.forecast_state import Errors
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import Order
from cpreg.methods.models.regression.orders import likely_orders, season_charge
from cpreg.methods.models.regression.score import ErrorComponent, LastRegimes, RegimesOf, Regression
from cpreg.methods.models.sample import Sample

# Under a unit root, T (1 - rho) has a mean of about 5 and is below 25 in 99% of samples, as in
# Dickey and Fuller's table for a regression with an intercept.
_UNIT_ROOT_BIAS, _UNIT_ROOT_REACH = 5, 25
# A scale whose log has the variance v is like that of a Student-t with 1 / (2 v) degrees of
# freedom, whose 97.5% quantile is about 1 + 2.5 v times the normal's. That holds for small v only.
_WIDENING, _MOST_WIDENING = 2.5, 1.5


def _first(score: Regression) -> float:
    """The first partial autocorrelation."""
    return float(score.theta[score.process.n_fixed])


def _shifted(score: Regression, shift: float) -> Regression:
    """The score with so much added to the first partial autocorrelation."""
    theta, largest = score.theta.copy(), largest_root(score.sample.n_rows)
    theta[score.process.n_fixed] = np.clip(_first(score) + shift, -largest, largest)
    return score.replaced(theta=theta)


def _promising_orders(first: Regression, breaks: Breaks) -> list[Order]:
    """The orders that the residuals of a first-order fit suggest."""
    sample, (starts, stops) = first.sample, bounds(breaks, first.sample.n_rows)
    spans = zip(starts, stops, first.own, strict=True)
    residuals, _, weights, _ = np.hstack([first.trace(*span)[:, :-1] for span in spans])
    gaps = first.process.scales**2 if first.process.scales.size else 1.0
    weights = gaps * weights * np.exp(-first.own[:, -1]).repeat(stops - starts)
    ages = np.arange(sample.n_rows) - starts.repeat(stops - starts)
    spare = sample.n_rows - sample.k * starts.size - sample.n_fixed
    return likely_orders(residuals, weights, ages, spare)


@dataclass(frozen=True)
class Autoregression(ErrorComponent):
    """`estimated` chooses the `order`, among `choices` if there are any."""

    order: Order = Order()
    choices: tuple[Order, ...] | None = None
    fast = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return "ar" if self.order.lags or self.order.season else ""

    def _gap_scales(self, sample: Sample) -> Floats:
        """Scale factors that down-weight the rows after a gap, whose filter uses the wrong lags.

        The factor is exact for the first-order autoregression of the fit without breaks.
        """
        reach = self.order.lags + self.order.season
        if not reach or not (after := np.flatnonzero(sample.steps > 1)).size:
            return np.zeros(0)
        rho = abs(sample.autocorrelation) + _UNIT_ROOT_BIAS / sample.n_rows
        rho = min(rho, largest_root(sample.n_rows))
        shares = (1 + rho**2 - 2 * rho ** (sample.steps[after] + 1)) / (1 - rho**2)
        variances = np.ones(sample.n_rows + reach)
        for lag in range(reach):
            variances[after + lag] = np.maximum(variances[after + lag], shares)
        return variances[:-reach] ** -0.5

    def added_to(self, process: ErrorProcess, sample: Sample) -> ErrorProcess:
        lags, season, _ = self.order
        return process._replace(order=lags, season=season, scales=self._gap_scales(sample))

    def start(self, score: Regression) -> None:
        process, largest = score.process, largest_root(score.sample.n_rows)
        own = slice(process.n_fixed, process.n_fixed + process.order + bool(process.season))
        score.box[0, own], score.box[1, own] = -largest, largest
        if self.order.unit_root:
            score.theta[own.start] = score.box[0, own.start] = largest

    def estimated(self, score: Regression, breaks: Breaks) -> Regression:
        fits: dict[Order, Regression] = {}

        def merit(order: Order) -> float:
            if order not in fits:
                components = (replace(self, order=order), *score.components[1:])
                fits[order] = score.maximised(breaks, components)
            return fits[order].maximum - fits[order].charge

        if self.choices is not None:
            return fits[max(self.choices, key=merit)]
        merit(Order(1))
        best = max([Order(1), *_promising_orders(fits[Order(1)], breaks)], key=merit)
        if best.lags and _first(fits[best]) > 1 - _UNIT_ROOT_REACH / score.sample.n_rows:
            best = max([best, best._replace(unit_root=True)], key=merit)
        return fits[best]

    def charge(self, score: Regression) -> float:
        (lags, season, unit_root), n = self.order, score.sample.n_rows
        own = (lags - unit_root) * math.log(n) / 2 + (season_charge(n) if season else 0.0)
        return own - float(np.log(score.process.scales).sum())

    def values(self, score: Regression) -> dict[str, float]:
        process, (lags, season, unit_root) = score.process, self.order
        regular = filters_of(process._replace(season=0), score.theta, False)[0, -1, 1:-1]
        found = {"ar_order": lags, **{f"ar{i + 1}": -value for i, value in enumerate(regular)}}
        if unit_root:
            found["unit_root"] = 1.0
        if season:
            found |= {"seasonal_lag": season, "seasonal_ar": score.theta[process.n_fixed + lags]}
        return found

    def count(self, score: Regression) -> int:
        return self.order.lags - self.order.unit_root + bool(self.order.season)

    def described(self, score: Regression) -> list[str]:
        (lags, season, unit_root), told = self.order, []
        if unit_root:
            told.append(
                "a random walk" if lags == 1 else f"autoregressive of order {lags} with a unit root"
            )
        elif lags:
            told.append(f"autoregressive of order {lags}" + f" ({_first(score):.2f})" * (lags == 1))
        return told + [f"seasonally correlated at lag {season}"] * bool(season)

    def _bias_and_error(self, score: Regression) -> tuple[float, float]:
        """The downward bias of the first autocorrelation's estimate, and its standard error."""
        if not self.order.lags or self.order.unit_root:
            return 0.0, 0.0
        sample, rho = score.sample, _first(score)
        # Each fitted term adds bias in proportion to its own autocorrelation (1 for an intercept).
        x = sample.rows[:, :-1]
        smooth = ((x[1:] * x[:-1]).sum(axis=0) / (x * x).sum(axis=0).clip(min=1e-300)).clip(min=0)
        smooth[: sample.k] *= len(score.fitted_to or ()) + 1
        bias = autocorrelation_bias(rho, smooth.sum(), sample.n_rows)
        return min(bias, (1 - rho) / 2), math.sqrt((1 - rho**2) / sample.n_rows)

    def regimes(self, score: Regression, without: RegimesOf) -> Regimes:
        """The posteriors, widened for the bias and the uncertainty of the autocorrelation."""
        plain, (bias, error) = without(score), self._bias_and_error(score)
        if not error:
            return plain
        # Autocorrelation widens the level at the centre of the data, wherever the origin lies.
        to_centre = np.eye(plain.mean.shape[1])
        to_centre[0] += score.sample.scaled.centre[:-1]
        own, centre, lower = (
            regimes.mixed(to_centre).marginals()[0].clip(min=1e-300)
            for regimes in (plain, *(without(_shifted(score, s)) for s in (bias, bias - error)))
        )
        uncertain = (1 + _WIDENING * np.log(centre / lower) ** 2).clip(max=_MOST_WIDENING)
        factor = centre / own * uncertain
        factor = np.where(plain.held[:, :-1], np.median(factor, axis=0), factor)
        return plain.mixed(to_centre).widened(factor).mixed(2 * np.eye(len(to_centre)) - to_centre)

    def future(self, score: Regression, errors: Errors | None, last: LastRegimes) -> Errors | None:
        (starts, values, rng), p = last, score.process.order + score.process.season
        if not p:
            return errors
        design, (bias, error) = score.sample.design, self._bias_and_error(score)
        ar = np.tile(-score.filters[p, 1:-1], (len(values), 1))
        if error:  # the coefficients are linear in each partial autocorrelation
            rho, largest = _first(score), largest_root(score.sample.n_rows)
            step = -0.01 * np.sign(rho + 1e-9)
            slope = (-_shifted(score, step).filters[p, 1:-1] - ar[0]) / step
            drawn = (rho + bias + error * rng.standard_normal(len(values))).clip(-largest, largest)
            ar += (drawn - rho)[:, None] * slope
        rows = len(design.y) - 1 - np.arange(p)
        latest = design.y[rows] - np.nan_to_num(values[:, :-1]) @ design.x[rows].T
        latest *= (rows >= starts[:, None]) * (
            1 if design.weights is None else np.sqrt(design.weights[rows])
        )
        return (errors or Errors.independent(len(values)))._replace(ar=ar, latest=latest)
