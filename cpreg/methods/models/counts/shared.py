"""Estimating what a GLM's regimes share: fixed coefficients, and the negative binomial's alpha."""

import math
from dataclasses import replace

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.common.lazy import special
from cpreg.core.likelihood.glm import CREEPING, FIRST_REACH
from cpreg.core.linalg.segment_factors import solve
from cpreg.inference.posterior import bounds
from cpreg.methods.models.base import SharedParameters
from cpreg.methods.models.conjugate import merged_tails
from cpreg.methods.models.counts.score import Glm

_MOST_STEPS, _MOST_HALVINGS, _MOST_ALPHA_STEPS = 100, 30, 50
_CONVERGED = 1e-6  # a gain in log likelihood
_LEAST_EXCESS = 1e-5  # the least alpha times the largest count, which is in effect the Poisson
_MOST_ALPHA = 1e4  # at which nearly all counts are zero


def with_best_fixed(score: Glm, breaks: Breaks, added: float = 0.0) -> tuple[Glm, bool]:
    """The fixed coefficients by Newton's method on the profile likelihood; and if they diverge."""
    sample, spans = score.sample, bounds(breaks, score.sample.n_rows)
    fits, gain, before = score.fits(*spans, added, True), math.inf, math.inf
    for _ in range(_MOST_STEPS if sample.n_fixed else 0):
        merged = merged_tails(fits.factors, sample.k, np.ones(len(breaks) + 1))
        step, start = solve(merged)[0], fits.logliks.sum()
        before, gain = gain, float(np.diag(merged[0])[:-1] @ merged[0, :-1, -1] ** 2)
        reach = FIRST_REACH + np.abs(score.fixed).sum()
        step = step * min(1, reach / (np.abs(step).sum() + 1e-300))
        for _ in range(_MOST_HALVINGS):
            other = score.replaced(fixed=score.fixed + step)
            if (fits := other.fits(*spans, added, True)).logliks.sum() >= start - _CONVERGED / 10:
                break
            step = step / 2
        score = other
        if min(gain, fits.logliks.sum() - start) < _CONVERGED:
            break
    return score, gain > CREEPING * before


class FixedCoefficients(SharedParameters[Glm]):
    """The shared parameters of the Poisson and the binomial."""

    takes_fixed = True

    @property
    def present(self) -> bool:
        return self.sample.n_fixed > 0

    def _maximised(self, start: Glm, breaks: Breaks) -> tuple[Glm, bool]:
        return with_best_fixed(start, breaks)

    def estimated(self, breaks: Breaks) -> Glm:
        n_fixed, family = self.sample.n_fixed, self.score.sample.family
        start = self.score.replaced(fixed=np.zeros(n_fixed), family=family)
        score, separated = self._maximised(start, breaks)
        added = separated * n_fixed / (2 * self.sample.n_rows)
        return score.replaced(fitted_to=breaks, added=added)


class Dispersion(FixedCoefficients):
    """The shared parameters of the negative binomial: alpha, and any fixed coefficients."""

    @property
    def present(self) -> bool:
        return True

    @property
    def values(self) -> dict[str, float]:
        alpha = self.score.family.alpha
        return {"alpha": alpha, "theta": 1 / alpha if alpha else math.inf}

    def described(self) -> list[str]:
        return [f"negative binomial, with a variance of mean + {self.score.family.alpha:.3g} mean²"]

    def _maximised(self, start: Glm, breaks: Breaks) -> tuple[Glm, bool]:
        score, separated = start, False
        for _ in range(_MOST_ALPHA_STEPS):
            if self.sample.n_fixed:
                score, diverges = with_best_fixed(score, breaks)
                separated |= diverges
            mean = score.family.mean(score.linear(breaks, False) + score.sample.offset)
            if abs((alpha := _best_alpha(score, mean)) - score.family.alpha) < 1e-6 * alpha:
                break
            score = score.replaced(family=replace(score.family, alpha=alpha))
        return score, separated


def _best_alpha(score: Glm, mean: Floats) -> float:
    """The best alpha for these means, by Newton's method on the log of theta = 1 / alpha."""
    y, (values, times) = score.sample.events, score.sample.distinct_events
    least = _LEAST_EXCESS / max(values[-1], 1.0)
    if (excess := float(((y - mean) ** 2 - y).sum())) <= 0 or not y.any():
        return least
    theta = 1 / np.clip(score.family.alpha or excess / (mean @ mean), least, _MOST_ALPHA)
    for _ in range(_MOST_ALPHA_STEPS):
        share, gaps = mean / (theta + mean), (mean - y) / (theta + mean)
        slope = times @ (special.digamma(values + theta) - special.digamma(theta))
        slope = theta * (slope + (gaps - np.log1p(mean / theta)).sum())
        bend = times @ (special.zeta(2, values + theta) - special.zeta(2, theta))
        bend = slope + theta * (theta * bend + share.sum() - gaps @ (1 - share))
        step = np.clip(-slope / bend, -1.5, 1.5) if bend < 0 else np.sign(slope)
        before, theta = theta, np.clip(theta * np.exp(step), 1 / _MOST_ALPHA, 1 / least)
        if abs(slope * np.log(theta / before)) < 1e-7:
            break
    return float(1 / theta)
