"""The columns that only fits of counts and shares have."""

from typing import TYPE_CHECKING

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special

if TYPE_CHECKING:
    from cpreg.results.fit import Fit


def events_of(fit: "Fit") -> tuple[Floats, Floats, Floats]:
    """Each row's observed events, fitted events and trials."""
    design, family = fit._design, fit._posterior.family
    trials = np.ones(len(design.y)) if design.weights is None else design.weights
    scale = trials if family is not None and family.shares else 1.0
    return (design.observed * scale).round(), fit._fitted * scale, trials


def regime_means(fit: "Fit") -> Floats:
    """Each regime's fitted count in an average row, or its share of successes."""
    _, fitted, trials = (np.add.reduceat(v, [0, *fit._posterior.breaks]) for v in events_of(fit))
    return np.asarray(fitted / trials)


def deviance(fit: "Fit") -> float:
    """Twice the log likelihood that a parameter for every row would gain."""
    (y, fitted, trials), family = events_of(fit), fit._posterior.family
    if family is not None and family.binomial:
        rest = special.rel_entr(trials - y, trials - fitted)
    elif family is not None and family.alpha:
        rest = (y + 1 / family.alpha) * (
            np.log1p(family.alpha * fitted) - np.log1p(family.alpha * y)
        )
    else:
        rest = fitted - y
    return float(2 * (special.rel_entr(y, fitted) + rest).sum())
