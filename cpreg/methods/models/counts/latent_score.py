"""The score of counts whose linear predictor has an AR(1) error, and the estimate of that error.

A segmentation is scored with the errors running through its breaks. The scores of single segments,
in which the errors start afresh, only propose segmentations and weigh a break's dates.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.likelihood.autoregression import largest_root
from cpreg.core.likelihood.glm import Fits, fit_segments
from cpreg.core.likelihood.latent_errors import Filtered, Series, filtered, fit_latent
from cpreg.core.linalg.segment_factors import segment_factors
from cpreg.inference.posterior import bounds
from cpreg.methods.models.counts.sample import CountSample
from cpreg.methods.models.counts.score import Glm, constant_of_alpha
from cpreg.methods.options import MdlOptions

_STARTING_CORRELATIONS = (0.3, 0.8)  # the likelihood is flat in it where the variance is small
_LOWEST_CORRELATION = -0.95
_MOST_VARIANCE = 1e3  # of the errors, and the most alpha; beyond it nearly all counts are zero
_STEP = 1e-5  # the least step of the numerical derivatives
_ROUNDING = 1e-15  # of a log likelihood, relative to its size


def regime_columns(x: Floats, k: int, breaks: Breaks) -> Floats:
    """The first k columns once for each regime, zero outside it, and then the other columns."""
    columns = np.zeros((len(x), k * len(breaks) + x.shape[1]))
    for j, (start, stop) in enumerate(zip(*bounds(breaks, len(x)), strict=True)):
        columns[start:stop, j * k : (j + 1) * k] = x[start:stop, :k]
    columns[:, k * (len(breaks) + 1) :] = x[:, k:]
    return columns


def fit_whole(series: Series, eta: Floats) -> tuple[Fits, Floats]:
    """The fit of all columns to all rows, and the linear predictors at its mode."""
    n_rows, width = series.x.shape
    return fit_latent(series, width, np.array([0]), np.array([n_rows]), np.zeros(1), eta, True)


class Latent(Glm):
    """The errors have this `correlation` and `variance`. `eta` is where Newton's method starts."""

    def __init__(self, sample: CountSample, options: MdlOptions, family: str) -> None:
        super().__init__(sample, options)
        self.dispersed, self.errors = family == "negbin", f"{family}+ar"
        self.correlation, self.variance = 0.0, 0.0
        self.eta = sample.x @ sample.base + sample.offset
        roots, residuals = sample.linearised(self.family, self.eta - sample.offset)
        whole = np.array([0]), np.array([sample.n_rows])
        pivots = np.diag(
            segment_factors(np.column_stack([sample.x * roots[:, None], residuals]), *whole)[0]
        )
        # The information of one row on each coefficient, allowing for any overdispersion.
        self._one_row = pivots[:-1].clip(min=1e-12) / max(pivots[-1], sample.n_rows)
        # The variance of a typical row's working response, in which the others are measured.
        self.noise = 1 / float(np.mean(roots**2))

    @property
    def n_shared(self) -> int:
        """The number of the errors' parameters."""
        return 2 + self.dispersed

    @cached_property
    def _constant(self) -> float:
        return constant_of_alpha(self.sample, self.family)

    @cached_property
    def charge(self) -> float:
        return self.n_shared * math.log(self.sample.n_rows) / 2

    def loglik(self, breaks: Breaks) -> float:
        sample = self.sample
        constant = sample.constant + sample.n_fixed / 2 * math.log(sample.n_rows) + self._constant
        return float(self.through(breaks)[0].logliks[0]) + constant

    def series(self, x: Floats, base: Floats | None = None) -> Series:
        """The counts with these terms, and the part of the coefficients `base` as an offset."""
        sample = self.sample
        offset = sample.offset if base is None else sample.offset + sample.x @ base
        carried = self.correlation ** sample.steps.round()
        data = sample.events, sample.trials, offset, self.family.binomial, float(self.family.alpha)
        return Series(x, *data, carried, float(self.variance))

    @cached_property
    def _breaking(self) -> Series:
        sample, k = self.sample, self.sample.k
        return self.series(
            np.ascontiguousarray(sample.x[:, :k]), sample.base + np.append(np.zeros(k), self.fixed)
        )

    def _solved(
        self, starts: Ints, stops: Ints, added: Floats, informed: bool
    ) -> tuple[Fits, Floats]:
        series = self._breaking._replace(x=self.sample.x) if informed else self._breaking
        return fit_latent(series, self.sample.k, starts, stops, added, self.eta, informed)

    def _fit(self, starts: Ints, stops: Ints, added: Floats, informed: bool) -> Fits:
        fits = self._solved(starts, stops, added, informed)[0]
        if not informed:
            return fits
        # The errors change neither whether the outcomes are separated nor which terms are aliased.
        plain = fit_segments(self._counts, self.sample.k, starts, stops, added, True)
        diagonal = np.arange(self.sample.k)
        fits.factors[:, diagonal, diagonal] *= plain.factors[:, diagonal, diagonal] > 0
        return fits._replace(separated=plain.separated)

    def through(self, breaks: Breaks) -> tuple[Fits, Floats]:
        """`fit_whole` of the `regime_columns`, as departures from the fit without breaks."""
        columns = regime_columns(self.sample.x, self.sample.k, breaks)
        return fit_whole(self.series(columns, self.sample.base), self.eta)

    def integrated(self, breaks: Breaks) -> tuple[float, Floats]:
        """The log likelihood with the coefficients integrated out, and the mode of `through`.

        Each coefficient's prior is worth one row of the fit without breaks. With independent errors
        that costs the criterion's ln(n) / 2. Persistent ones tell less, and cost less.
        """
        (fits, eta), k = self.through(breaks), self.sample.k
        prior = np.append(np.tile(self._one_row[:k], len(breaks) + 1), self._one_row[k:])
        cost = np.log1p(np.diag(fits.factors[0])[:-1].clip(min=0.0) / prior).sum() / 2
        return float(fits.logliks[0] - cost) + self._constant, eta

    def total(self, breaks: Breaks) -> float:
        sample, lengths = self.sample, np.diff([0, *breaks, self.sample.n_rows])
        # The integral takes the place of the criterion's charges for the coefficients.
        charged = sample.k * np.log(lengths).sum() + sample.n_fixed * math.log(sample.n_rows)
        return self.integrated(breaks)[0] + float(charged / 2 - sample.penalties(lengths).sum())

    def running(self, start: int, stop: int, eta: Floats) -> Filtered:
        """The working model of the terms that break, filtered from `start` to `stop`."""
        return filtered(self._breaking, self.sample.k, start, stop, eta)

    def working_rows(
        self, breaks: Breaks, largest: float = math.inf, whiten: bool = True
    ) -> Floats:
        """Without `whiten`, a step stays a step, but the errors stay autocorrelated."""
        sample, eta = self.sample, self.through(breaks)[1]
        series = self.series(sample.x, sample.base)
        series = series if whiten else series._replace(carried=np.zeros(eta.size))
        return filtered(series, sample.k, 0, sample.n_rows, eta).rows

    # The parameters are searched in coordinates in which the likelihood is nearly quadratic, and
    # has a slope where a variance is zero.

    @property
    def point(self) -> Floats:
        """The errors' parameters as coordinates."""
        variances = np.array([self.variance, self.family.alpha][: self.n_shared - 1])
        return np.append(np.arctanh(self.correlation), np.log1p(variances / self.noise))

    def at(self, point: Floats) -> "Latent":
        """The score with the errors' parameters at these coordinates."""
        variance, alpha = [*np.expm1(point[1:].clip(min=0.0)) * self.noise, 0.0][:2]
        family = replace(self.family, alpha=float(max(alpha, 1e-8 * self.noise * self.dispersed)))
        return self.replaced(
            correlation=math.tanh(point[0]), variance=float(variance), family=family
        )

    def _starts(self, breaks: Breaks) -> list[Floats]:
        """Coordinates to start from, with the variance that the independent model leaves."""
        spans, sample = bounds(breaks, self.sample.n_rows), self.sample
        plain = fit_segments(self._counts._replace(alpha=0.0), sample.k, *spans)
        beta = self.coefficients(plain).repeat(spans[1] - spans[0], axis=0)
        excess = (
            np.mean(sample.linearised(sample.family, (sample.x * beta).sum(axis=1))[1] ** 2) - 1
        )
        share = math.log1p(min(max(float(excess), 0.2), 2 / self.noise) / (self.n_shared - 1))
        return [
            np.array([math.atanh(own), share, share][: self.n_shared])
            for own in _STARTING_CORRELATIONS
        ]

    def maximised(self, breaks: Breaks) -> "Latent":
        """The score at the shared parameters with the greatest `integrated` likelihood."""
        from scipy.optimize import minimize

        warm = self.replaced()

        def loss(point: Floats) -> float:
            value, warm.eta = warm.at(point).integrated(breaks)
            return -value

        highest = math.atanh(largest_root(self.sample.n_rows))
        limits = [(math.atanh(_LOWEST_CORRELATION), highest)]
        limits += [(0.0, math.log1p(_MOST_VARIANCE / self.noise))] * (self.n_shared - 1)
        size, first = min(
            ((loss(own), own) for own in self._starts(breaks)), key=lambda pair: pair[0]
        )
        # Large counts make the loss large and its rounding coarse, so it is measured from the
        # start, and differentiated over a step that outweighs the rounding.
        step = max(_STEP, math.sqrt(_ROUNDING * abs(size)))
        options = {"eps": step, "ftol": 1e-7, "gtol": 2e-3}
        best = minimize(
            lambda point: loss(point) - size,
            first,
            method="L-BFGS-B",
            bounds=limits,
            options=options,
        ).x
        fits, warm.eta = warm.at(best).through(breaks)
        fixed = fits.coefficients[0, self.sample.k * (len(breaks) + 1) :]
        return warm.at(best).replaced(fixed=fixed, fitted_to=breaks)
