"""The adaptive method's posterior: that of one formula, or of several, weighted by evidence."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import ConvergenceWarning, CpregWarning
from cpreg.design import Design
from cpreg.inference.draws import Draws, path_draws, summarise_paths
from cpreg.inference.forecast_state import ForecastState, Renewal
from cpreg.inference.mixture import normalised
from cpreg.inference.posterior import Diagnostic, Model, Posterior, perfect_fit
from cpreg.inference.regimes import Estimates, Regimes
from cpreg.methods.adaptive import future, learnt
from cpreg.methods.adaptive.chain import Sampled
from cpreg.methods.adaptive.model import AdaptiveModel
from cpreg.methods.adaptive.regimes import MOST_VALUES, given_hyperparameters, one_regime
from cpreg.methods.adaptive.sampler import NOTABLE_ERROR

_NEGLIGIBLE = 1e-6  # the weight of a formula whose probabilities of dates are not worked out
_FEWEST_DISTINCT = 100  # draws of the sampler behind the draws of a very large model


class _Batch(NamedTuple):
    """Some of n draws, all from one formula. `sampled` is None for those without a break."""

    model: AdaptiveModel
    draws: Ints
    sampled: Sampled | None
    place: Ints  # of each draw in `sampled`


class AdaptivePosterior(Posterior):
    """A mixture of the `members`, which are formulas. `design` has all their terms."""

    method = criterion = "adaptive"
    refits_for_limits = True
    exact, tests_given_breaks, averages_changes = False, True, True

    def __init__(self, design: Design, members: list[AdaptiveModel]) -> None:
        self.design, self.n_rows = design, len(design.y)
        self.members = members if len(members) == 1 else sorted(members, key=lambda m: -m.log_ml)
        self.best = best = self.members[0]
        self.breaks, self.min_size = best.breaks, best.limits.min_size
        self.no_room = not best.may_break
        if len(members) == 1 and 0 in (best.settings.max_breaks, best.settings.n_breaks):
            self.no_future_break = "an adaptive fit that allows no break"

    @property
    def log_ml(self) -> float:  # type: ignore[override]
        return self.best.log_ml

    @cached_property
    def _weights(self) -> Floats:
        alone = len(self.members) == 1
        return np.ones(1) if alone else normalised(np.array([m.log_ml for m in self.members]))

    def _weighted(self) -> Iterator[tuple[AdaptiveModel, float]]:
        return zip(self.members, self._weights, strict=True)

    def _columns(self, model: AdaptiveModel) -> Ints:
        return np.array([self.design.terms.index(term) for term in model.units.design.terms])

    def _embedded(self, model: AdaptiveModel, values: Floats | Ints) -> Floats:
        """Values (..., K + 1) of a formula's parameters among all, with zeros for the others."""
        wider = np.zeros((*values.shape[:-1], len(self.design.terms) + 1))
        wider[..., [*self._columns(model), -1]] = values
        return wider

    def models(self) -> list[Model]:
        return [
            Model(self.method, model.units.design.formula, model.breaks, model.log_ml, weight)
            for model, weight in self._weighted()
        ]

    def regimes(self, level: float) -> Estimates:
        own = self.best.joint_regimes if self.breaks else one_regime(self.best.units)
        return Estimates(*(self._embedded(self.best, part) for part in own.estimates(level)))

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        best, shape = self.best, (len(self.breaks), len(self.design.terms) + 1)
        if not self.breaks:
            return Estimates(*np.zeros((4, *shape))), np.zeros(shape)
        found = [self._embedded(best, part) for part in best.joint_regimes.differences(level)]
        chances = self._embedded(best, np.append(best.moving, 0.0)[best.units.part])
        return Estimates(*found), np.broadcast_to(chances, shape)

    def coefficient_root(self) -> Floats:
        best = self.best
        own = best.joint_regimes.root() if self.breaks else one_regime(best.units).joint_root()
        root = np.zeros((len(own), len(self.design.terms), own.shape[2]))
        root[:, self._columns(best)] = own
        return root

    def dates(self) -> list[tuple[Ints, Floats]]:
        return self.best.dates()

    def log_bf(self) -> Floats:
        return self.best.log_bf()

    def break_probability(self) -> Floats:
        total = np.zeros(self.n_rows)
        for model, weight in self._weighted():
            total += weight * model.break_probability() if weight > _NEGLIGIBLE else 0.0
        return total.clip(max=1.0)

    def n_breaks_probability(self) -> Floats:
        parts = [weight * model.n_breaks_probability() for model, weight in self._weighted()]
        size = max(map(len, parts))
        return np.asarray(np.sum([np.pad(part, (0, size - part.size)) for part in parts], axis=0))

    def regime_counts(self) -> tuple[Ints, Floats]:
        counts, weights = [np.ones((1, len(self.design.terms) + 1))], [[1 - self.any_break()]]
        for model, weight in self._weighted():
            if model.may_break:
                draws = model.run.draws
                moves = np.pad(draws.choices[:, :-1] > 0, ((0, 0), (0, 1)))[:, model.units.part]
                own, times = np.unique(moves * draws.counts[:, None], axis=0, return_counts=True)
                counts.append(1 + self._embedded(model, own))
                weights.append(weight * model.any_break * times / times.sum())
        found, chances = np.concatenate(counts).astype(np.int64), np.concatenate(weights)
        return found[chances > 0], chances[chances > 0]

    def held(self) -> Flags:
        return self._embedded(self.best, self.best.units.part) < 0

    def included(self) -> Flags:
        return np.isin(self.design.terms, self.best.units.design.terms)

    def inclusion(self) -> Floats:
        has = [np.isin(self.design.terms, model.units.design.terms) for model in self.members]
        return np.where(np.all(has, axis=0), 1.0, (self._weights @ has).clip(max=1.0))

    def _batches(self, n: int, rng: np.random.Generator) -> Iterator[_Batch]:
        shares = [[w * (1 - model.any_break), w * model.any_break] for model, w in self._weighted()]
        chosen = rng.choice(2 * len(shares), n, p=np.ravel(shares))
        for case in np.unique(chosen):
            model, draws = self.members[case // 2], np.flatnonzero(chosen == case)
            if case % 2 == 0:
                yield _Batch(model, draws, None, np.zeros_like(draws))
                continue
            sampled = model.run.draws
            size = (sampled.counts.mean() + 1) * model.units.rows.shape[1] ** 2
            count = min(draws.size, max(int(MOST_VALUES / size), _FEWEST_DISTINCT))
            kept = rng.permutation(sampled.counts.size)[:count]
            yield _Batch(model, draws, sampled.taken(kept), np.arange(draws.size) % kept.size)

    def _posteriors(self, batch: _Batch, last_only: bool) -> tuple[Ints, Ints, Ints, Regimes]:
        """The segments of the batch's distinct draws: their draws, starts, stops and posteriors."""
        model, sampled = batch.model, batch.sampled
        if sampled is None:
            draw, starts, stops = np.array([[0], [0], [self.n_rows]])
            return draw, starts, stops, one_regime(model.units)
        draw, starts, stops = segments = np.array(sampled.segments(self.n_rows))
        if last_only:
            draw, starts, stops = segments[:, stops == self.n_rows]
        regimes = given_hyperparameters(model.units, model.prior, sampled, draw, starts, stops)
        return draw, starts, stops, regimes

    def _drawn_segments(self, n: int, rng: np.random.Generator) -> tuple[Ints, Regimes]:
        """An array (4, segments) of each one's draw, start, stop and place among the posteriors."""
        columns, parts, seen = [], [], 0
        for batch in self._batches(n, rng):
            draw, starts, stops, regimes = self._posteriors(batch, last_only=False)
            sizes = np.bincount(draw)[batch.place]
            firsts = draw.searchsorted(batch.place) - sizes.cumsum() + sizes
            own = np.arange(sizes.sum()) + firsts.repeat(sizes)
            columns.append([batch.draws.repeat(sizes), starts[own], stops[own], seen + own])
            parts.append(regimes.embedded(self._columns(batch.model), len(self.design.terms)))
            seen += draw.size
        joined = np.concatenate(columns, axis=1)
        return joined[:, np.argsort(joined[0], kind="stable")], Regimes.stack(parts)

    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        (draw, start, stop, place), regimes = self._drawn_segments(n, rng)
        return Draws(draw, start, stop, regimes.sample(place, rng))

    def paths(self, level: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        n = path_draws(int(self.n_breaks_probability().argmax()))
        (draw, start, stop, place), regimes = self._drawn_segments(n, rng)
        # Each draw takes one quantile of its regimes, which is less noisy than a random value.
        values = regimes.quantile(place, (rng.permutation(n)[draw] + 0.5) / n, roughly=True)
        return summarise_paths(Draws(draw, start, stop, values), regimes.means()[place], level)

    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        values, renewals, k = [], [], len(self.design.terms)
        for batch in self._batches(n, rng):
            (model, _, sampled, place), columns = batch, self._columns(batch.model)
            regimes = self._posteriors(batch, last_only=True)[3]
            own = regimes.sample(place, rng)
            values.append(self._embedded(model, own))
            if not model.may_break and len(self.members) == 1:
                return ForecastState(values[0], (np.ones(1), regimes))
            if sampled is not None:
                renewal = future.after_breaks(model.units, model.prior, sampled, place)
            elif model.may_break:
                renewal = future.after_no_break(model.units, model.prior, own, rng)
            else:
                renewal = Renewal.never(own)
            renewals.append(renewal.embedded(columns, k))
        return ForecastState(np.concatenate(values), renewal=Renewal.joined(renewals))

    def diagnostics(self) -> list[Diagnostic]:
        return learnt.diagnostics(self.best)

    def explanation(self) -> str | None:
        return learnt.in_words(self.best)

    def cautions(self) -> list[CpregWarning]:
        best, units, found = self.best, self.best.units, list[CpregWarning]()
        scale = best.centre.values[-1] if self.breaks else units.whole[0, -1, -1] / self.n_rows
        if scale <= units.floor * (2 if self.breaks else 1):  # the former includes the floor
            found.append(perfect_fit(floor=units.floor * units.unit**2))
        if best.may_break and best.run.error > NOTABLE_ERROR:
            found.append(
                ConvergenceWarning(
                    f"The probability of a break, {best.any_break:.2f}, has a Monte Carlo error of "
                    f"{best.run.error:.2f}. The data leave it open whether there are breaks, and "
                    "another seed may give another answer."
                )
            )
        return found
