"""Where the sampler starts.

Many short regimes can look like one long regime with a larger variance, and a chain seldom passes
from one of these explanations to the other. So several starts are improved, and the best is taken.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks
from cpreg.core.adaptive.state import Hyperprior, State
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.partition.split_gains import split_gains
from cpreg.methods.adaptive.chain import Chain
from cpreg.methods.adaptive.evidence import by_ordinate
from cpreg.methods.adaptive.sums import Sums
from cpreg.methods.adaptive.units import Units
from cpreg.methods.mdl.run import mdl_breaks
from cpreg.methods.models.sample import usual_size
from cpreg.methods.settings import Limits, Settings

# These decide how soon the chain reaches the posterior, and not what that is.
_LENGTH_RATIO = 8  # the shortest regime of a start, and the ratio from one start's to the next
_UPDATES, _ORDINATES = 12, 3  # passes over the hyperparameters, for each draw of the breaks
_MOST_WORK = 1e7  # the regimes of a start, times the cube of the number of groups
_MOST_ROUNDS = 12
_GAIN = 3.0  # in log probability, below which a start counts as no longer improving
_WIDE_SPREAD = 2.0  # with which a short and large excursion is seen


class Start(NamedTuple):
    """Hyperparameters, breaks drawn from them, and roughly the log evidence of their mode."""

    state: State
    breaks: Breaks
    log_weight: float


def wide_state(units: Units, prior: Hyperprior) -> State:
    """Hyperparameters under which breaks are rare, and move everything far."""
    spread = int(prior.spreads.searchsorted(_WIDE_SPREAD))
    rate = min(int(prior.rates.searchsorted(1 / units.n_rows)), prior.rates.size - 1)
    choices = np.array([*[spread] * len(units.groups), min(prior.dfs.size - 1, 1), rate])
    return State(choices, np.append(np.zeros(units.rows.shape[1] - 1), 1.0))


def _by_least_squares(units: Units, limits: Limits) -> list[Breaks]:
    """The breaks of the MDL criterion, or else the best single one.

    They do not depend on which terms move, and so show changes that correlated terms make together.
    """
    n_rows, width = units.rows.shape
    size = max(usual_size(n_rows, width - 1), width, limits.min_size)
    if n_rows < 2 * size:
        return []
    split = split_gains(units.rows, 0, n_rows, size, Scoring(units.floor, 0.0, 0.0))
    return [mdl_breaks(units.design, Settings(min_size=size)) or (int(split.argmax()),)]


def best_start(
    units: Units,
    prior: Hyperprior,
    limits: Limits,
    rng: np.random.Generator,
    report: Callable[[int], None],
) -> Start:
    """The best of the starts from regimes of 8, 64, ... rows, and from a few breaks.

    The limits must leave the number of breaks free.
    """

    def improved(state: State, breaks: Breaks) -> Start:
        chain = Chain(units, prior, limits, state, breaks, rng)
        state = chain.at_breaks(_UPDATES).state(-1)
        ordinates = chain.at_breaks(_ORDINATES, state).ordinates
        breaks, log_total = Sums(units, prior, state, limits, report).drawn(rng)
        return Start(state, breaks, by_ordinate(log_total, prior, state, ordinates))

    wide, n_rows, length = wide_state(units, prior), units.n_rows, _LENGTH_RATIO
    firsts = [Sums(units, prior, wide, limits, report).drawn(rng)[0]]
    firsts += _by_least_squares(units, limits)
    while 2 * length <= n_rows:
        if length >= max(limits.min_size, n_rows * len(units.groups) ** 3 / _MOST_WORK):
            firsts.append(tuple(range(length, n_rows - length + 1, length)))
        length *= _LENGTH_RATIO
    found = [improved(wide, breaks) for breaks in firsts]
    for i, start in enumerate(found):
        for _ in range(_MOST_ROUNDS):
            later = improved(start.state, start.breaks)
            gain, start = later.log_weight - start.log_weight, later
            found[i] = max(found[i], later, key=lambda own: own.log_weight)
            # A start that trails the best is given up unless it may catch up at this pace.
            behind = max(own.log_weight for own in found) - later.log_weight
            if gain < max(_GAIN, behind / _MOST_ROUNDS):
                break
    return max(found, key=lambda own: own.log_weight)
