"""The scores of Poisson and logistic regressions, whose segments are fitted by Newton's method."""

import math
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.likelihood.gaussian import RATE, SHARE
from cpreg.core.likelihood.glm import Counts, Fits, fit_segments, padded
from cpreg.inference.families import Family
from cpreg.inference.posterior import bounds
from cpreg.methods.models.base import Score
from cpreg.methods.models.counts.sample import CountSample
from cpreg.methods.models.least_squares import LeastSquares
from cpreg.methods.options import MdlOptions


class Glm(Score):
    """`fixed` holds the fixed coefficients, as departures from the sample's `base`."""

    sample: CountSample

    def __init__(self, sample: CountSample, options: MdlOptions) -> None:
        super().__init__(sample, options)
        self.family, self.fixed = sample.family, np.zeros(sample.n_fixed)
        self.errors = sample.design.layout.family
        self.criterion = f"mdl_{self.errors}"
        self.added = 0.0  # pseudo-events in each row, if the fixed terms cause separation

    @cached_property
    def _counts(self) -> Counts:
        sample = self.sample
        linear = sample.x @ (sample.base + np.append(np.zeros(sample.k), self.fixed))
        offset = padded(sample.offset + linear)
        return sample.counts._replace(offset=offset, alpha=self.family.alpha)

    def _fit(self, starts: Ints, stops: Ints, added: Floats, informed: bool) -> Fits:
        return fit_segments(self._counts, self.sample.k, starts, stops, added, informed)

    def fits(self, starts: Ints, stops: Ints, added: float = 0.0, informed: bool = False) -> Fits:
        """The segments' fits; if `informed`, with the factors of their information matrices."""
        return self._fit(starts, stops, np.full(starts.size, added), informed)

    def segments(self, starts: Ints, stops: Ints) -> Floats:
        return self.fits(starts, stops).logliks - self.sample.penalties(stops - starts)

    def finite_fits(self, starts: Ints, stops: Ints) -> tuple[Fits, Flags]:
        """The fits, with half an event added for each term in separated segments; and which."""
        fits = self.fits(starts, stops, self.added, True)
        if (separated := fits.separated > 0).any():
            k, spans = self.sample.k, (starts[separated], stops[separated])
            again = self._fit(*spans, k / (2 * (spans[1] - spans[0])), True)
            for whole, part in zip(fits, again, strict=True):
                whole[separated] = part
        return fits, separated

    def coefficients(self, fits: Fits) -> Floats:
        """The coefficients (S, K + P) of the sample's terms."""
        fixed = np.tile(self.fixed, (len(fits.logliks), 1))
        return np.asarray(np.hstack([fits.coefficients, fixed]) + self.sample.base)

    def linear(self, breaks: Breaks, finite: bool = True) -> Floats:
        """Each row's linear predictor, less its offset."""
        starts, stops = bounds(breaks, self.sample.n_rows)
        fits = self.finite_fits(starts, stops)[0] if finite else self.fits(starts, stops)
        spans = zip(starts, stops, self.coefficients(fits), strict=True)
        return np.concatenate([self.sample.x[a:b] @ beta for a, b, beta in spans])

    def working_rows(self, breaks: Breaks, largest: float = math.inf) -> Floats:
        """The rows of a step of Fisher's scoring from the fit with these breaks."""
        return self.sample.working_rows(self.family, self.linear(breaks), largest)

    def with_unit_variance(self, rows: Floats) -> LeastSquares:
        """The least-squares problem of working rows."""
        return LeastSquares.of(rows, self.sample.scoring._replace(ceiling=1.0))

    @cached_property
    def least_squares(self) -> LeastSquares:
        rows = self.working_rows(self.fitted_to or ())
        return self.with_unit_variance(self.sample.less_fixed(rows, self.fixed))

    def residuals(self, breaks: Breaks) -> Floats:
        """The Pearson residuals."""
        return self.sample.linearised(self.family, self.linear(breaks, False))[1]

    def dispersion(self, breaks: Breaks) -> tuple[float, float]:
        """The variance over the family's, and by how many standard errors that exceeds 1.

        The statistic is Dean's (1992) score test, to which rows with one trial add nothing.
        """
        sample, linear = self.sample, self.linear(breaks, False)
        roots, residuals = sample.linearised(self.family, linear)
        mean, pairs = self.family.mean(linear + sample.offset), 1 - 1 / sample.trials
        skew = (1 - 2 * mean if self.family.binomial else 1.0) * residuals / roots
        excess = (residuals**2 - 1 - skew) @ roots**2
        error = math.sqrt(2 * (roots**4 * (pairs if self.family.binomial else 1.0)).sum())
        ratio = float(residuals @ residuals) / max(sample.n_rows - sample.k * (len(breaks) + 1), 1)
        return ratio, float(excess) / error if error and not self.family.alpha else 0.0


def constant_of_alpha(sample: CountSample, family: Family) -> float:
    """The part of the log likelihood that depends on alpha and not on the means."""
    if not family.alpha:
        return 0.0
    values, times = sample.distinct_events
    own, poisson = (f.log_constant(values, values) for f in (family, sample.family))
    return float(times @ (own - poisson))


class NegativeBinomial(Glm):
    """The variance is the mean plus `family.alpha` times its square."""

    @cached_property
    def charge(self) -> float:
        return math.log(self.sample.n_rows) / 2 - constant_of_alpha(self.sample, self.family)


class Level(Glm):
    """A rate or a share without regressors, whose segments have a closed form.

    The exposure of a row is its count expected without breaks, or its number of trials.
    """

    fast = True

    def __init__(self, sample: CountSample, options: MdlOptions) -> None:
        super().__init__(sample, options)
        expected = self.family.mean(sample.offset + sample.base[0])
        self._exposures = sample.trials if self.family.binomial else expected
        self._sums = np.pad(np.cumsum([self._exposures, sample.events], axis=1), ((0, 0), (1, 0)))
        self._variance = float(self.family.variance(expected)[0]) if self.family.binomial else 1.0

    @cached_property
    def charge(self) -> float:
        exposures, events = self._exposures, self.sample.events
        return 0.0 if self.family.binomial else float(exposures.sum() - events @ np.log(exposures))

    @cached_property
    def least_squares(self) -> LeastSquares:
        roots, level = np.sqrt(self._exposures), SHARE if self.family.binomial else RATE
        scoring = self.sample.scoring._replace(
            floor=self._variance, ceiling=self._variance, level=level
        )
        return LeastSquares.of(np.column_stack([roots, self.sample.events / roots]), scoring)

    def segments(self, starts: Ints, stops: Ints) -> Floats:
        exposure, events = self._sums[:, stops] - self._sums[:, starts]
        exposure = exposure.clip(min=self._exposures.min())
        rest = exposure - events
        rest = special.xlogy(rest, rest / exposure) if self.family.binomial else rest
        return np.asarray(
            special.xlogy(events, events / exposure) + rest - self.sample.penalties(stops - starts)
        )
