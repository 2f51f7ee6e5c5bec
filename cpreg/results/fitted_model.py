"""The values of a fitted model, from which its frames, summary, figures and forecasts are made."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import check_whole
from cpreg.common.lazy import special
from cpreg.design import Design
from cpreg.inference.posterior import Posterior, bounds
from cpreg.inference.regimes import Estimates


class Asked(NamedTuple):
    """What the user's arguments fixed, and what the summary should say beside the estimates."""

    dates_given: bool = False
    count_given: bool = False
    notes: tuple[str, ...] = ()  # on the limits that decided the answer
    # Gives further notes from the fitted values. It runs only if the summary is wanted.
    check: Callable[[Design, Posterior, Floats], list[str]] | None = None


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A design and its posterior. What is costly to derive from them is computed once.

    Results learn from here what the model offers: units, knots, drift or a family.
    """

    design: Design
    posterior: Posterior
    level: float
    seed: int
    asked: Asked

    def rng(self, seed: int | None = None) -> np.random.Generator:
        """A new generator, with the fit's seed unless the user gives another."""
        return np.random.default_rng(self.seed if seed is None else check_whole("seed", seed))

    @property
    def terms(self) -> list[str]:
        """The formula's terms, and then the model's own, such as moving averages."""
        return [*self.design.terms, *self.posterior.extra_terms]

    @property
    def parameters(self) -> list[str]:
        """The terms and the variance. A family has no variance parameter."""
        return [*self.terms, *["sigma2"] * (self.posterior.family is None)]

    @property
    def absent(self) -> list[str]:
        """The terms that the best model lacks."""
        included = self.posterior.included()
        return [] if included is None else np.array(self.design.terms)[~included].tolist()

    @property
    def held(self) -> list[str]:
        """The terms that `fixed` names."""
        held = self.posterior.held()
        return [] if held is None else [t for t, own in zip(self.terms, held, strict=False) if own]

    @property
    def has_units(self) -> bool:
        """Whether the rows belong to units, each with an intercept of its own."""
        return self.posterior.unit_effects() is not None

    @cached_property
    def knots(self) -> tuple[Floats, Floats, Floats] | None:
        """Where the regimes' lines join, with lower and upper bounds; None if they need not."""
        return self.posterior.knots(self.level)

    @property
    def drifts(self) -> bool:
        """Whether the coefficients drift. Such a model has no breaks and no marginal likelihood."""
        return bool(np.isnan(self.posterior.log_ml))

    @cached_property
    def any_break(self) -> float:
        """The probability of at least one break."""
        return self.posterior.any_break()

    @cached_property
    def regimes(self) -> Estimates:
        """The best model's parameters, with a row for each regime."""
        return self.posterior.regimes(self.level)

    @property
    def bounds(self) -> tuple[Ints, Ints]:
        """The starts and stops of the best model's regimes."""
        return bounds(self.posterior.breaks, len(self.design.y))

    @property
    def row_regimes(self) -> Ints:
        """The regime of each fitted row, from 0."""
        return np.searchsorted(self.posterior.breaks, np.arange(len(self.design.y)), side="right")

    @property
    def weights(self) -> Floats:
        """Each row's weight, which for a binomial response is its number of trials."""
        return np.ones(len(self.design.y)) if self.design.weights is None else self.design.weights

    @cached_property
    def fitted(self) -> Floats:
        """The fitted values, on the scale of the user's response."""
        if (own := self.posterior.fitted()) is not None:
            return own + self.design.offset
        beta = np.nan_to_num(self.regimes.estimate[:, :-1])[self.row_regimes]
        linear = np.einsum("tk,tk->t", self.design.x, beta) + self.design.offset
        if (family := self.posterior.family) is None:
            return np.asarray(linear)
        return family.response(self.weights * family.mean(linear), self.weights)

    def events(self) -> tuple[Floats, Floats, Floats]:
        """With a family: each row's observed events, fitted events and trials."""
        family = self.posterior.family
        scale = self.weights if family and family.shares else 1.0
        return (self.design.observed * scale).round(), self.fitted * scale, self.weights

    def deviance(self) -> float:
        """With a family: twice the log likelihood that a parameter for every row would gain."""
        (y, fitted, trials), family = self.events(), self.posterior.family
        if family and family.binomial:
            rest = special.rel_entr(trials - y, trials - fitted)
        elif family and (alpha := family.alpha):
            rest = (y + 1 / alpha) * (np.log1p(alpha * fitted) - np.log1p(alpha * y))
        else:
            rest = fitted - y
        return float(2 * (special.rel_entr(y, fitted) + rest).sum())
