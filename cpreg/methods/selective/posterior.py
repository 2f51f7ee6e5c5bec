"""The mixture (14) of sets of changes."""

from functools import cached_property

import numpy as np

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import CpregWarning
from cpreg.inference.forecast_state import ForecastState
from cpreg.inference.mixture import ModelMixture, normalised, tally
from cpreg.inference.posterior import perfect_fit
from cpreg.inference.regimes import Estimates, Regimes
from cpreg.methods.selective.model import Changes
from cpreg.methods.selective.space import ModelSpace

# A model with less weight than this keeps its breaks at the candidates. That saves the importance
# sampling of its dates, and misplaces no more probability than the model has.
_DATED = 0.01
_MOST_COMPONENTS = 400  # sets of dates in a forecast's mixture, shared among the models by weight


class SelectivePosterior(ModelMixture[Changes]):
    """The mixture of sets of changes. `flags` holds the listed models of `space`, best first."""

    method = criterion = "selective"
    tests_given_breaks, negligible = True, 0.0

    def __init__(self, space: ModelSpace, flags: Flags, exact: bool, known: bool) -> None:
        self._space, self._flags, self._known = space, flags, known
        self.design, self.n_rows = space.regression.design, space.regression.n_rows
        self._log_ml, self._log_prior = space.scores(flags)
        self.weights, self.best = normalised(self._log_ml + self._log_prior), self._model(0)
        self.breaks, self.log_ml = self.best.breaks, self.best.log_ml
        self.min_size, self.exact = space.min_size, exact

    def _model(self, i: int) -> Changes:
        model = Changes(self._space, self._flags[i])
        model.log_ml, model.log_prior = float(self._log_ml[i]), self._log_prior[i]
        model.fixed_dates = self._known or (i > 0 and self.weights[i] < _DATED)
        return model

    @cached_property
    def listed(self) -> list[Changes]:  # type: ignore[override]
        return [self.best, *map(self._model, range(1, len(self._flags)))]

    def _estimates(self, weights: Floats, level: float) -> Estimates:
        conditional = self.best.conditional(self.best.dates[None])
        return Regimes.stack([conditional.combined(w) for w in weights]).estimates(level)

    def regimes(self, level: float) -> Estimates:
        return self._estimates(self.best.levels(), level)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        k = self._space.regression.k
        steps = self._estimates(np.diff(self.best.levels(), axis=0, prepend=0), level)
        sizes = Estimates(*(part[1:] * (np.arange(k + 1) < k) for part in steps))
        chances = (self.weights @ self._flags).reshape(-1, k)[self.best.active].clip(max=1.0)
        return sizes, np.pad(chances, ((0, 0), (0, 1)))  # the variance never changes

    def log_bf(self) -> Floats:
        owner = np.arange(self._space.size) // self._space.regression.k
        without = self._flags[0] & (owner != self.best.active[:, None])
        return self.log_ml - self._space.scores(without)[0]

    def n_breaks_probability(self) -> Floats:
        # From the flags, which is quicker than building thousands of listed models.
        return tally(self._space.active(self._flags).sum(axis=1), self.weights)

    def regime_counts(self) -> tuple[Ints, Floats]:
        shape = len(self._flags), self._space.dates.size, self._space.regression.k
        return 1 + np.pad(self._flags.reshape(shape).sum(axis=1), ((0, 0), (0, 1))), self.weights

    @cached_property
    def _last_regime(self) -> tuple[Floats, Regimes]:
        """The mixture (17) of last regimes over models and dates. Many dates are subsampled."""
        weights, parts = [], []
        for i in np.flatnonzero(self.weights > 1e-7).tolist():
            model, (dates, chances) = self.listed[i], self.listed[i].date_sets
            count = int(np.ceil(_MOST_COMPONENTS * self.weights[i]))
            if len(dates) > count:
                picks = chances.cumsum().searchsorted((np.arange(count) + 0.5) / count)
                dates, chances = dates[picks], np.full(count, 1 / count)
            weights.append(self.weights[i] * chances)
            parts.append(model.conditional(dates).combined(model.levels()[-1]))
        joined = np.concatenate(weights)
        return joined / joined.sum(), Regimes.stack(parts)

    def forecast_state(self, n: int, rng: np.random.Generator) -> ForecastState:
        weights, regimes = self._last_regime
        values = regimes.sample(rng.choice(weights.size, n, p=weights), rng)
        return ForecastState(values, self._last_regime)

    def cautions(self) -> list[CpregWarning]:
        return [perfect_fit("without any break")] if self._space.regression.perfect else []
