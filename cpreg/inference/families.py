"""The distributions of counts and of successes, with their usual links."""

from dataclasses import dataclass

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special

LARGEST_LOG = 35.0  # the log of the largest Poisson mean that is drawn from


@dataclass(frozen=True)
class Family:
    """A count's variance is its mean plus `alpha` times its square, unless it is `binomial`."""

    binomial: bool = False
    alpha: float = 0.0
    shares: bool = False  # whether the response is the events over the trials

    def mean(self, eta: Floats) -> Floats:
        """The expected number of events in one trial, given the linear predictor."""
        return np.asarray(special.expit(eta) if self.binomial else np.exp(np.minimum(eta, 300.0)))

    def variance(self, mean: Floats) -> Floats:
        """The variance of the number of events in one trial."""
        return mean * (1 - mean if self.binomial else 1 + self.alpha * mean)

    def response(self, events: Floats, trials: Floats | float) -> Floats:
        """Events on the scale of the user's response: counts, or shares of the trials."""
        return events / trials if self.shares else events

    def draw(self, mean: Floats, trials: float, rng: np.random.Generator) -> Floats:
        """Draw a number of events for each mean."""
        if self.binomial:
            return np.asarray(rng.binomial(int(trials), mean), float)
        if self.alpha:
            mean = mean * rng.gamma(1 / self.alpha, self.alpha, mean.shape)
        return np.asarray(rng.poisson(np.minimum(mean, np.exp(LARGEST_LOG))), float)

    def log_kernel(self, events: Floats, trials: Floats, eta: Floats) -> Floats:
        """The part of the log probability that depends on the linear predictor."""
        if self.binomial:
            return np.asarray(
                events * eta - trials * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))))
            )
        if self.alpha:
            return np.asarray(
                events * eta - (events + 1 / self.alpha) * np.log1p(self.alpha * self.mean(eta))
            )
        return events * eta - self.mean(eta)

    def log_constant(self, events: Floats, trials: Floats) -> Floats:
        """The part of the log probability that does not depend on the linear predictor."""
        found = -special.gammaln(events + 1)
        if self.binomial:
            return np.asarray(
                found + special.gammaln(trials + 1) - special.gammaln(trials - events + 1)
            )
        if self.alpha:
            some = np.maximum(events, 1)
            rising = special.gammaln(some) - special.betaln(some, 1 / self.alpha)
            found = found + (events > 0) * (rising + events * np.log(self.alpha))
        return np.asarray(found)
