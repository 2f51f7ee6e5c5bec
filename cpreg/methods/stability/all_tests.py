"""All the tests for a break in one regression, with their p-values."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.lazy import special
from cpreg.methods.stability import asymptotic_distributions as asymptotic
from cpreg.methods.stability import bootstrap, fluctuation
from cpreg.methods.stability.bootstrap_dates import Dating
from cpreg.methods.stability.null_distributions import (
    ClosedForm,
    Draws,
    NullDistribution,
    Quantiles,
)
from cpreg.methods.stability.options import StabilityOptions
from cpreg.methods.stability.regression import Regression, Scan
from cpreg.methods.stability.sequential import next_break
from cpreg.methods.stability.sieve import Sieve

Key = tuple[str, int]  # a test, and its number of breaks under the alternative (0: any change)


class Outcome(NamedTuple):
    """The tests in order, the processes with their boundaries, and how the p-values were found."""

    tests: dict[Key, tuple[float, float]]  # the statistic and its p-value
    processes: dict[str, tuple[Floats, Floats]]
    models: list[Breaks]  # the least-squares dates of 1, 2, ... breaks
    n_boot: int  # 0 where the p-values are asymptotic
    sieve: Sieve


@dataclass(frozen=True)
class Battery:
    """The tests with regimes of at least `size` rows, which is the share `trim` before rounding."""

    regression: Regression
    size: int
    trim: float
    several: list[Breaks]  # the least-squares dates of 2, 3, ... breaks
    known: Breaks
    variance: bool  # whether Nyblom's test has the variance's score too

    @property
    def most(self) -> int:
        """The largest number of breaks."""
        return len(self.several) + 1

    def _asymptotic_draws(self) -> tuple[Floats, Floats]:
        """Asymptotic draws of sup_f for each number of breaks, and WDmax's weights at level 5%."""
        draws = asymptotic.several_breaks(self.regression.q, self.trim, self.most)
        critical = np.quantile(draws, 0.95, axis=0)
        return draws, critical[0] / critical

    def _statistics(
        self, e: Floats, scan: Scan, dates: list[Ints]
    ) -> tuple[dict[Key, Floats], dict[str, Floats]]:
        """The statistics (B,) and the processes (B, T) of series with these residuals."""
        regression, found = self.regression, {}
        if self.known:
            wald = regression.wald(e, np.tile(self.known, (len(e), 1)))[0]
            found["chow", len(self.known)] = wald / max(regression.restrictions(self.known), 1)
        f, _, broken = scan
        sups = [f.max(axis=1), *(regression.wald(e, own)[0] / own.shape[1] for own in dates)]
        found |= {("sup_f", m): values for m, values in enumerate(sups, start=1)}
        found["ave_f", 1] = f.mean(axis=1)
        found["exp_f", 1] = sups[0] / 2 + np.log(np.exp((f - sups[0][:, None]) / 2).mean(axis=1))
        if dates:
            found["ud_max", self.most] = np.max(sups, axis=0)
            found["wd_max", self.most] = np.max(sups * self._asymptotic_draws()[1][:, None], axis=0)
        processes = {
            "sup_f": np.pad(f, ((0, 0), (self.size - 1, self.size)), constant_values=np.nan)
        }
        for name, values in fluctuation.cusums(regression, e, broken, self.size).items():
            shape = fluctuation.widening(values[0]) if name == "rec_cusum" else 1.0
            found[name, 0], processes[name] = np.nanmax(np.abs(values) / shape, axis=1), values
        processes["nyblom"] = fluctuation.nyblom(regression, e, broken, self.variance)
        found["nyblom", 0] = processes["nyblom"].mean(axis=1)
        return found, processes

    def _asymptotic(self) -> dict[Key, NullDistribution]:
        (k, n), q = self.regression.x.shape, self.regression.q
        nulls = {
            (name, 1): asymptotic.one_break(name, q, self.size / n)
            for name in ("sup_f", "ave_f", "exp_f")
        }
        nulls["ols_cusum", 0] = ClosedForm(special.kolmogorov)
        nulls["rec_cusum", 0] = ClosedForm(asymptotic.line_crossing)
        nulls["ols_mosum", 0] = asymptotic.moving_sum(self.size / n)
        nulls["nyblom", 0] = asymptotic.bridge_squares(q + self.variance)
        if self.known:
            rank = self.regression.restrictions(self.known)
            nulls["chow", len(self.known)] = ClosedForm(
                lambda f: special.fdtrc(rank, n - k - rank, f)
            )
        if self.several:
            draws, weights = self._asymptotic_draws()
            nulls |= {("sup_f", m): Quantiles.of(draws[:, m - 1]) for m in range(2, self.most + 1)}
            nulls["ud_max", self.most] = Quantiles.of(draws.max(axis=1))
            nulls["wd_max", self.most] = Quantiles.of((draws * weights).max(axis=1))
        return nulls

    def _bootstrapped(
        self, sieve: Sieve, options: StabilityOptions
    ) -> tuple[dict[Key, NullDistribution], dict[Key, Floats]]:
        """The bootstrap distributions, and the data's statistics at dates found the same way."""
        regression = self.regression
        dating = Dating(regression, self.size, self.most) if self.several else None

        def measure(e: Floats) -> dict[Key, Floats]:
            dates = dating(e)[1:] if dating else []
            return self._statistics(e, regression.scan(e, self.size), dates)[0]

        def statistics(errors: Floats) -> Floats:
            return np.column_stack(list(measure(regression.residuals(errors)).values()))

        observed = measure(regression.residuals())
        draws = bootstrap.replicate(statistics, regression, sieve, options)
        return {key: Draws(own) for key, own in zip(observed, draws.T, strict=True)}, observed

    def run(self, options: StabilityOptions) -> Outcome:
        """Every statistic, with its p-value."""
        regression, e = self.regression, self.regression.residuals()
        scan = regression.scan(e, self.size)
        found, processes = self._statistics(e, scan, [np.array([dates]) for dates in self.several])
        models = [(self.size + int(scan.best[0]),), *self.several]
        sieve = bootstrap.sieve_of(regression, [(), *models])
        resampled = bootstrap.is_wanted(regression, self.size, sieve, options)
        nulls, observed = (
            self._bootstrapped(sieve, options) if resampled else (self._asymptotic(), found)
        )
        tests = {key: (float(found[key][0]), nulls[key].p_value(observed[key][0])) for key in found}
        decided = replace(options, p_values="bootstrap" if resampled else "asymptotic")
        for m in range(1, self.most):
            tests["sup_f_next", m + 1] = next_break(
                regression, models[m - 1 :], self.size, self.trim, decided
            )
        bounded = {}
        for name, (values,) in processes.items():
            critical = nulls[name, int(name == "sup_f")].critical(options.alpha)
            shape = fluctuation.widening(values) if name == "rec_cusum" else np.ones(values.size)
            bounded[name] = values, critical * shape if critical < math.inf else shape * np.nan
        return Outcome(tests, bounded, models, options.n_boot * resampled, sieve)
