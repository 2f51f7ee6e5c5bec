"""A segment's score: its maximised log likelihood less a penalty."""

import math
from typing import Any, NamedTuple

import numpy as np

from cpreg.core.compiler.jit import helper, inlined
from cpreg.core.compiler.vectors import Vector, any_greater, if_greater, larger, log, splat

# The pooled variance's prior weight in a short regime, in rows. It is a choice, not derived: more
# guards better against a tiny variance by chance, and hides more short changes of variance.
PRIOR_ROWS = 4.0
RATE, SHARE = 1.0, 2.0  # values of `Scoring.level`
_TINY = 1e-300


class Scoring(NamedTuple):
    """A segment of n rows scores `loglik - length_penalty * ln n - penalty`, as in MDL (9).

    `loglik` is the greatest Gaussian log likelihood with a variance from `floor` to `ceiling`,
    without its constant. As a maximum over a fixed set it can only gain from a split, which
    pruning needs.

    A segment of fewer than `short_below` rows could have a tiny variance by chance. Its variance is
    shrunk towards `pooled`, and its penalty grows by `log_full - ln n` plus at most `surcharge`.

    With a `level` the rows have one term, whose fit is a Poisson `RATE` or a binomial `SHARE` and
    whose pivot is the exposure. The dynamic programme then uses `lane_level_loglik`. Scans have
    only sums of squares, and stay Gaussian.

    With a `prior_df` above zero the score is a marginal likelihood instead: see `ridge.py`.
    """

    floor: float
    length_penalty: float
    penalty: float
    ceiling: float = math.inf  # or the floor itself, for a variance that is given
    short_below: float = 0.0
    log_full: float = 0.0
    surcharge: float = 0.0
    pooled: float = 0.0
    n_terms: float = 0.0
    level: float = 0.0
    prior_df: float = 0.0


@helper
def variance_rows(n: Any, scoring: Scoring) -> Any:
    """What a segment's sum of squares is divided by."""
    return n + (n < scoring.short_below) * (PRIOR_ROWS - np.minimum(n, scoring.n_terms))


@helper
def segment_variance(rss: Any, n: Any, scoring: Scoring) -> Any:
    """The variance at which a segment is scored."""
    squares = rss + (n < scoring.short_below) * PRIOR_ROWS * scoring.pooled
    return np.minimum(
        np.maximum(squares / variance_rows(n, scoring), scoring.floor), scoring.ceiling
    )


@helper
def segment_penalty(n: Any, scoring: Scoring) -> Any:
    """The criterion's penalty for a segment of n rows."""
    log_n = np.log(n)
    share = n / max(scoring.short_below, 1.0)
    extra = (n < scoring.short_below) * (
        scoring.log_full - log_n + scoring.surcharge * (1 - share * share)
    )
    return scoring.length_penalty * log_n + scoring.penalty + extra


@helper
def segment_score(rss: Any, n: Any, scoring: Scoring) -> Any:
    """A segment's share of the criterion. It takes numbers in a kernel, and arrays outside."""
    variance = segment_variance(rss, n, scoring)
    return -0.5 * (n * np.log(variance) + rss / variance) - segment_penalty(n, scoring)


@inlined
def lane_loglik(rss: Vector, n: Vector, scoring: Scoring) -> Vector:
    """The maximised Gaussian log likelihood of segments of n rows, in vector lanes."""
    floor = splat(scoring.floor)
    variance = rss / n if scoring.ceiling > scoring.floor else floor
    share = if_greater(variance, floor, n, rss * splat(1.0 / scoring.floor))
    return splat(-0.5) * (n * log(larger(variance, floor)) + share)


@inlined
def lane_short_loglik(rss: Vector, n: Vector, scoring: Scoring) -> Vector:
    """The log likelihood at `segment_variance`, where some lanes may be short regimes."""
    zero, full, ceiling = splat(0.0), splat(scoring.short_below), splat(scoring.ceiling)
    rows = if_greater(full, n, larger(n - splat(scoring.n_terms), zero) + splat(PRIOR_ROWS), n)
    variance = (rss + if_greater(full, n, splat(PRIOR_ROWS * scoring.pooled), zero)) / rows
    variance = if_greater(variance, ceiling, ceiling, larger(variance, splat(scoring.floor)))
    return splat(-0.5) * (n * log(variance) + rss / variance)


@inlined
def lane_level_loglik(exposure: Vector, mean: Vector, scoring: Scoring) -> Vector:
    """The maximised Poisson or binomial log likelihood, up to terms that no split changes."""
    rest, tiny = splat(1.0) - mean, splat(_TINY)
    if scoring.level == SHARE:
        rest = rest * log(larger(rest, tiny) + if_greater(tiny, rest, splat(1.0), splat(0.0)))
    return exposure * (mean * log(larger(mean, tiny)) + rest)


@inlined
def lane_penalty(n: Vector, log_n: Vector, scoring: Scoring) -> Vector:
    """`segment_penalty` in vector lanes."""
    penalty = splat(scoring.length_penalty) * log_n + splat(scoring.penalty)
    if not any_greater(splat(scoring.short_below), n):
        return penalty
    share = n * splat(1.0 / scoring.short_below)
    extra = (
        splat(scoring.log_full) - log_n + splat(scoring.surcharge) * (splat(1.0) - share * share)
    )
    return penalty + if_greater(splat(scoring.short_below), n, extra, splat(0.0))


@inlined
def lane_score(rss: Vector, n: Vector, log_n: Vector, scoring: Scoring) -> Vector:
    """`segment_score` in vector lanes."""
    if any_greater(splat(scoring.short_below), n):
        return lane_short_loglik(rss, n, scoring) - lane_penalty(n, log_n, scoring)
    return lane_loglik(rss, n, scoring) - lane_penalty(n, log_n, scoring)
