"""The maximum of the likelihood (section 3.2), by expectation-maximisation from many starts."""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.chib.model import Data, State, smooth
from cpreg.core.sampling import LOG_2PI

# Every start gets a few EM steps, and the best few are run to convergence. More would take longer,
# and miss the highest maximum less often. That maximum gives `bic`, and the chains' starts.
_TRIAL_STEPS, _MOST_STEPS, _FINALISTS = 5, 300, 3
_CONVERGED = 1e-5  # a gain in log likelihood far below any difference of `bic` that matters


class Maximum(NamedTuple):
    """A log likelihood, and the rows' memberships (R, T) at the parameters that reach it."""

    loglik: float
    member: Floats

    def edges(self) -> Ints:
        """The median dates, between 0 and T."""
        later = self.member[::-1].cumsum(axis=0)[::-1]
        return np.append((later < 0.5).sum(axis=1), self.member.shape[1])


def residuals_of(data: Data, state: State) -> Floats:
    """Each row's residual, given the state's dates."""
    beta = state.beta.repeat(np.diff(state.edges), axis=0)
    return np.asarray(data.columns[-1] - (beta.T * data.columns[:-1]).sum(axis=0))


def dated_loglik(data: Data, state: State) -> float:
    """The log likelihood given the state's dates."""
    h, squares = state.h.repeat(np.diff(state.edges)), residuals_of(data, state) ** 2
    return float(np.sum(np.log(h) - LOG_2PI - h * (squares + data.floor)) / 2)


def members_of(edges: Ints) -> Floats:
    """The rows' 0/1 regime memberships (R, T) for known segments."""
    rows = np.arange(edges[-1])
    return ((rows >= edges[:-1, None]) & (rows < edges[1:, None])).astype(float)


def weighted_fits(data: Data, member: Floats) -> tuple[Floats, Floats]:
    """The M step: each regime's coefficients and precision h."""
    moments = (member[:, None] * data.columns) @ data.columns.T
    cross = moments[:, :-1, :-1]
    ridge = (1e-12 * cross + 1e-100) * np.eye(cross.shape[1])
    beta = np.linalg.solve(cross + ridge, moments[:, :-1, -1:])[..., 0]
    rss = (member * (data.columns[-1] - beta @ data.columns[:-1]) ** 2).sum(axis=1)
    return beta.astype(np.float64), 1 / (rss / member.sum(axis=1) + data.floor)


def _ascend(data: Data, member: Floats, steps: int) -> Maximum:
    maximum = Maximum(-math.inf, member)
    for _ in range(steps):
        stay = (1 - 1 / maximum.member.sum(axis=1)[:-1]).clip(1e-9, 1 - 1e-15)
        before = maximum.loglik
        maximum = Maximum(*smooth(data, *weighted_fits(data, maximum.member), stay))
        if maximum.loglik - before < _CONVERGED:
            break
    return maximum


def random_edges(n_rows: int, n_breaks: int, size: int, rng: np.random.Generator) -> Ints:
    """The edges of random segments, each of at least `size` rows if there is room for that."""
    size = min(size, n_rows // (n_breaks + 1))
    spare = np.sort(rng.integers(n_rows - (n_breaks + 1) * size + 1, size=n_breaks))
    return np.array([0, *(spare + size * np.arange(1, n_breaks + 1)), n_rows], np.int64)


def local_maxima(data: Data, starts: list[Ints]) -> list[Maximum]:
    """Local maxima, highest first: a few EM steps from every start, then a full run of the best."""
    trials = [_ascend(data, members_of(edges), _TRIAL_STEPS) for edges in starts]
    trials.sort(key=lambda maximum: -maximum.loglik)
    finished = [_ascend(data, maximum.member, _MOST_STEPS) for maximum in trials[:_FINALISTS]]
    return sorted(finished, key=lambda maximum: -maximum.loglik)
