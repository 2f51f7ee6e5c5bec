"""Monte Carlo errors, from the spread between islands (separately resampled particle groups)."""

import math

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats
from cpreg.common.errors import ConvergenceWarning, CpregWarning
from cpreg.inference.mixture import normalised
from cpreg.inference.posterior import Diagnostic
from cpreg.methods.sparse.particles import Cloud, islands_of, real_changes

_UNSURE = 0.05  # a standard error at which two seeds often differ by 0.1 or more


def _events(cloud: Cloud, breaks: Breaks, most: int) -> list[Flags]:
    """Which particles have each number of changes of each parameter, then of breaks, and then
    which have a break near each of those reported."""
    real, reach = real_changes(cloud), max(len(cloud.target.rows) // 50, 5)
    active = real.max(axis=2)
    counts = [*real.sum(axis=1).T, active.sum(axis=1)]
    near = np.abs(cloud.edges[:, 1:-1, None] - np.array(breaks, np.int64)) <= reach
    found = [count[:, None] == np.arange(most + 1) for count in counts]
    return [*found, np.asarray((near & active[:, :, None]).any(axis=1))]


def _standard_error(estimates: Floats) -> float:
    """The largest standard error of a column's mean."""
    return float(estimates.std(axis=0, ddof=1).max(initial=0.0) / math.sqrt(len(estimates)))


def monte_carlo_errors(clouds: list[Cloud], breaks: Breaks, names: list[str]) -> list[Diagnostic]:
    """The largest standard error of each kind of probability, and that of the best `log_ml`."""
    islands, most = islands_of(len(clouds[0].edges)), clouds[-1].n_breaks
    chances = np.apply_along_axis(normalised, 0, np.array([cloud.log_mls for cloud in clouds]))
    weights, found = chances / np.diff(islands), []
    kinds = zip(*(_events(cloud, breaks, most) for cloud in clouds), strict=True)
    for name, events in zip([*names, "n_breaks", "dates"], kinds, strict=True):
        counts = np.add.reduceat(np.array(events, float), islands[:-1], axis=1)
        error = _standard_error((weights[:, :, None] * counts).sum(axis=0))
        found.append(Diagnostic("probability_se", name, error))
    best = max(clouds, key=lambda cloud: cloud.log_ml)
    return [*found, Diagnostic("log_ml_se", "", _standard_error(best.log_mls))]


def unsettled(errors: list[Diagnostic]) -> list[CpregWarning]:
    """A warning if the Monte Carlo error is large enough for the seed to matter."""
    worst = max((d for d in errors if d.statistic == "probability_se"), key=lambda d: d.value)
    if worst.value <= _UNSURE:
        return []
    what = {"n_breaks": "the number of breaks", "dates": "the dates"}.get(
        worst.term, f"the number of regimes of {worst.term}"
    )
    return [
        ConvergenceWarning(
            f"The particles have not settled: the probabilities of {what} have a Monte Carlo error "
            f"of {worst.value:.2f}, so another seed may give other results. Raise n_moves or "
            "n_particles."
        )
    ]
