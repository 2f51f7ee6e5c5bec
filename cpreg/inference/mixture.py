"""A posterior that is a weighted mixture of models, each with its own breaks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.design import Design
from cpreg.inference.draws import Draws
from cpreg.inference.posterior import Model, Posterior
from cpreg.inference.regimes import Estimates


def normalised(log_weights: Floats) -> Floats:
    """Weights that sum to one, from their logs: MDL (6)."""
    weights = np.exp(log_weights - np.max(log_weights))
    return np.asarray(weights / weights.sum())


def tally(counts: Ints | list[int], weights: Floats) -> Floats:
    """The total weight of each of the counts 0, 1, 2, ..."""
    return np.bincount(counts, weights).astype(np.float64)


class Component(ABC):
    """One model of a mixture."""

    breaks: Breaks
    log_ml: float
    extra: dict[str, Any]  # its further columns in `Fit.models`

    @property
    def n_breaks(self) -> int:
        return len(self.breaks)

    @property
    def log_joint(self) -> float:
        """The log marginal likelihood, plus the log prior where the models' priors differ."""
        return float(self.log_ml + self.extra.get("log_prior", 0.0))

    @property
    def log_weight(self) -> float:
        """The log weight in the mixture. It exceeds `log_joint` if it is summed over dates."""
        return self.log_joint

    @abstractmethod
    def date_marginals(self) -> list[tuple[Ints, Floats]]:
        """Where each break may lie, and with what probability."""

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Draws of the breaks (n, m) and parameters (n, m + 1, K + 1), for `ModelMixture.draw`."""
        raise NotImplementedError


C = TypeVar("C", bound=Component)


class ModelMixture(Posterior, Generic[C]):
    """The mixture of the `listed` models, of which `best` is the first."""

    design: Design
    n_rows: int
    best: C
    listed: list[C]
    negligible = 1e-9  # the weight up to which a model's dates are not worth working out

    @cached_property
    def weights(self) -> Floats:
        """The probability of each listed model."""
        return normalised(np.array([model.log_weight for model in self.listed]))

    def _source(self, model: C) -> tuple[str, str]:
        """The method that found a model, and its formula."""
        return self.method, self.design.formula

    def models(self) -> list[Model]:
        weights = normalised(np.array([model.log_joint for model in self.listed]))
        return [
            Model(*self._source(model), model.breaks, model.log_ml, weight, model.extra)
            for model, weight in zip(self.listed, weights, strict=True)
        ]

    def _untested(self, changes: Estimates) -> tuple[Estimates, Floats]:
        """Changes with their probabilities: zero for held parameters, and otherwise unknown."""
        chances = np.full_like(changes.estimate, np.nan)
        if (held := self.held()) is not None:
            chances[:, held] = 0.0
        return changes, chances

    def dates(self) -> list[tuple[Ints, Floats]]:
        return self.best.date_marginals()

    def break_probability(self) -> Floats:
        probability = np.zeros(self.n_rows)
        for model, weight in zip(self.listed, self.weights, strict=True):
            for dates, chances in model.date_marginals() if weight > self.negligible else []:
                probability[dates - 1] += weight * chances
        return probability.clip(max=1.0)

    def n_breaks_probability(self) -> Floats:
        return tally([model.n_breaks for model in self.listed], self.weights)

    def _chosen(self, n: int, rng: np.random.Generator) -> Iterator[tuple[int, Ints]]:
        """Choose a model for each of n draws: the index of each chosen model, and its draws."""
        chosen = rng.choice(len(self.listed), n, p=self.weights)
        for i in np.unique(chosen).tolist():
            yield i, np.flatnonzero(chosen == i)

    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        batches = [(own, *self.listed[i].sample(own.size, rng)) for i, own in self._chosen(n, rng)]
        return Draws.joined(batches, self.n_rows)
