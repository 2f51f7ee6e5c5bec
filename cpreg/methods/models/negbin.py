"""Negative binomial counts, whose dispersion all regimes share."""

import math
from dataclasses import replace

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.common.lazy import special
from cpreg.methods.models.base import Shared
from cpreg.methods.models.counts.sample import CountSample
from cpreg.methods.models.glm import Glm
from cpreg.methods.options import MdlOptions

_LEAST_EXCESS = 1e-5  # least alpha times the largest count; in effect the Poisson
_MOST_ALPHA = 1e4
_MOST_STEPS = 50


class NegativeBinomial(Glm):
    """The variance is the mean plus `family.alpha` times its square."""

    def __init__(self, sample: CountSample, options: MdlOptions) -> None:
        super().__init__(sample, options)
        self.has_shared = True
        self._values, self._times = np.unique(sample.events, return_counts=True)

    @property
    def charge(self) -> float:
        own, poisson = (
            f.log_constant(self._values, self._values) for f in (self.family, self.counted.family)
        )
        return math.log(self.sample.n_rows) / 2 - float(self._times @ (own - poisson))

    def shared(self) -> list[Shared]:
        alpha = self.family.alpha
        return [Shared("alpha", alpha), Shared("theta", 1 / alpha if alpha else math.inf)]

    def described(self) -> list[str]:
        return [f"negative binomial, with a variance of mean + {self.family.alpha:.3g} mean²"]

    def _best_alpha(self, mean: Floats) -> float:
        """The best alpha for these means, by Newton's method on the log of theta = 1 / alpha."""
        y, least = self.counted.events, _LEAST_EXCESS / max(self._values[-1], 1.0)
        if (excess := float(((y - mean) ** 2 - y).sum())) <= 0 or not y.any():
            return least
        theta = 1 / np.clip(self.family.alpha or excess / (mean @ mean), least, _MOST_ALPHA)
        for _ in range(_MOST_STEPS):
            share, gaps = mean / (theta + mean), (mean - y) / (theta + mean)
            slope = self._times @ (special.digamma(self._values + theta) - special.digamma(theta))
            slope = theta * (slope + (gaps - np.log1p(mean / theta)).sum())
            bend = self._times @ (special.zeta(2, self._values + theta) - special.zeta(2, theta))
            bend = slope + theta * (theta * bend + share.sum() - gaps @ (1 - share))
            step = np.clip(-slope / bend, -1.5, 1.5) if bend < 0 else np.sign(slope)
            before, theta = theta, np.clip(theta * np.exp(step), 1 / _MOST_ALPHA, 1 / least)
            if abs(slope * np.log(theta / before)) < 1e-7:
                break
        return float(1 / theta)

    def _estimated(self, breaks: Breaks) -> tuple["NegativeBinomial", bool]:
        model, separated = (
            self._with(family=self.counted.family, fixed=np.zeros(self.fixed.size)),
            False,
        )
        for _ in range(_MOST_STEPS):
            if self.fixed.size:
                model, creeping = model._with_best_fixed(breaks)
                separated |= creeping
            before, eta = model.family.alpha, model.linear(breaks, False) + self.counted.offset
            alpha = model._best_alpha(model.family.mean(eta))
            if abs(alpha - before) < 1e-6 * alpha:
                break
            model = model._with(family=replace(model.family, alpha=alpha))
        return model, separated
