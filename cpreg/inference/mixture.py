"""The posterior of models whose regimes are fitted jointly, one model per number of breaks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.common.errors import CpregWarning, DataWarning
from cpreg.design import Design
from cpreg.inference.joint_regimes import Together
from cpreg.inference.posterior import Draws, Model, Posterior, normalised, tally
from cpreg.inference.regimes import Estimates

_NEGLIGIBLE = 1e-9  # the weight below which a model's dates are not worked out


def perfect_fit(floor: float) -> list[CpregWarning]:
    """The warning for a variance that is at its floor."""
    return [
        DataWarning(
            "A perfect fit, as far as the data's precision can tell. The variance is held at "
            f"{floor:.3g} to keep the score finite."
        )
    ]


class Drawn(NamedTuple):
    """n draws from one model."""

    breaks: Ints  # (n, m)
    values: Floats  # (n, m + 1, K + 1)
    ends: Floats  # (n, m + 1): the knot at which each regime ends; missing where there is none


class Member(ABC):
    """One model of the mixture. Its breaks are positions among the fitted rows."""

    breaks: Breaks
    log_ml: float
    extra: dict[str, Any]
    error_share = 1.0  # see `Posterior.error_share`

    @property
    def log_weight(self) -> float:
        """The log weight of this model's number of breaks."""
        return self.log_ml

    @property
    @abstractmethod
    def regimes(self) -> Together:
        """The regimes' joint posterior, given the breaks."""

    @abstractmethod
    def dates(self) -> list[tuple[Ints, Floats]]:
        """Where each break may lie, and with what probability."""

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Drawn:
        """Joint draws of the breaks and the parameters."""


class ListedPosterior(Posterior):
    """The mixture of `members`, the best first. `held` marks the parameters that cannot break."""

    def __init__(self, design: Design, members: list[Member], held: Flags) -> None:
        self.design, self._members, self._held = design, members, held
        self.breaks, self.log_ml = members[0].breaks, members[0].log_ml
        self.no_renewal = design.layout.argument

    @cached_property
    def _weights(self) -> Floats:
        return normalised(np.array([member.log_weight for member in self._members]))

    def models(self) -> list[Model]:
        weights = normalised(np.array([member.log_ml for member in self._members]))
        return [
            Model(self.method, self.design.formula, m.breaks, m.log_ml, weight, m.extra)
            for m, weight in zip(self._members, weights, strict=True)
        ]

    def regimes(self, level: float) -> Estimates:
        return self._members[0].regimes.estimates(level)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        chances = np.tile(np.where(self._held, 0.0, np.nan), (len(self.breaks), 1))
        return self._members[0].regimes.differences(level, self._held), chances

    def coefficient_root(self) -> Floats:
        return np.dstack([root for root, _ in self._members[0].regimes.parts])

    def held(self) -> Flags:
        return self._held

    def regime_counts(self) -> tuple[Ints, Floats]:
        counts, weights = super().regime_counts()
        return np.where(self._held, 1, counts), weights

    def dates(self) -> list[tuple[Ints, Floats]]:
        return self._members[0].dates()

    def break_probability(self) -> Floats:
        probability = np.zeros(len(self.design.y))
        for member, weight in zip(self._members, self._weights, strict=True):
            for dates, chances in member.dates() if weight > _NEGLIGIBLE else []:
                probability[dates - 1] += weight * chances
        return probability.clip(max=1.0)

    def n_breaks_probability(self) -> Floats:
        return tally([len(member.breaks) for member in self._members], self._weights)

    def _batches(self, n: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Member, Drawn]]:
        chosen = rng.choice(len(self._members), n, p=self._weights)
        for i in np.unique(chosen):
            draws = np.flatnonzero(chosen == i)
            yield draws, self._members[i], self._members[i].sample(draws.size, rng)

    def draw(self, n: int, rng: np.random.Generator) -> Draws:
        batches = [
            (
                draws,
                own.breaks,
                np.dstack([own.values, own.ends, np.full(own.ends.shape, member.error_share)]),
            )
            for draws, member, own in self._batches(n, rng)
        ]
        joined = Draws.joined(batches, len(self.design.y))
        ends = joined.values[:, -2] if self.design.layout.continuous else None
        return joined._replace(values=joined.values[:, :-2], ends=ends, shares=joined.values[:, -1])
