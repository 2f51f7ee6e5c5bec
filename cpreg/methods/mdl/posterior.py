"""The MDL methods' posteriors: mixtures of segmentations, each with regime posteriors (A23)."""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import ConvergenceWarning, CpregWarning, LimitWarning, listing, warn
from cpreg.common.threads import available_threads, in_threads
from cpreg.core.partition.bounded.count_table import TooManyCounts
from cpreg.design import Design
from cpreg.inference.draws import Draws, path_draws, summarise_paths, time_order
from cpreg.inference.forecast_state import Errors, ForecastState
from cpreg.inference.mixture import ModelMixture, normalised
from cpreg.inference.posterior import Diagnostic, bounds, perfect_fit
from cpreg.inference.regimes import Estimates, Regimes
from cpreg.inference.unit_root_bias import interval_extension
from cpreg.methods.mdl.all_segmentations import AllSegmentations
from cpreg.methods.mdl.any_break import CERTAIN, any_break
from cpreg.methods.mdl.dream import DreamDates
from cpreg.methods.mdl.errors_in_words import explanation
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.searches.problem import Problem

_PIECE = 12_000  # drawn segments per batch, few enough for their posteriors to stay in cache
# A model this far below the best, with exp(-14) = 8e-7 of its probability, is not summed over its
# dates. That saves working them out.
_FAR_BELOW = 14.0
_MOST_RHAT = 1.1  # the usual limit for chains that have mixed


class Batch(NamedTuple):
    """Drawn segmentations of one problem: each draw's index, number of segments and starts."""

    problem: Problem
    draws: Ints
    counts: Ints
    starts: Ints

    def segments(self) -> Ints:
        """An array (4, segments): each segment's draw, start, stop and its draw's segment count."""
        stops = np.roll(self.starts, -1)
        stops[stops == 0] = self.problem.n_rows
        draws, sizes = self.draws.repeat(self.counts), self.counts.repeat(self.counts)
        return np.array([draws, self.starts, stops, sizes])


class MdlPosterior(ModelMixture[Segmentation]):
    """Segmentations weighted by probability (6). `design` has all their terms.

    `runners_up` finds those other than the best. It is called only when they are needed.
    """

    def __init__(
        self,
        method: str,
        design: Design,
        best: Segmentation,
        exact: bool,
        runners_up: Callable[[], list[Segmentation]] = list,
    ) -> None:
        self.method, self.design, self.best, self.exact = method, design, best, exact
        self.breaks, self.log_ml, self._runners_up = best.breaks, best.log_ml, runners_up
        self.n_rows, self.min_size = len(design.y), best.problem.limits.min_size
        self._model = model = best.problem.model
        self.criterion, self.errors = model.score.criterion, model.score.errors
        self.error_share, self.family = model.posterior.error_share, model.posterior.family

    @cached_property
    def listed(self) -> list[Segmentation]:  # type: ignore[override]
        return [self.best, *self._runners_up()]

    @property
    def proposals(self) -> list[Segmentation]:
        """The segmentations that this posterior contributes when combined with others."""
        return [self.best]

    @cached_property
    def weights(self) -> Floats:
        least = self.best.log_joint - _FAR_BELOW
        logs = [m.log_weight if m.log_joint > least else m.log_joint for m in self.listed]
        return normalised(np.array(logs))

    def _source(self, model: Segmentation) -> tuple[str, str]:
        return ", ".join(model.finders), model.problem.design.formula

    def _columns(self, problem: Problem) -> Ints:
        return np.array([self.design.terms.index(term) for term in problem.design.terms])

    def _embedded(
        self, problem: Problem, starts: Ints, stops: Ints, n_breaks: Ints | int
    ) -> Regimes:
        """The posteriors of a problem's segments, with zeros for the terms that it lacks."""
        regimes = problem.model.posterior.regimes(starts, stops, n_breaks)
        if problem.design.terms == self.design.terms:
            return regimes
        return regimes.embedded(self._columns(problem), len(self.design.terms))

    @cached_property
    def _regimes(self) -> Regimes:
        problem = self.best.problem
        return self._embedded(problem, *bounds(self.breaks, problem.n_rows), len(self.breaks))

    def _extension(self, regimes: Regimes) -> Floats | None:
        """The intervals' extension near a unit root; none with `min_size`, as in the paper."""
        extended = self.best.problem.settings.short_rule and self.family is None
        return interval_extension(regimes, self.design) if extended else None

    def regimes(self, level: float) -> Estimates:
        return self._regimes.estimates(level, self._extension(self._regimes))

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        return self._untested(self._regimes.differences(level))

    def coefficient_root(self) -> Floats:
        return self._regimes.joint_root()

    def likelihood(self) -> tuple[float, int] | None:
        if self.errors == "normal":
            return None
        return self._model.score.loglik(self.breaks), self._model.shared.count

    def held(self) -> Flags:
        return np.asarray(self._regimes.held[0])

    def log_bf(self) -> Floats:
        return self.best.problem.log_bf(self.breaks)

    def any_break(self) -> float:
        return super().any_break() if self.best.summed else any_break(self.listed)

    def explanation(self) -> str | None:
        chosen = explanation(self.listed, lambda: self.weights)
        return " ".join(filter(None, [chosen, *self._model.posterior.notes(self.breaks)])) or None

    def _batches(self, n: int, rng: np.random.Generator) -> Iterator[Batch]:
        for i, draws in self._chosen(n, rng):
            model = self.listed[i]
            starts = np.pad(model.dates.sample(draws.size, rng), ((0, 0), (1, 0)))
            yield Batch(model.problem, draws, np.full(draws.size, starts.shape[1]), starts.ravel())

    def _distinct(
        self, problem: Problem, starts: Ints, stops: Ints, sizes: Ints
    ) -> tuple[Ints, Regimes]:
        """Each drawn segment's place among the distinct ones, and their posteriors."""
        keys = (starts * (problem.n_rows + 1) + stops) * (np.ptp(sizes) + 1) + sizes - sizes.min()
        _, first, place = np.unique(keys, return_index=True, return_inverse=True)
        return place, self._embedded(problem, starts[first], stops[first], sizes[first] - 1)

    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        columns, parts, seen = [], [], 0
        for batch in self._batches(n, rng):
            draw, start, stop, size = batch.segments()
            place, regimes = self._distinct(batch.problem, start, stop, size)
            columns.append([draw, start, stop, seen + place])
            parts.append(regimes)
            seen += regimes.df.size
        joined = np.concatenate(columns, axis=1)
        draw, start, stop, regime = joined[:, np.argsort(joined[0], kind="stable")]
        return Draws(draw, start, stop, Regimes.stack(parts).sample(regime, rng, draw))

    def paths(self, level: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        # Only the breaks are drawn. Draw i of n then takes quantile (i + 0.5) / n of its regimes'
        # parameters, which is a stratified sample and less noisy than a random one.
        n, pieces = path_draws(len(self.breaks)), []
        for batch in self._batches(n, rng):
            segments = batch.segments()
            segments = segments.take(time_order(segments[1]), axis=1)
            count = -(-batch.starts.size // _PIECE) if batch.problem.plain else 1
            pieces += [(batch.problem, *part) for part in np.array_split(segments, count, axis=1)]

        def values(piece: tuple[Problem, Ints, Ints, Ints, Ints]) -> tuple[Any, ...]:
            problem, draw, start, stop, size = piece
            place, regimes = self._distinct(problem, start, stop, size)
            quantiles = regimes.quantile(place, (draw + 0.5) / n, True, self._extension(regimes))
            return draw, start, stop, quantiles, regimes.means()[place]

        parts = in_threads(values, pieces, self.best.problem.plain and len(self.breaks) > 1)
        *columns, means = map(np.concatenate, zip(*parts, strict=True))
        return summarise_paths(Draws(*columns), means, level)

    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        parts, weights, values, errors, n_rows = [], [], [], [], self.n_rows
        for problem, _, counts, starts in self._batches(n, rng):
            # A last regime's posterior depends only on its start and the number of segments.
            keys = counts * n_rows + starts[counts.cumsum() - 1]
            keys, place, times = np.unique(keys, return_inverse=True, return_counts=True)
            sizes, last = np.divmod(keys, n_rows)
            parts.append(self._embedded(problem, last, np.full_like(last, n_rows), sizes - 1))
            weights.append(times / n)
            values.append(parts[-1].sample(place, rng))
            own = values[-1][:, [*self._columns(problem), -1]]
            errors.append(problem.model.posterior.future_errors(last[place], own, rng))
        if any(part is not None for part in errors):
            pairs = zip(errors, values, strict=True)
            variance = float(self.family is None)  # a family has no error in its linear predictor
            process = Errors.joined(
                [part or Errors.independent(len(own), variance) for part, own in pairs]
            )
            return ForecastState(np.concatenate(values), process=process)
        conjugate = np.concatenate(weights), Regimes.stack(parts)
        return ForecastState(np.concatenate(values), conjugate)

    def included(self) -> Flags:
        return np.isin(self.design.terms, self.best.problem.design.terms)

    def diagnostics(self) -> list[Diagnostic]:
        found = [Diagnostic(name, "", value) for name, value in self._model.shared.values.items()]
        if self.best.problem.options.sampler == "dream" and isinstance(self.best.dates, DreamDates):
            found.append(Diagnostic("rhat", "breaks", self.best.dates.rhat))
        for name in ("rss", "bic", "lwz"):
            found += [Diagnostic(name, f"{row['n_breaks']}", row[name]) for row in self.by_count]
        return found

    def _perfect(self) -> Ints:
        """The segments, numbered from 1, whose variance is at the floor."""
        problem = self.best.problem
        if not problem.floor:
            return np.zeros(0, np.int64)
        if problem.plain:  # most fits are far above the floor, which their RSS alone shows
            starts, stops = bounds(self.breaks, problem.n_rows)
            squares = problem.model.score.least_squares.factors(starts, stops)[:, -1, -1]
            if (squares > 2 * problem.scoring.floor * (stops - starts + 4)).all():
                return np.zeros(0, np.int64)
        return np.flatnonzero(self._regimes.variance <= problem.floor * (1 + 1e-9)) + 1

    def cautions(self) -> list[CpregWarning]:
        found = self._model.posterior.cautions(self.breaks)
        if (perfect := self._perfect()).size:
            found.append(perfect_fit(f"in segment {listing(perfect)}", self.best.problem.floor))
        return found + [
            ConvergenceWarning(
                f"The D-DREAM chains have not mixed (R-hat {value:.2f}). Raise n_iter, or use "
                "sampler='exact' without n_iter."
            )
            for statistic, _, value in self.diagnostics()
            if statistic == "rhat" and value > _MOST_RHAT
        ]


class SummedPosterior(MdlPosterior):
    """The exact optimum, with probabilities from the sum over all segmentations."""

    @cached_property
    def sums(self) -> AllSegmentations:
        """The sums; a backtest sets them from work shared with other origins."""
        return AllSegmentations.of(self.best.problem, self.breaks, available_threads() > 1)

    @cached_property
    def _fallback(self) -> MdlPosterior | None:
        """The posterior of the best model alone if the sums need too much memory, or else None."""
        try:
            _ = self.sums
        except TooManyCounts as error:
            warn(
                f"{error} Dates and draws assume the best number, {len(self.breaks):,}.",
                LimitWarning,
            )
            return MdlPosterior(self.method, self.design, self.best, False)
        return None

    def break_probability(self) -> Floats:
        return (self._fallback or self.sums).break_probability()

    def n_breaks_probability(self) -> Floats:
        return self.sums.n_breaks_probability

    def any_break(self) -> float:
        if (evidence := self.log_ml - self.best.problem.score(())) > CERTAIN:
            return float(-np.expm1(-evidence))
        return float(1 - self.n_breaks_probability()[0])

    def _batches(self, n: int, rng: np.random.Generator) -> Iterator[Batch]:
        if self._fallback is not None:
            yield from self._fallback._batches(n, rng)
        else:
            yield Batch(self.best.problem, np.arange(n), *self.sums.sample(n, rng))


class MixturePosterior(MdlPosterior):
    """A mixture of given segmentations. One that is found several times counts once."""

    def __init__(
        self, method: str, design: Design, members: list[Segmentation], exact: bool = False
    ) -> None:
        distinct: dict[object, Segmentation] = {}
        # If any member is summed over its dates then all must be, or that one would be favoured.
        if any(member.summed for member in members):
            members = sorted((m.over_dates() for m in members), key=lambda m: -m.log_joint)
        for member in members:
            # Members summed over their dates are the same model if they have as many breaks.
            key = member.n_breaks if member.summed and member.breaks else member.breaks, member.kind
            first = distinct.setdefault(key, copy.copy(member))
            first.finders = list(dict.fromkeys(first.finders + member.finders))
            first.extra = {**member.extra, **first.extra}
        self.listed = sorted(distinct.values(), key=lambda member: -member.log_joint)
        super().__init__(method, design, self.listed[0], exact)

    @property
    def proposals(self) -> list[Segmentation]:
        return self.listed

    def inclusion(self) -> Floats:
        has = [np.isin(self.design.terms, m.problem.design.terms) for m in self.listed]
        return np.where(np.all(has, axis=0), 1.0, (self.weights @ has).clip(max=1.0))
