"""The shared parameters and the dates of counts with autocorrelated errors."""

import copy
import math

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.core.partition.split_gains import split_gains
from cpreg.inference.posterior import bounds
from cpreg.methods.models.base import SharedParameters
from cpreg.methods.models.counts.dates import GlmDates
from cpreg.methods.models.counts.latent_score import Latent
from cpreg.methods.models.sample import Sample


class LatentErrors(SharedParameters[Latent]):
    """The errors' correlation and variance, any alpha, and any fixed coefficients."""

    takes_fixed = True

    @property
    def present(self) -> bool:
        return True

    def estimated(self, breaks: Breaks) -> Latent:
        start = Latent(self.score.sample, self.score.options, self.score.errors.removesuffix("+ar"))
        return start.maximised(breaks)

    @property
    def values(self) -> dict[str, float]:
        score = self.score
        values = {"ar1": score.correlation * (score.variance > 0), "error_sd": score.variance**0.5}
        alpha = score.family.alpha
        return values | (
            {"alpha": alpha, "theta": 1 / alpha if alpha else math.inf} if score.dispersed else {}
        )

    @property
    def count(self) -> int:
        return self.score.n_shared

    def described(self) -> list[str]:
        values, scale = self.values, "log odds" if self.score.family.binomial else "log mean"
        size = f"with a standard deviation of {values['error_sd']:.2g}"
        return [f"autocorrelated in the {scale} ({values['ar1']:.2f}), {size}"]


class LatentDates(GlmDates):
    """Dates from the filtered working model, with the best of them fitted in full."""

    score: Latent
    tries_all = False
    row_cost = 0.3

    @property
    def _has_shared(self) -> bool:
        return True

    def _unfiltered_rows(self, breaks: Breaks) -> Floats:
        """The working rows as if the errors were independent, in which a step stays a step."""
        score = (
            self.score
            if self.score.fitted_to is not None
            else LatentErrors(self.score).estimated(())
        )
        return score.working_rows(breaks, whiten=False)

    def proposer(self, breaks: Breaks) -> tuple[str, Sample]:
        sample = copy.copy(self.sample)
        sample.rows = self._unfiltered_rows(breaks)
        return "normal", sample

    def _approximate_profile(self, beta: Floats, start: int, stop: int) -> Floats:
        before, after = (
            self.score.running(*ends, self.score.eta).logliks
            for ends in ((start, stop), (stop, start))
        )
        return np.append(0.0, before) + np.append(after, 0.0)

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        """Also each regime's best split under these errors, and under independent ones."""
        found, rows = (
            super().neighbours(breaks, min_size),
            self.sample.less_fixed(self._unfiltered_rows(breaks), self.score.fixed),
        )
        squares, gains = self.score.with_unit_variance(rows), []
        for start, stop in zip(*bounds(breaks, self.sample.n_rows), strict=True):
            if stop - start >= 2 * min_size:
                lengths = np.arange(min_size, stop - start - min_size + 1)
                penalties, profile = (
                    self.sample.penalties(lengths),
                    self._approximate_profile(np.zeros(0), start, stop),
                )
                own = profile[lengths] - profile[0] - penalties - penalties[::-1]
                plain = split_gains(squares.rows, start, stop, min_size, squares.scoring)[lengths]
                gains.append([(g.max(), start + lengths[g.argmax()]) for g in (own, plain)])
        dates = {int(max(kind)[1]) for kind in zip(*gains, strict=True)}
        return found + [tuple(sorted((*breaks, date))) for date in dates]
