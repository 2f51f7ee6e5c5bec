"""GARCH(1, 1) errors. Each regime has its own long-run variance, from which its process starts."""

import math
from dataclasses import replace

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.likelihood.error_process import Law, places
from cpreg.inference.posterior import Errors
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import Shared
from cpreg.methods.models.regression import Regression

_MOST_PERSISTENCE = 0.999
_FIRST = (0.9, 0.1)  # starting values: the persistence alpha + beta, and alpha's share of it


class Garch(Regression):
    """GARCH errors. All regimes share the weights of the last squared error and last variance."""

    fast, sums_dates, refits_dates = False, True, False

    def _adopt(self, law: Law) -> None:
        super()._adopt(law := law._replace(garch=True, floor=self.sample.scoring.floor))
        own = slice(places(law)[0], places(law)[1])
        self.theta[own], self.box[:, own] = _FIRST, [[0.0, 0.0], [_MOST_PERSISTENCE, 1.0]]

    @property
    def _weights(self) -> tuple[float, float]:
        persistence, share = self.theta[places(self.law)[0] : places(self.law)[1]]
        return persistence * share, persistence * (1 - share)

    @property
    def charge(self) -> float:
        return math.log(self.sample.n_rows) + super().charge

    @property
    def parts(self) -> list[str]:
        return ["garch", *super().parts]

    def shared(self) -> list[Shared]:
        alpha, beta = self._weights
        return [Shared("garch_alpha", alpha), Shared("garch_beta", beta), *super().shared()]

    def described(self) -> list[str]:
        told = "of clustered volatility (GARCH weights {:.2f} and {:.2f})".format(*self._weights)
        return [told, *super().described()]

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        """The posteriors, with fewer degrees of freedom for a variance whose squares cluster."""
        plain, (alpha, beta) = super().regimes(starts, stops, n_breaks), self._weights
        share = ((1 - alpha - beta) / (1 - beta)) ** 2
        return replace(plain, variance_df=np.maximum(plain.df * share, np.minimum(plain.df, 5.0)))

    def future_errors(self, starts: Ints, values: Floats, rng: np.random.Generator) -> Errors:
        errors = super().future_errors(starts, values, rng) or Errors.independent(len(values))
        (alpha, beta), breaks = self._weights, self.fitted_to or ()
        eta = self.theta[places(self.law)[1]] if self.law.student else 0.0
        level = self._last_level(breaks)
        garch = [1 - alpha - beta, alpha * (1 - 2 * eta), beta, level]
        return errors._replace(garch=np.tile(garch, (len(values), 1)))

    def _last_level(self, breaks: Breaks) -> float:
        """The conditional variance of the next row, over the last regime's long-run variance."""
        trace = self._trace((0, *breaks)[-1], self.sample.n_rows, self._parameters(breaks)[-1])
        return float(trace[3, -1])
