"""The mixture (14) of sets of changes."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import CpregWarning, DataWarning
from cpreg.inference.posterior import Draws, Model, Outlook, Posterior, normalised, tally
from cpreg.inference.regimes import Estimates, Regimes
from cpreg.methods.selective.model import Changes
from cpreg.methods.selective.space import Space

_DATED = 0.01  # the weight below which a model's breaks stay at the candidates
_MOST_COMPONENTS = 400


class SelectivePosterior(Posterior):
    """The mixture of sets of changes. `flags` holds the listed models of `space`, best first."""

    method = criterion = "selective"
    tests_given_breaks = True

    def __init__(self, space: Space, flags: Flags, size: int, exact: bool, known: bool) -> None:
        self._space, self._flags, self._known = space, flags, known
        self._log_ml, self._log_prior = space.scores(flags)
        self._weights = normalised(self._log_ml + self._log_prior)
        self._built: dict[int, Changes] = {}
        self.min_size, self.exact, self.log_ml = size, exact, float(self._log_ml[0])
        self.breaks = tuple(self._model(0).dates.tolist())

    def _model(self, i: int) -> Changes:
        if i not in self._built:
            space = self._space
            self._built[i] = Changes(space.regression, space.dates, self._flags[i], self.min_size)
        return self._built[i]

    def _dates(self, i: int) -> tuple[Ints, Floats]:
        model = self._model(i)
        if self._known or (i > 0 and self._weights[i] < _DATED):
            return model.dates[None], np.ones(1)
        return model.uncertain

    def models(self) -> list[Model]:
        design, found = self._space.regression.design, []
        for i, weight in enumerate(self._weights):
            model = self._model(i)
            positions = design.positions[model.dates[model.which] - 1]
            told = [f"{design.terms[j]}@{p}" for j, p in zip(model.terms, positions, strict=True)]
            extra = {"changes": ", ".join(told), "log_prior": self._log_prior[i]}
            breaks = tuple(model.dates.tolist())
            found.append(Model(self.method, design.formula, breaks, self._log_ml[i], weight, extra))
        return found

    def _estimates(self, weights: Floats, level: float) -> Estimates:
        best = self._model(0)
        conditional = best.conditional(best.dates[None])
        return Regimes.stack([conditional.combined(w) for w in weights]).estimates(level)

    def regimes(self, level: float) -> Estimates:
        return self._estimates(self._model(0).levels(), level)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        best, k = self._model(0), self._space.regression.k
        steps = np.diff(best.levels(), axis=0, prepend=0)
        sizes = Estimates(
            *(part[1:] * (np.arange(k + 1) < k) for part in self._estimates(steps, level))
        )
        chances = (self._weights @ self._flags).reshape(-1, k)[best.active].clip(max=1.0)
        return sizes, np.pad(chances, ((0, 0), (0, 1)))  # the variance never changes

    def dates(self) -> list[tuple[Ints, Floats]]:
        dates, weights = self._dates(0)
        totals = [tally(column, weights) for column in dates.T]
        return [(np.flatnonzero(total), total[total > 0]) for total in totals]

    def log_bf(self) -> Floats:
        owner = np.arange(self._space.size) // self._space.regression.k
        without = self._flags[0] & (owner != self._model(0).active[:, None])
        return self.log_ml - self._space.scores(without)[0]

    def break_probability(self) -> Floats:
        probability = np.zeros(self._space.regression.n_rows)
        for i, weight in enumerate(self._weights):
            dates, chances = self._dates(i)
            np.add.at(probability, dates - 1, weight * chances[:, None])
        return probability.clip(max=1.0)

    def n_breaks_probability(self) -> Floats:
        return tally(self._space.active(self._flags).sum(axis=1), self._weights)

    def regime_counts(self) -> tuple[Ints, Floats]:
        shape = len(self._flags), self._space.dates.size, self._space.regression.k
        return 1 + np.pad(self._flags.reshape(shape).sum(axis=1), ((0, 0), (0, 1))), self._weights

    def _sample(self, n: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The batches of `Draws.joined`, one for each drawn model."""
        chosen = rng.choice(self._weights.size, n, p=self._weights)
        for i in np.unique(chosen):
            model, draws = self._model(i), np.flatnonzero(chosen == i)
            dates, chances = self._dates(i)
            picks, place = np.unique(
                rng.choice(len(dates), draws.size, p=chances), return_inverse=True
            )
            levels = model.levels()
            joint = (
                model.conditional(dates[picks]).combined(np.eye(levels.shape[2])).sample(place, rng)
            )
            beta = np.einsum("rkj,nj->nrk", levels, joint[:, :-1])
            sigma2 = np.broadcast_to(joint[:, -1, None, None], (*beta.shape[:2], 1))
            yield draws, dates[picks][place], np.concatenate([beta, sigma2], axis=2)

    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        return Draws.joined(self._sample(n, rng), self._space.regression.n_rows)

    @cached_property
    def _last_regime(self) -> tuple[Floats, Regimes]:
        """The mixture (17) of last regimes over models and dates, thinned where those are many."""
        weights, parts = [], []
        for i in np.flatnonzero(self._weights > 1e-7).tolist():
            model, (dates, chances) = self._model(i), self._dates(i)
            count = int(np.ceil(_MOST_COMPONENTS * self._weights[i]))
            if len(dates) > count:
                picks = chances.cumsum().searchsorted((np.arange(count) + 0.5) / count)
                dates, chances = dates[picks], np.full(count, 1 / count)
            weights.append(self._weights[i] * chances)
            parts.append(model.conditional(dates).combined(model.levels()[-1]))
        joined = np.concatenate(weights)
        return joined / joined.sum(), Regimes.stack(parts)

    def outlook(self, n: int, rng: np.random.Generator) -> Outlook:
        weights, regimes = self._last_regime
        return Outlook(
            regimes.sample(rng.choice(weights.size, n, p=weights), rng), self._last_regime
        )

    def cautions(self) -> list[CpregWarning]:
        told = "A perfect fit without any break, as far as the data's precision can tell."
        return [DataWarning(told)] * self._space.regression.perfect
