"""A Poisson rate or a binomial share without regressors, whose segments have a closed form."""

from functools import cached_property

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.compiler.jit import LOW
from cpreg.core.likelihood.gaussian import RATE, SHARE
from cpreg.design import Design
from cpreg.design.fixed import Fixed
from cpreg.methods.models.counts.sample import CountSample
from cpreg.methods.models.glm import Glm
from cpreg.methods.models.sample import LeastSquares
from cpreg.methods.options import MdlOptions


def is_level(design: Design, fixed: Fixed) -> bool:
    """Whether `Level` applies: an intercept alone, with a closed-form Poisson or binomial fit."""
    family, offset = design.layout.family, design.offset.any()
    closed = family == "poisson" or (family == "binomial" and not offset)
    return closed and design.groups == ("1",) and not fixed.terms


class Level(Glm):
    """A rate or share. Exposure is the count expected without breaks, or the number of trials."""

    fast, proposes_locally, tries_all_dates = True, False, True

    def __init__(self, sample: CountSample, options: MdlOptions) -> None:
        super().__init__(sample, options)
        expected = self.family.mean(sample.offset + sample.base[0])
        self._exposures = sample.trials if self.family.binomial else expected
        self._sums = np.pad(np.cumsum([self._exposures, sample.events], axis=1), ((0, 0), (1, 0)))
        self._variance = float(self.family.variance(expected)[0]) if self.family.binomial else 1.0

    @property
    def charge(self) -> float:
        """Minus the constant that the closed-form log likelihood leaves out."""
        exposures, events = self._exposures, self.counted.events
        return 0.0 if self.family.binomial else float(exposures.sum() - events @ np.log(exposures))

    @cached_property
    def least_squares(self) -> LeastSquares:
        roots, level = np.sqrt(self._exposures), SHARE if self.family.binomial else RATE
        scoring = self.sample.scoring._replace(
            floor=self._variance, ceiling=self._variance, level=level
        )
        return LeastSquares.of(np.column_stack([roots, self.counted.events / roots]), scoring)

    def scores(self, starts: Ints, stops: Ints) -> Floats:
        exposure, events = self._sums[:, stops] - self._sums[:, starts]
        exposure = exposure.clip(min=self._exposures.min())
        rest = exposure - events
        rest = special.xlogy(rest, rest / exposure) if self.family.binomial else rest
        return np.asarray(
            special.xlogy(events, events / exposure) + rest - self.sample.penalties(stops - starts)
        )

    def split_gains(self, start: int, stop: int, size: int) -> Floats:
        gains, dates = np.full(stop - start + 1, LOW), np.arange(start + size, stop - size + 1)
        first, last = np.array([start]), np.array([stop])
        gains[dates - start] = (
            self.scores(first, dates) + self.scores(dates, last) - self.scores(first, last)
        )
        return gains
