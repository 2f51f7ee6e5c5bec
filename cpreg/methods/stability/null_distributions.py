"""Distributions of statistics under no break: in closed form, by quantiles, or by draws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special

SCORES = np.linspace(-2.8, 3.6, 17)  # the normal scores at which quantiles are kept


class NullDistribution(ABC):
    """The distribution of a statistic that is large under a break."""

    @abstractmethod
    def p_value(self, statistic: float) -> float:
        """The probability of a statistic at least as large."""

    def critical(self, alpha: float) -> float:
        """The least statistic whose p-value is at most `alpha`; infinite if there is none."""
        low, high = 0.0, 1.0
        while self.p_value(high) > alpha:
            if (high := 2 * high) > 1e15:
                return math.inf
        for _ in range(36):
            middle = (low + high) / 2
            low, high = (middle, high) if self.p_value(middle) > alpha else (low, middle)
        return high


@dataclass(frozen=True)
class ClosedForm(NullDistribution):
    """A distribution given by a formula for its upper tail."""

    tail: Callable[[float], float]

    def p_value(self, statistic: float) -> float:
        return min(max(float(self.tail(statistic)), 0.0), 1.0) if statistic > 0 else 1.0


@dataclass(frozen=True)
class Quantiles(NullDistribution):
    """A distribution given by the quantiles of the squared statistic at `SCORES`.

    Beyond the last quantile, the square's root is taken to have a normal tail.
    """

    squares: Floats
    power: int = 1  # the power that makes the statistic a square

    @classmethod
    def of(cls, draws: Floats) -> "Quantiles":
        """The quantiles of some thousands of draws, the highest extrapolated from lower ones."""
        roots = np.sqrt(np.quantile(draws, special.ndtr(SCORES)))
        # A quantile is trusted while 15 draws lie beyond it: its tail is then right to a quarter.
        last = int(np.flatnonzero(special.ndtr(-SCORES) * draws.size >= 15)[-1])
        slope = (roots[last] - roots[last - 4]) / 4
        roots[last:] = roots[last] + slope * np.arange(SCORES.size - last)
        return cls(roots**2)

    def p_value(self, statistic: float) -> float:
        square = statistic**self.power
        if square <= self.squares[-1]:
            score = np.interp(np.cbrt(square), np.cbrt([0, *self.squares]), [-8, *SCORES])
        else:
            low, high = np.sqrt(self.squares[[-5, -1]])
            slope = (SCORES[-1] - SCORES[-5]) / (high - low)
            score = SCORES[-1] + (math.sqrt(square) - high) * slope
        return float(special.ndtr(-score))


@dataclass(frozen=True)
class Draws(NullDistribution):
    """A bootstrap distribution, in which the data count as one more draw."""

    draws: Floats

    def p_value(self, statistic: float) -> float:
        return float((1 + np.sum(self.draws >= statistic)) / (1 + self.draws.size))
