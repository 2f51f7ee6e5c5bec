"""Regimes whose coefficients come from one regression, and mixtures of models with such regimes.

Joined lines and panels have them. Unlike `Regimes`, these describe a sampling distribution: they
report standard errors and not posterior deviations, and sigma2 is independent of the coefficients.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cpreg.common.arrays import Flags, Floats
from cpreg.design import Design
from cpreg.inference.distributions import ig_quantile, t_quantile, tails
from cpreg.inference.mixture import Component, ModelMixture
from cpreg.inference.regimes import Estimates, satterthwaite


@dataclass(frozen=True)
class JointRegimes:
    """The coefficients are `mean`, plus each part's root times a Student-t vector of its own."""

    mean: Floats  # (S, K)
    parts: list[tuple[Floats, float]]  # roots (S, K, any number), and degrees of freedom
    variance: float  # of the errors in all regimes
    df: float  # the degrees of freedom of `variance`
    aliased: Flags  # (S, K)

    @property
    def _identified(self) -> Floats:
        return np.where(self.aliased, np.nan, self.mean)

    def _summaries(self, mean: Floats, roots: list[Floats], level: float) -> list[Floats]:
        """The columns of `Estimates` for coefficients with this mean and these roots."""
        squares = [(root**2).sum(axis=2) for root in roots]
        dfs = [np.array(df) for _, df in self.parts]
        scale, df = satterthwaite(*zip(squares, dfs, strict=True))
        ends = [mean + scale * t_quantile(df, np.array(p)) for p in tails(level)]
        return [mean, np.where(np.isnan(mean), np.nan, scale), *ends]

    def estimates(self, level: float) -> Estimates:
        """Every regime's parameters, with their standard errors."""
        ends = ig_quantile(np.array(self.df), np.array(tails(level)))
        sigma2 = self.variance * np.array([1.0, np.sqrt(2 / self.df), *ends])
        beta = self._summaries(self._identified, [root for root, _ in self.parts], level)
        return Estimates(*np.dstack([beta, np.tile(sigma2[:, None], len(self.mean))]))

    def differences(self, level: float, held: Flags) -> Estimates:
        """Each regime's parameters less those of the one before."""
        roots = [np.diff(root, axis=0) for root, _ in self.parts]
        columns = self._summaries(np.diff(self._identified, axis=0), roots, level)
        return Estimates(*(np.where(held, 0.0, np.pad(own, ((0, 0), (0, 1)))) for own in columns))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """(n, S, K + 1) draws. An aliased intercept keeps the value that goes with the others."""
        values = np.tile(np.pad(self.mean, ((0, 0), (0, 1))), (n, 1, 1))
        values[:, :, -1] = self.variance * self.df / rng.chisquare(self.df, (n, 1))
        for root, df in self.parts:
            noise = rng.standard_normal((n, root.shape[2]))
            noise /= np.sqrt(rng.chisquare(df, (n, 1)) / df)
            values[:, :, :-1] += np.tensordot(noise, root, (1, 2))
        values[:, :, 1:-1] += np.where(self.aliased[:, 1:], np.nan, 0.0)
        return values


class JointComponent(Component):
    """A model whose regimes are fitted in one regression."""

    @property
    @abstractmethod
    def regimes(self) -> JointRegimes:
        """The regimes' joint distribution, given the breaks."""


J = TypeVar("J", bound=JointComponent)


class JointMixture(ModelMixture[J]):
    """One such model for each number of breaks. `held` marks the parameters that cannot break."""

    def __init__(self, design: Design, listed: list[J], held: Flags) -> None:
        self.design, self.n_rows, self._held = design, len(design.y), held
        self.listed, self.best = listed, listed[0]
        self.breaks, self.log_ml = self.best.breaks, self.best.log_ml
        self.no_future_break = design.layout.argument

    def regimes(self, level: float) -> Estimates:
        return self.best.regimes.estimates(level)

    def changes(self, level: float) -> tuple[Estimates, Floats]:
        return self._untested(self.best.regimes.differences(level, self._held))

    def coefficient_root(self) -> Floats:
        return np.dstack([root for root, _ in self.best.regimes.parts])

    def held(self) -> Flags:
        return self._held
