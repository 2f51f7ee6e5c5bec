"""What a segment scores."""

from typing import Any, NamedTuple

import numpy as np

from cpreg.core.jit import helper


class Scoring(NamedTuple):
    """A segment of n rows scores `loglik - length_penalty * ln n - penalty`, as in MDL (9).

    `loglik` is the greatest Gaussian log likelihood with a variance of at least `floor`, without
    its constant. As a maximum over a fixed set it can only gain from a split, which pruning needs.
    """

    floor: float
    length_penalty: float
    penalty: float


@helper
def segment_score(rss: Any, n: Any, scoring: Scoring) -> Any:
    """A segment's share of the criterion. It takes numbers in a kernel, and arrays outside."""
    variance = np.maximum(rss / n, scoring.floor)
    loglik = -0.5 * (n * np.log(variance) + rss / variance)
    return loglik - scoring.length_penalty * np.log(n) - scoring.penalty
