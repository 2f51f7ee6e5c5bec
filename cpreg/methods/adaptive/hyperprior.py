"""The priors of the hyperparameters. docs/methods/adaptive.md gives the reason for each."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.adaptive.state import Hyperprior
from cpreg.core.compiler.jit import LOW
from cpreg.core.likelihood.ridge import length_terms
from cpreg.core.linalg.segment_factors import inverse_roots
from cpreg.methods.adaptive.units import Units
from cpreg.methods.models.conjugate import factor_rows

# A moving term's variance among regimes, over the errors', is a power of two. A smaller one than
# the least, a deviation of about a third of the errors', is taken for none. The greatest is beyond
# what the precision of doubles can show.
_LEAST_POWER, _GREATEST_POWER = -3, 64
# The degrees of freedom of a moving variance. From 2 to 16, two regimes' variances typically differ
# by a factor of 6 down to one of 1.7. With 2 the tails already allow any ratio.
_DFS = (2.0, 4.0, 8.0, 16.0)
# With shorter regimes than four rows on average, breaks could not be told from noise.
_HIGHEST_RATE = 0.25
_FEWEST_EXPECTED = 0.01  # breaks in the sample, at the lowest rate
_RATE_RATIO = 1.15  # between neighbouring rates of the grid
_CORRELATED = 0.5  # it decides how fast the sampler mixes, and not what it converges to


def _normalised(logs: Floats) -> Floats:
    return np.asarray(logs - np.logaddexp.reduce(logs, initial=-np.inf))


def _spreads() -> tuple[Floats, Floats]:
    """Zero, and then a grid with the probabilities of a half-Cauchy distribution."""
    spreads = np.sqrt(2.0 ** np.arange(_LEAST_POWER, _GREATEST_POWER + 1))
    return np.append(0.0, spreads), np.append(LOW, _normalised(-np.log(spreads + 1 / spreads)))


def _n_parts(units: Units) -> int:
    return len(units.groups) + (not units.fixed.variance)


def _log_counts(n_parts: int) -> Floats:
    """The number j = 1, 2, ... of parts that move has a weight of 1 / j."""
    return _normalised(-np.log(np.arange(1, n_parts + 1)))


def _log_moving(n_parts: int) -> Floats:
    """For one set of 1, 2, ... parts. The sets of one size are equally probable."""
    sets = [math.log(math.comb(n_parts, count)) for count in range(1, n_parts + 1)]
    return _log_counts(n_parts) - sets


def _rates(n_rows: int) -> tuple[Floats, Floats, float]:
    """The rates, their log probabilities, and the probability of at least one date of a break.

    The expected number of breaks exceeds x with probability 1 / (1 + x), up to the highest rate.
    """
    dates = max(n_rows - 1, 1)
    count = math.ceil(math.log(_HIGHEST_RATE * dates / _FEWEST_EXPECTED, _RATE_RATIO))
    rates = _HIGHEST_RATE / _RATE_RATIO ** np.arange(count)[::-1]
    logs = _normalised(np.log(rates * dates) - 2 * np.log1p(rates * dates))
    return rates, logs, float(np.exp(logs) @ -np.expm1(dates * np.log1p(-rates)))


def prior_of_no_break(units: Units) -> float:
    """The probability that no date is a break, or that none of the P parts moves: 1 / (P + 1)."""
    return 1 - _rates(units.n_rows)[2] * _n_parts(units) / (_n_parts(units) + 1)


def _correlated_pairs(units: Units) -> Ints:
    """The pairs of groups with a large correlation, or partial correlation, between two columns."""
    root, last = inverse_roots(units.whole)[0], units.edges[-1]
    largest = np.zeros((last, last))
    for rows in (root, factor_rows(units.whole)[0, :, :-1].T):
        rows = (rows / np.linalg.norm(rows, axis=1, keepdims=True))[:last]
        largest = np.maximum(largest, np.abs(rows @ rows.T))
    group = np.arange(len(units.groups)).repeat(np.diff(units.edges))
    pairs = group[np.argwhere(largest > _CORRELATED)]
    return np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)


def hyperprior(units: Units, must_move: bool = True) -> Hyperprior:
    """The prior where there are breaks. Unless `must_move`, nothing moves with even odds."""
    dfs = np.array([math.inf, *([] if units.fixed.variance else _DFS)])
    moving = [LOW if must_move else 0.0, *_log_moving(_n_parts(units))]
    log_moving = np.array(moving + [LOW] * units.fixed.variance)
    by_length = np.array([length_terms(units.n_rows, df) for df in dfs])
    (rates, logs, some_date), none = _rates(units.n_rows), prior_of_no_break(units)
    logs += math.log(max(1 - none, 1e-300) / (none * some_date))
    return Hyperprior(
        units.edges,
        _correlated_pairs(units),
        *_spreads(),
        dfs,
        by_length,
        log_moving,
        rates,
        logs,
        units.floor,
        units.n_rows,
    )


def draw_choices(prior: Hyperprior, rates: Floats, n: int, rng: np.random.Generator) -> Ints:
    """n draws (n, G + 2) from the prior given that something moves, with these `rates`' chances."""
    n_groups = prior.edges.size - 1
    n_parts = n_groups + (prior.dfs.size > 1)
    counts = 1 + rng.choice(n_parts, n, p=np.exp(_log_counts(n_parts)))
    moves = np.zeros((n, n_groups + 1), bool)
    moves[:, :n_parts] = rng.random((n, n_parts)).argsort(axis=1) < counts[:, None]
    spreads = rng.choice(prior.spreads.size, (n, n_groups), p=np.exp(prior.log_spreads))
    dfs = 1 + rng.integers(len(_DFS), size=n)
    return np.column_stack(
        [np.column_stack([spreads, dfs]) * moves, rng.choice(rates.size, n, p=rates)]
    )
