"""The posterior of a GLM's regimes."""

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.common.errors import CpregWarning, DataWarning, listing
from cpreg.core.linalg.segment_factors import solve
from cpreg.inference.families import Family
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import RegimePosterior
from cpreg.methods.models.conjugate import SegmentFits, merged_tails, normal_regimes
from cpreg.methods.models.counts.score import Glm
from cpreg.methods.models.counts.shared import with_best_fixed

_HALF_AN_EVENT = (
    "To keep the estimates finite, half an event for each term is spread over the rows."
)


def _reportable(score: Glm) -> Glm:
    """The score with fixed coefficients that are finite and identified."""
    sample, breaks, added = score.sample, score.fitted_to or (), score.added
    if not sample.n_fixed:
        return score
    if added:
        score = with_best_fixed(score.replaced(fixed=np.zeros(sample.n_fixed)), breaks, added)[0]
    factors = score.fits(*bounds(breaks, sample.n_rows), added, True).factors
    aliased = np.diag(merged_tails(factors, sample.k, np.ones(len(factors)))[0])[:-1] == 0
    if not aliased.any():
        return score
    # An aliased term is reported as missing, so the others must absorb its part of `base`.
    score = score.replaced(fixed=np.where(aliased, -sample.base[sample.k :], score.fixed))
    return with_best_fixed(score, breaks, added)[0]


def _segment_fits(score: Glm, starts: Ints, stops: Ints) -> SegmentFits:
    k, fits = score.sample.k, score.finite_fits(starts, stops)[0]
    # An aliased term still has its part of `base`, which the terms before it absorb.
    own = fits.factors[:, : k + 1, : k + 1].copy()
    upper = np.triu(own[:, :k, :k], 1) + np.eye(k)
    present = np.diagonal(own, axis1=1, axis2=2)[:, :k] > 0
    own[:, :k, k] = np.einsum("sij,sj->si", upper, score.coefficients(fits)[:, :k]) * present
    return SegmentFits(fits.factors, solve(own), np.ones(starts.size), stops - starts)


class GlmPosterior(RegimePosterior[Glm]):
    """Normal, with the covariance that the likelihood's curvature gives."""

    @property
    def family(self) -> Family:
        return self.score.family

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        score, sample = _reportable(self.score), self.score.sample
        spans = bounds(score.fitted_to or (), sample.n_rows)
        whole = _segment_fits(score, *spans) if sample.n_fixed else None
        fixed = score.fixed + sample.base[sample.k :]
        return normal_regimes(sample, _segment_fits(score, starts, stops), fixed, whole)

    def _separated(self, breaks: Breaks) -> tuple[list[int], list[int]]:
        """The separated segments, from 1: those whose outcomes are all equal, and the others."""
        sample, (starts, stops) = self.score.sample, bounds(breaks, self.sample.n_rows)
        events, trials = (np.add.reduceat(v, starts) for v in (sample.events, sample.trials))
        alike = (events == 0) | (self.family.binomial & (events == trials))
        separated = self.score.finite_fits(starts, stops)[1]
        first, second = (np.flatnonzero(separated & kind) + 1 for kind in (alike, ~alike))
        return first.tolist(), second.tolist()

    def notes(self, breaks: Breaks) -> list[str]:
        alike = self._separated(breaks)[0]
        what = "only failures or only successes" if self.family.binomial else "no events"
        return [f"Segment {listing(alike)} has {what}. {_HALF_AN_EVENT}"] * bool(alike)

    def cautions(self, breaks: Breaks) -> list[CpregWarning]:
        where = [f"segment {listing(found)}" for found in self._separated(breaks)[1:] if found]
        where += ["the fixed terms' rows"] * bool(self.score.added)
        return [
            DataWarning(
                f"The terms separate the outcomes in {own}, so the likelihood has no maximum. "
                + _HALF_AN_EVENT
            )
            for own in where
        ]
