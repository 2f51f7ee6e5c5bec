"""Finding a GLM's dates by least squares on its working rows, and by single steps of Newton."""

import copy

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.core.compiler.jit import LOW
from cpreg.core.partition.split_gains import running_scores
from cpreg.inference.posterior import bounds
from cpreg.methods.models.base import DateSearch
from cpreg.methods.models.break_moves import BreakMoves
from cpreg.methods.models.counts.score import Glm, NegativeBinomial
from cpreg.methods.models.sample import Sample

_LARGEST_RESIDUAL = 4.0  # in proposals, so that one wild count does not draw a date to itself
_LARGEST_GAIN = 25.0  # in log likelihood, beyond which one step of Newton is no guide
_AFFORDABLE = 1.5e8, 8e6  # most dates^2 * rows * columns^2: without, and with shared parameters


class GlmDates(DateSearch[Glm]):
    """The dates of a GLM with regressors or with shared parameters."""

    sums_dates = proposes_locally = True
    row_cost = 0.01

    @property
    def _has_shared(self) -> bool:
        return self.sample.n_fixed > 0 or isinstance(self.score, NegativeBinomial)

    @property
    def tries_all(self) -> bool:
        sample = self.sample
        dates = sample.n_rows if sample.cuts is None else sample.cuts.size
        work = dates**2 * sample.n_rows * (sample.k + 1) ** 2
        return self.score.fast or work <= _AFFORDABLE[self._has_shared]

    def proposer(self, breaks: Breaks) -> tuple[str, Sample]:
        sample = copy.copy(self.sample)
        sample.rows = self.score.working_rows(breaks, _LARGEST_RESIDUAL)
        return "normal", sample

    def local_rows(self, breaks: Breaks) -> Floats:
        return self.sample.less_fixed(self.score.working_rows(breaks), self.score.fixed)

    def _moves(self, breaks: Breaks, frees_fixed: bool = True) -> BreakMoves:
        rows, n_fixed = self.score.working_rows(breaks), self.sample.n_fixed * frees_fixed
        response = self.sample.less_fixed(rows, self.score.fixed)[:, -1:]
        squares = self.score.with_unit_variance(
            np.hstack([rows[:, : self.sample.k + n_fixed], response])
        )
        return BreakMoves(squares, n_fixed, False, breaks, self.sample.cuts)

    def neighbours(self, breaks: Breaks, min_size: int) -> list[Breaks]:
        return self._moves(breaks).neighbours(min_size) if self._has_shared else []

    def _one_step_logliks(self, beta: Floats, origin: int, end: int) -> Floats:
        """The log likelihood of the rows from `origin` to each date, a step of Newton from beta."""
        family, rows = self.score.family, slice(min(origin, end), max(origin, end))
        part, way = self.score.sample.part(rows), 1 if end > origin else -1
        linear = part.x @ beta
        logs = family.log_kernel(part.events, part.trials, linear + part.offset)
        roots, residuals = part.linearised(family, linear)
        own = np.column_stack([part.x[:, : part.k] * roots[:, None], residuals])
        plain = part.scoring._replace(length_penalty=0.0, penalty=0.0, ceiling=1.0, short_below=0.0)
        left = running_scores(own, origin - rows.start, end - rows.start, plain)
        logs, squares = (np.append(0.0, v[::way].cumsum())[::way] for v in (logs, residuals**2))
        return np.asarray(logs + (left + squares / 2).clip(0, _LARGEST_GAIN))

    def _approximate_profile(self, beta: Floats, start: int, stop: int) -> Floats:
        """The log likelihood of a break at each of start, ..., stop, from two regimes' fits."""
        return self._one_step_logliks(beta[0], start, stop) + self._one_step_logliks(
            beta[1], stop, start
        )

    def _profiles(self, breaks: Breaks, n_refitted: int) -> list[Floats]:
        """The approximate profiles, with their best dates fitted in full and the others lower."""
        score, edges, profiles = self.score, [0, *breaks, self.sample.n_rows], []
        beta = score.coefficients(score.finite_fits(*bounds(breaks, edges[-1]))[0])
        for i, (start, date, stop) in enumerate(zip(edges, edges[1:], edges[2:], strict=False)):
            profile = self._approximate_profile(beta[i : i + 2], start, stop)
            dates = self.sample.dates_between(start + 1, stop - 1)
            count = min(n_refitted * max(2000 // (stop - start), 1), dates.size)
            best = dates[np.argpartition(-profile[dates - start], count - 1)[:count]]
            best = np.union1d(best, [date])
            exact = score.fits(np.full(best.size, start), best).logliks
            exact = exact + score.fits(best, np.full(best.size, stop)).logliks
            worse_half = np.argsort(profile[best - start])[: best.size // 2 + 1]
            excess = np.median((profile[best - start] - exact)[worse_half])
            profile = np.minimum(profile - max(excess, 0.0), exact.max() - 1e-6)
            profile[best - start] = exact
            profiles.append(profile)
        return profiles

    def profiles(self, breaks: Breaks) -> list[Floats]:
        return self._profiles(breaks, 4)

    def logliks(self, breaks: Breaks) -> list[Floats]:
        profiles = self._profiles(breaks, 40)
        if not self.sample.n_fixed:
            return profiles
        free, held = (self._moves(breaks, frees).date_profiles() for frees in (True, False))
        triples = zip(profiles, free, held, strict=True)
        return [own + (a - b).clip(0, _LARGEST_GAIN) for own, a, b in triples]


class LevelDates(GlmDates):
    """The dates of a rate or a share, whose split gains have a closed form."""

    proposes_locally = has_bounds = False

    def split_gains(self, start: int, stop: int, size: int) -> Floats:
        gains, dates = np.full(stop - start + 1, LOW), np.arange(start + size, stop - size + 1)
        first, last, score = np.array([start]), np.array([stop]), self.score.segments
        gains[dates - start] = score(first, dates) + score(dates, last) - score(first, last)
        return gains
