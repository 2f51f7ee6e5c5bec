"""The MDL methods' posteriors: mixtures of segmentations, each with regime posteriors (A23)."""

import copy
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import (
    ConvergenceWarning,
    CpregWarning,
    DataWarning,
    LimitWarning,
    listing,
    warn,
)
from cpreg.common.threads import available_threads, in_threads
from cpreg.core.partition.bounded.count_table import TooManyCounts
from cpreg.design import Design
from cpreg.inference.posterior import (
    Diagnostic,
    Draws,
    Errors,
    Model,
    Outlook,
    Posterior,
    bounds,
    normalised,
    path_draws,
    summarise_paths,
    tally,
    time_order,
)
from cpreg.inference.regimes import Estimates, Regimes
from cpreg.inference.unit_root_bias import reach
from cpreg.methods.mdl.all_segmentations import AllSegmentations
from cpreg.methods.mdl.any_break import CERTAIN, any_break
from cpreg.methods.mdl.dream import DreamDates
from cpreg.methods.mdl.errors_in_words import explanation
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import PLAUSIBLE, best_models

_NEGLIGIBLE = 1e-9  # the weight below which a model's dates are not worked out
_PIECE = 12_000  # drawn segments per batch, few enough for their posteriors to stay in cache
_HOPELESS = 14.0  # in log marginal likelihood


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


class MdlPosterior(Posterior):
    """The `listed` segmentations weighted by probability (6). `design` has all their terms."""

    def __init__(self, method: str, design: Design, best: Segmentation, exact: bool) -> None:
        self.method, self.design, self.best, self.exact = method, design, best, exact
        self.breaks, self.log_ml = best.breaks, best.log_ml
        self.criterion, self.min_size = (
            best.problem.model.score.criterion,
            best.problem.limits.min_size,
        )
        self.errors, self.error_share = (
            best.problem.model.score.errors,
            best.problem.model.posterior.error_share,
        )
        self.family = best.problem.model.posterior.family

    @property
    @abstractmethod
    def listed(self) -> list[Segmentation]:
        """The rows of `models`, best first."""

    @property
    def proposals(self) -> list[Segmentation]:
        """The segmentations that this posterior contributes when combined with others."""
        return [self.best]

    def _weights(self) -> Floats:
        best = self.listed[0].merit  # models far below the best are not summed over their dates
        return normalised(
            np.array([m.log_sum if m.merit > best - _HOPELESS else m.merit for m in self.listed])
        )

    def _columns(self, problem: Problem) -> Ints:
        return np.array([self.design.terms.index(term) for term in problem.design.terms])

    def _embedded(
        self, problem: Problem, starts: Ints, stops: Ints, n_breaks: Ints | int
    ) -> Regimes:
        regimes = problem.model.posterior.regimes(starts, stops, n_breaks)
        if problem.design.terms == self.design.terms:
            return regimes
        return regimes.embedded(self._columns(problem), len(self.design.terms))

    @cached_property
    def _regimes(self) -> Regimes:
        problem = self.best.problem
        return self._embedded(problem, *bounds(self.breaks, problem.n_rows), len(self.breaks))

    def _reach(self, regimes: Regimes) -> Floats | None:
        """The intervals' extension near a unit root; none with `min_size`, as in the paper."""
        extended = self.best.problem.settings.short_rule and self.family is None
        return reach(regimes, self.design) if extended else None

    def models(self) -> list[Model]:
        weights = normalised(np.array([model.merit for model in self.listed]))
        return [
            Model(
                ", ".join(m.finders), m.problem.design.formula, m.breaks, m.log_ml, weight, m.extra
            )
            for m, weight in zip(self.listed, weights, strict=True)
        ]

    def regimes(self, level: float) -> Estimates:
        return self._regimes.estimates(level, self._reach(self._regimes))

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        differences = self._regimes.differences(level)
        held = self._regimes.held[1:]
        return differences, np.where(held, 0.0, np.nan)

    def regime_counts(self) -> tuple[Ints, Floats]:
        counts, weights = super().regime_counts()
        held = self._regimes.held[0]
        return (np.where(held, 1, counts) if held.any() else counts), weights

    def coefficient_root(self) -> Floats:
        return self._regimes.joint_root()

    def likelihood(self) -> tuple[float, int] | None:
        model = self.best.problem.model
        return (
            None
            if self.errors == "normal"
            else (model.score.loglik(self.breaks), model.shared.count)
        )

    def held(self) -> Flags:
        return np.asarray(self._regimes.held[0])

    def dates(self) -> list[tuple[Ints, Floats]]:
        return self.best.dates.marginals()

    def log_bf(self) -> Floats:
        return self.best.problem.log_bf(self.breaks)

    def break_probability(self) -> Floats:
        probability = np.zeros(len(self.design.y))
        for model, weight in zip(self.listed, self._weights(), strict=True):
            for dates, chances in model.dates.marginals() if weight > _NEGLIGIBLE else []:
                probability[dates - 1] += weight * chances
        return probability.clip(max=1.0)

    def n_breaks_probability(self) -> Floats:
        return tally([len(model.breaks) for model in self.listed], self._weights())

    def any_break(self) -> float:
        if self.best.summed:
            return float(1 - self.n_breaks_probability()[0])
        return any_break(self.listed)

    def explanation(self) -> str | None:
        told = [
            explanation(self.listed, self._weights),
            *self.best.problem.model.posterior.notes(self.breaks),
        ]
        return " ".join(filter(None, told)) or None

    def _batches(self, n: int, rng: np.random.Generator) -> Iterator[Batch]:
        chosen = rng.choice(len(self.listed), n, p=self._weights())
        for i in np.unique(chosen):
            model, draws = self.listed[i], np.flatnonzero(chosen == i)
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
        # Only the breaks are drawn. Each draw then stands for one quantile of its regimes.
        n, pieces = path_draws(len(self.breaks)), []
        for batch in self._batches(n, rng):
            segments = batch.segments()
            segments = segments.take(time_order(segments[1]), axis=1)
            count = -(-batch.starts.size // _PIECE) if batch.problem.plain else 1
            pieces += [(batch.problem, *part) for part in np.array_split(segments, count, axis=1)]

        def values(piece: tuple[Problem, Ints, Ints, Ints, Ints]) -> tuple[Any, ...]:
            problem, draw, start, stop, size = piece
            place, regimes = self._distinct(problem, start, stop, size)
            quantiles = regimes.quantile(place, (draw + 0.5) / n, True, self._reach(regimes))
            return draw, start, stop, quantiles, regimes.means()[place]

        parts = in_threads(values, pieces, self.best.problem.plain and len(self.breaks) > 1)
        *columns, means = map(np.concatenate, zip(*parts, strict=True))
        return summarise_paths(Draws(*columns), means, level)

    def outlook(self, n: int, rng: np.random.Generator) -> Outlook:
        parts, weights, values, errors = [], [], [], []
        n_rows = len(self.design.y)
        for problem, _, counts, starts in self._batches(n, rng):
            keys = counts * n_rows + starts[counts.cumsum() - 1]
            keys, place, times = np.unique(keys, return_inverse=True, return_counts=True)
            sizes, last = np.divmod(keys, n_rows)
            parts.append(self._embedded(problem, last, np.full_like(last, n_rows), sizes - 1))
            weights.append(times / n)
            values.append(parts[-1].sample(place, rng))
            own = values[-1][:, [*self._columns(problem), -1]]
            errors.append(problem.model.posterior.future_errors(last[place], own, rng))
        if any(part is not None for part in errors):
            return Outlook(
                np.concatenate(values), process=Errors.joined(errors, list(map(len, values)))
            )
        return Outlook(np.concatenate(values), (np.concatenate(weights), Regimes.stack(parts)))

    def included(self) -> Flags:
        return np.isin(self.design.terms, self.best.problem.design.terms)

    def diagnostics(self) -> list[Diagnostic]:
        found = [
            Diagnostic(name, "", value)
            for name, value in self.best.problem.model.shared.values.items()
        ]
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
        floor, found = (
            self.best.problem.floor,
            self.best.problem.model.posterior.cautions(self.breaks),
        )
        if (perfect := self._perfect()).size:
            found.append(
                DataWarning(
                    f"A perfect fit in segment {listing(perfect)}, as far as the data's precision "
                    f"can tell. The variance there is held at {floor:.3g} to keep the score finite."
                )
            )
        return found + [
            ConvergenceWarning(
                f"The D-DREAM chains have not mixed (R-hat {value:.2f}). Raise n_iter, or use "
                "sampler='exact' without n_iter."
            )
            for statistic, _, value in self.diagnostics()
            if statistic == "rhat" and value > 1.1
        ]


class SubsetPosterior(MdlPosterior):
    """The best subset of `candidates` (None: of all positions) for each number of breaks."""

    def __init__(self, method: str, best: Segmentation, candidates: Ints | None) -> None:
        super().__init__(method, best.problem.design, best, exact=candidates is None)
        self._candidates = candidates

    @cached_property
    def listed(self) -> list[Segmentation]:
        problem, finder = self.best.problem, self.best.finders[0]
        if problem.limits.fewest == problem.limits.most:
            return [self.best]
        try:
            models = best_models(problem, self._candidates, PLAUSIBLE)
        except TooManyCounts as error:
            warn(f"{error} Only the best model is listed.", LimitWarning)
            return [self.best]
        others = [model for model in models if len(model.breaks) != len(self.breaks)]
        return [self.best, *(Segmentation(problem, m.breaks, finder, m.log_ml) for m in others)]


class SummedPosterior(SubsetPosterior):
    """The exact optimum, with probabilities from the sum over all segmentations."""

    @cached_property
    def sums(self) -> AllSegmentations:
        """The sums; a backtest sets them from work shared with other origins."""
        return AllSegmentations.of(self.best.problem, self.breaks, available_threads() > 1)

    @cached_property
    def _stand_in(self) -> MdlPosterior | None:
        """The posterior of the best model alone if the sums need too much memory, or else None."""
        try:
            _ = self.sums
        except TooManyCounts as error:
            warn(
                f"{error} Dates and draws assume the best number, {len(self.breaks):,}.",
                LimitWarning,
            )
            return MixturePosterior(self.method, self.design, [self.best])
        return None

    def break_probability(self) -> Floats:
        return (self._stand_in or self.sums).break_probability()

    def n_breaks_probability(self) -> Floats:
        return self.sums.n_breaks_probability

    def any_break(self) -> float:
        if (evidence := self.log_ml - self.best.problem.score(())) > CERTAIN:
            return float(-np.expm1(-evidence))
        return float(1 - self.sums.n_breaks_probability[0])

    def _batches(self, n: int, rng: np.random.Generator) -> Iterator[Batch]:
        if self._stand_in is not None:
            yield from self._stand_in._batches(n, rng)
        else:
            yield Batch(self.best.problem, np.arange(n), *self.sums.sample(n, rng))


class MixturePosterior(MdlPosterior):
    """A mixture of given segmentations. One that is found several times counts once."""

    def __init__(
        self, method: str, design: Design, members: list[Segmentation], exact: bool = False
    ) -> None:
        distinct: dict[object, Segmentation] = {}
        if any(member.summed for member in members):  # sum all over dates, or summed ones would win
            members = sorted((member.over_dates() for member in members), key=lambda m: -m.merit)
        for member in members:
            # Members summed over their dates are the same model if they have as many breaks.
            key = (
                (len(member.breaks) if member.summed and member.breaks else member.breaks),
                member.kind,
            )
            first = distinct.setdefault(key, copy.copy(member))
            first.finders = list(dict.fromkeys(first.finders + member.finders))
            first.extra = {**member.extra, **first.extra}
        self._members = sorted(distinct.values(), key=lambda member: -member.merit)
        super().__init__(method, design, self._members[0], exact)

    @property
    def listed(self) -> list[Segmentation]:
        return self._members

    @property
    def proposals(self) -> list[Segmentation]:
        return self._members

    def inclusion(self) -> Floats:
        has = [np.isin(self.design.terms, m.problem.design.terms) for m in self._members]
        return np.where(np.all(has, axis=0), 1.0, (self._weights() @ has).clip(max=1.0))
