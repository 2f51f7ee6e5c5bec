"""The marginal likelihood, over all segmentations and hyperparameters.

The regimes' mean and the log scale of their variances have flat priors, which no probability of one
model depends on. To compare formulas, those priors get the height of a normal prior that is worth
one row, as in BIC.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.adaptive.conditionals import log_prior_of_parts
from cpreg.core.adaptive.state import Hyperprior, State
from cpreg.core.sampling import LOG_2PI
from cpreg.methods.adaptive.units import Units


def log_rate_weights(prior: Hyperprior, n_breaks: Floats | int) -> Floats:
    """For each rate, the log prior of it and of one segmentation with so many breaks."""
    stays = (prior.n_rows - 1 - n_breaks) * np.log1p(-prior.rates)
    return np.asarray(prior.log_rates + n_breaks * np.log(prior.rates) + stays)


def without_break(units: Units) -> tuple[float, float]:
    """The log marginal likelihood of one regime under flat priors of height 1, and its variance."""
    *pivots, rss = np.diagonal(units.whole[0])
    squares, shape = rss + units.n_rows * units.floor, max(units.n_rows - len(pivots), 1) / 2
    volume = (len(pivots) * LOG_2PI - np.log(pivots).sum()) / 2
    return math.lgamma(shape) - shape * math.log(squares / 2) + volume, squares / units.n_rows


def by_ordinate(log_likelihood: float, prior: Hyperprior, at: State, ordinates: Floats) -> float:
    """Chib's identity: likelihood times prior over posterior, all at one point."""
    log_prior = log_prior_of_parts(prior, at.choices) + prior.log_rates[at.choices[-1]]
    posterior = float(np.logaddexp.reduce(ordinates)) - math.log(ordinates.size)
    return log_likelihood + float(log_prior) - posterior


def in_user_units(log_ml: float, units: Units, variance: float) -> float:
    """A marginal likelihood under flat priors of height 1, with the heights and the constants."""
    information = np.diagonal(units.whole[0])[:-1] / (units.n_rows * variance)
    height = (np.log(information).sum() + math.log(1 / 2) - (information.size + 1) * LOG_2PI) / 2
    return log_ml + float(height) + units.log_constant
