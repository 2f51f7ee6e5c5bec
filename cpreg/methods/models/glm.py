"""Poisson and logistic regressions, whose segments are fitted by Newton's method."""

import copy
import math
from functools import cached_property
from typing import TypeVar

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.common.errors import CpregWarning, DataWarning, listing
from cpreg.core.likelihood.glm import Counts, Fits, fit_segments, padded
from cpreg.core.linalg.segment_factors import solve
from cpreg.core.partition.split_gains import running_scores
from cpreg.inference.families import Family
from cpreg.inference.posterior import bounds
from cpreg.inference.regimes import Regimes
from cpreg.methods.models.base import SegmentModel
from cpreg.methods.models.break_moves import Joint
from cpreg.methods.models.conjugate import SegmentFits, merged_tails, normal_regimes
from cpreg.methods.models.counts.sample import CountSample
from cpreg.methods.models.gaussian import Gaussian
from cpreg.methods.models.sample import LeastSquares
from cpreg.methods.options import MdlOptions

Model = TypeVar("Model", bound="Glm")
_MOST_STEPS = 100
_CONVERGED = 1e-8  # in log likelihood
_CREEPING = 0.05  # see `core.likelihood.glm`
_WILD = 4.0  # Pearson residuals are clipped at this size when dates are proposed
_MOST_MENDED = 25.0  # the largest gain in log likelihood credited to one Newton step
_AFFORDABLE = 1.5e8, 8e6  # most dates^2 * rows * columns^2: without, with shared parameters


class Glm(SegmentModel):
    """A GLM. `fixed` holds the fixed coefficients, as departures from the sample's `base`."""

    sample_kind = CountSample
    takes_fixed = sums_dates = proposes_locally = True
    refits_dates, row_cost = False, 0.01
    family: Family

    def __init__(self, sample: CountSample, options: MdlOptions) -> None:
        super().__init__(sample, options)
        self.counted, self.family, self.fixed = sample, sample.family, np.zeros(sample.n_fixed)
        self.criterion, self.has_shared = f"mdl_{sample.design.layout.family}", sample.n_fixed > 0
        self._added = 0.0  # pseudo-events per row, if the fixed terms cause separation

    @property
    def errors(self) -> str:
        return self.sample.design.layout.family

    @property
    def tries_all_dates(self) -> bool:
        sample = self.sample
        dates = sample.n_rows if sample.cuts is None else sample.cuts.size
        return dates**2 * sample.n_rows * (sample.k + 1) ** 2 <= _AFFORDABLE[self.has_shared]

    @cached_property
    def _counts(self) -> Counts:
        sample = self.counted
        linear = sample.x @ (sample.base + np.append(np.zeros(sample.k), self.fixed))
        return sample.counts._replace(
            offset=padded(sample.offset + linear), alpha=self.family.alpha
        )

    def _with(self: Model, **values: object) -> Model:
        other = copy.copy(self)
        for name in ("_counts", "least_squares"):
            vars(other).pop(name, None)
        vars(other).update(values)
        return other

    def _fits(self, starts: Ints, stops: Ints, added: float = 0.0, informed: bool = False) -> Fits:
        extra = np.full(starts.size, added)
        return fit_segments(self._counts, self.sample.k, starts, stops, extra, informed)

    def scores(self, starts: Ints, stops: Ints) -> Floats:
        return self._fits(starts, stops).logliks - self.sample.penalties(stops - starts)

    def _finite_fits(self, starts: Ints, stops: Ints) -> tuple[Fits, Flags]:
        """The fits, with half an event added per term in separated segments, and their mask."""
        fits = self._fits(starts, stops, self._added, True)
        if (separated := fits.separated > 0).any():
            k, spans = self.sample.k, (starts[separated], stops[separated])
            again = fit_segments(self._counts, k, *spans, k / (2 * (spans[1] - spans[0])), True)
            for whole, part in zip(fits, again, strict=True):
                whole[separated] = part
        return fits, separated

    def _with_best_fixed(self: Model, breaks: Breaks, added: float = 0.0) -> tuple[Model, bool]:
        """The fixed coefficients by Newton on the profile likelihood; and whether they diverge."""
        k, spans, model = self.sample.k, bounds(breaks, self.sample.n_rows), self
        fits, gain, before = self._fits(*spans, added, True), math.inf, math.inf
        for _ in range(_MOST_STEPS if self.sample.n_fixed else 0):
            merged = merged_tails(fits.factors, k, np.ones(len(breaks) + 1))
            step, least = solve(merged)[0], fits.logliks.sum() - 1e-7
            before, gain = gain, float(np.diag(merged[0])[:-1] @ merged[0, :-1, -1] ** 2)
            step = step * min(1, (20 + np.abs(model.fixed).sum()) / (np.abs(step).sum() + 1e-300))
            for _ in range(30):
                other = model._with(fixed=model.fixed + step)
                if (fits := other._fits(*spans, added, True)).logliks.sum() >= least:
                    break
                step = step / 2
            model = other
            if min(gain, fits.logliks.sum() - least - 1e-7) < 100 * _CONVERGED:
                break
        return model, gain > _CREEPING * before

    def _estimated(self: Model, breaks: Breaks) -> tuple[Model, bool]:
        """The shared parameters at their maximum, from a start independent of earlier fits."""
        return self._with(fixed=np.zeros(self.fixed.size))._with_best_fixed(breaks)

    def refit(self: Model, breaks: Breaks) -> Model:
        if not self.has_shared:
            return self
        model, separated = self._estimated(breaks)
        return model._with(
            fitted_to=breaks, _added=separated * self.fixed.size / (2 * self.sample.n_rows)
        )

    def _finite(self: Model) -> Model:
        """The model with finite, identified fixed coefficients, for reporting."""
        model, breaks, k = self, self.fitted_to or (), self.sample.k
        if self._added:
            model = self._with(fixed=np.zeros(self.fixed.size))._with_best_fixed(
                breaks, self._added
            )[0]
        if not self.fixed.size:
            return model
        factors = model._fits(*bounds(breaks, self.sample.n_rows), self._added, True).factors
        aliased = np.diag(merged_tails(factors, k, np.ones(len(factors)))[0])[:-1] == 0
        if not aliased.any():
            return model
        # An aliased term is reported as missing, so the others must absorb its part of `base`.
        model = model._with(fixed=np.where(aliased, -self.counted.base[k:], model.fixed))
        return model._with_best_fixed(breaks, self._added)[0]

    def _coefficients(self, fits: Fits) -> Floats:
        """The coefficients (S, K + P) of the sample's terms."""
        fixed = np.tile(self.fixed, (len(fits.logliks), 1))
        return np.asarray(np.hstack([fits.coefficients, fixed]) + self.counted.base)

    def linear(self, breaks: Breaks, finite: bool = True) -> Floats:
        """Each row's linear predictor, less its offset."""
        starts, stops = bounds(breaks, self.sample.n_rows)
        fits = self._finite_fits(starts, stops)[0] if finite else self._fits(starts, stops)
        spans = zip(starts, stops, self._coefficients(fits), strict=True)
        return np.concatenate([self.counted.x[a:b] @ beta for a, b, beta in spans])

    def _working(self, breaks: Breaks, largest: float = math.inf) -> Floats:
        return self.counted.working_rows(self.family, self.linear(breaks), largest)

    def _squares(self, rows: Floats) -> LeastSquares:
        return LeastSquares.of(
            np.ascontiguousarray(rows), self.sample.scoring._replace(ceiling=1.0)
        )

    @cached_property
    def least_squares(self) -> LeastSquares:
        return self._squares(self.local_rows(self.fitted_to or ()))

    def local_rows(self, breaks: Breaks) -> Floats:
        return self.sample.less_fixed(self._working(breaks), self.fixed)

    def proposer(self, breaks: Breaks) -> SegmentModel:
        sample = copy.copy(self.counted)
        sample.rows = self._working(breaks, _WILD)
        return Gaussian(sample, self.options)

    def _joint(self, breaks: Breaks, frees_fixed: bool = True) -> Joint:
        rows, n_fixed = self._working(breaks), self.sample.n_fixed * frees_fixed
        response = self.sample.less_fixed(rows, self.fixed)[:, -1:]
        rows = np.hstack([rows[:, : self.sample.k + n_fixed], response])
        return Joint(self._squares(rows), n_fixed, False, breaks, self.sample.cuts)

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        return self._joint(breaks).neighbours(min_size) if self.has_shared else []

    def _side(self, beta: Floats, origin: int, end: int) -> Floats:
        """The log likelihood of the rows from `origin` to each place, after one Newton step."""
        sample, rows = self.counted, slice(min(origin, end), max(origin, end))
        part, way = sample.part(rows), 1 if end > origin else -1
        linear = part.x @ beta
        logs = self.family.log_kernel(part.events, part.trials, linear + part.offset)
        roots, residuals = part.linearised(self.family, linear)
        own = np.column_stack([part.x[:, : sample.k] * roots[:, None], residuals])
        plain = self.sample.scoring._replace(
            length_penalty=0.0, penalty=0.0, ceiling=1.0, short_below=0.0
        )
        left = running_scores(
            np.ascontiguousarray(own), origin - rows.start, end - rows.start, plain
        )
        logs, squares = (np.append(0.0, v[::way].cumsum())[::way] for v in (logs, residuals**2))
        return np.asarray(logs + (left + squares / 2).clip(0, _MOST_MENDED))

    def _profiles(self, breaks: Breaks, n_refitted: int) -> list[Floats]:
        edges, profiles = [0, *breaks, self.sample.n_rows], []
        beta = self._coefficients(self._finite_fits(*bounds(breaks, edges[-1]))[0])
        for i, (start, date, stop) in enumerate(zip(edges, edges[1:], edges[2:], strict=False)):
            profile = self._side(beta[i], start, stop) + self._side(beta[i + 1], stop, start)
            dates = self.sample.dates_between(start + 1, stop - 1)
            count = min(n_refitted * max(2000 // (stop - start), 1), dates.size)
            best = np.union1d(
                dates[np.argpartition(-profile[dates - start], count - 1)[:count]], [date]
            )
            before = self._fits(np.full(best.size, start), best).logliks
            exact = before + self._fits(best, np.full(best.size, stop)).logliks
            excess = np.median(
                (profile[best - start] - exact)[
                    np.argsort(profile[best - start])[: best.size // 2 + 1]
                ]
            )
            profile = np.minimum(profile - max(excess, 0.0), exact.max() - 1e-6)
            profile[best - start] = exact
            profiles.append(profile)
        return profiles

    def date_profiles(self, breaks: Breaks) -> list[Floats]:
        return self._profiles(breaks, 4)

    def date_logliks(self, breaks: Breaks) -> list[Floats]:
        profiles = self._profiles(breaks, 40)
        if not self.sample.n_fixed:
            return profiles
        free, held = (self._joint(breaks, frees).date_profiles() for frees in (True, False))
        return [
            own + (a - b).clip(0, _MOST_MENDED)
            for own, a, b in zip(profiles, free, held, strict=True)
        ]

    def _segment_fits(self, starts: Ints, stops: Ints) -> SegmentFits:
        k, fits = self.sample.k, self._finite_fits(starts, stops)[0]
        # An aliased term still has its part of `base`, which the terms before it absorb.
        own = fits.factors[:, : k + 1, : k + 1].copy()
        upper = np.triu(own[:, :k, :k], 1) + np.eye(k)
        present = np.diagonal(own, axis1=1, axis2=2)[:, :k] > 0
        own[:, :k, k] = np.einsum("sij,sj->si", upper, self._coefficients(fits)[:, :k]) * present
        return SegmentFits(fits.factors, solve(own), np.ones(starts.size), stops - starts)

    def regimes(self, starts: Ints, stops: Ints, n_breaks: Ints | int) -> Regimes:
        model, sample = self._finite(), self.counted
        spans = bounds(self.fitted_to or (), sample.n_rows)
        whole = model._segment_fits(*spans) if sample.n_fixed else None
        fixed = model.fixed + sample.base[sample.k :]
        return normal_regimes(sample, model._segment_fits(starts, stops), fixed, whole)

    def residuals(self, breaks: Breaks) -> Floats:
        """The Pearson residuals."""
        return self.counted.linearised(self.family, self.linear(breaks, False))[1]

    def dispersion(self, breaks: Breaks) -> tuple[float, float]:
        """The variance over the family's, and by how many standard errors that exceeds 1.

        The statistic is Dean's (1992) score test, to which rows with one trial add nothing.
        """
        sample, linear = self.counted, self.linear(breaks, False)
        roots, residuals = sample.linearised(self.family, linear)
        mean, pairs = self.family.mean(linear + sample.offset), 1 - 1 / sample.trials
        skew = (1 - 2 * mean if self.family.binomial else 1.0) * residuals / roots
        excess = (residuals**2 - 1 - skew) @ roots**2
        error = math.sqrt(2 * (roots**4 * (pairs if self.family.binomial else 1.0)).sum())
        ratio = float(residuals @ residuals) / max(sample.n_rows - sample.k * (len(breaks) + 1), 1)
        return ratio, float(excess) / error if error and not self.family.alpha else 0.0

    def _separated(self, breaks: Breaks) -> tuple[list[int], list[int]]:
        """The separated segments, from 1: those whose outcomes are all equal, and the others."""
        starts, stops = bounds(breaks, self.sample.n_rows)
        events, trials = (
            np.add.reduceat(v, starts) for v in (self.counted.events, self.counted.trials)
        )
        alike = (events == 0) | (self.family.binomial & (events == trials))
        separated = self._finite_fits(starts, stops)[1]
        first, second = (np.flatnonzero(separated & kind) + 1 for kind in (alike, ~alike))
        return first.tolist(), second.tolist()

    def notes(self, breaks: Breaks) -> list[str]:
        alike = self._separated(breaks)[0]
        what = "only failures or only successes" if self.family.binomial else "no events"
        return [f"Segment {listing(alike)} has {what}. {_HALF_AN_EVENT}"] * bool(alike)

    def cautions(self, breaks: Breaks) -> list[CpregWarning]:
        where = [f"segment {listing(found)}" for found in self._separated(breaks)[1:] if found]
        where += ["the fixed terms' rows"] * bool(self._added)
        return [
            DataWarning(
                f"The terms separate the outcomes in {own}, so the likelihood has no maximum. "
                + _HALF_AN_EVENT
            )
            for own in where
        ]


_HALF_AN_EVENT = (
    "To keep the estimates finite, half an event for each term is spread over the rows."
)
