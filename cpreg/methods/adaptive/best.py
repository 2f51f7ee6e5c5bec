"""The segmentation that is reported, the hyperparameters at which it is found, and its dates.

Most segmentations of the posterior have further breaks between regimes that hardly differ. The
reported one has only those that the data can tell from none.
"""

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.adaptive.state import State
from cpreg.inference.posterior import STRONG, bounds
from cpreg.methods.adaptive.chain import Sampled
from cpreg.methods.adaptive.sums import Sums

_NEGLIGIBLE = 1e-9  # the probability of a date that is not listed


def _median(indices: Ints) -> int:
    return int(np.sort(indices)[indices.size // 2])


def _trimmed_mean(values: Floats) -> Floats:
    """The mean of the draws without the farthest tenth.

    The means of collinear terms lie near a line, which their medians taken one by one would miss.
    """
    gaps = np.abs(values - np.median(values, axis=0))
    distances = (gaps / np.median(gaps, axis=0).clip(min=1e-100)).sum(axis=1)
    return np.asarray(values[distances <= np.quantile(distances, 0.9)].mean(axis=0))


def centre(draws: Sampled) -> State:
    """The posterior's centre, given the set of moving parts that best fits their probabilities.

    That set is one that was drawn. Of two terms that can stand in for each other it thus has one,
    although each alone may move with a probability below one half.
    """
    moves, chances = draws.choices[:, :-1] > 0, draws.moving.mean(axis=0)
    moving = moves[(moves @ (2 * chances - 1)).argmax()]
    choices = [
        _median(own[own > 0]) if moved else 0
        for own, moved in zip(draws.choices.T, moving, strict=False)
    ]
    values = _trimmed_mean(draws.values[(moves == moving).all(axis=1)])
    return State(np.array([*choices, _median(draws.choices[:, -1])]), values)


def gains_between_neighbours(sums: Sums, breaks: Breaks, n_rows: int) -> list[Floats]:
    """For each break, the log odds of each date between its neighbours against no break there."""
    starts, stops = bounds(breaks, n_rows)
    return sums.gains(starts[:-1], stops[1:])


def log_bayes_factors(sums: Sums, breaks: Breaks, n_rows: int) -> Floats:
    """The evidence for each break at its own date, with the others in place."""
    gains, lengths = gains_between_neighbours(sums, breaks, n_rows), np.diff([0, *breaks])
    return np.array([own[n - 1] for own, n in zip(gains, lengths, strict=True)]) + sums.penalty


def _polished(sums: Sums, breaks: Breaks, n_rows: int) -> Breaks:
    """With each break at its best date between its neighbours: the odd ones, then the even."""
    edges = np.array([0, *breaks, n_rows])
    for first in (1, 2):
        own = np.arange(first, edges.size - 1, 2)
        gains = sums.gains(edges[own - 1], edges[own + 1])
        edges[own] = edges[own - 1] + 1 + np.array([gain.argmax() for gain in gains], np.int64)
    return tuple(edges[1:-1].tolist())


def best_breaks(sums: Sums, dates: Ints | None, n_rows: int, may_be_none: bool) -> Breaks:
    """The best segmentation among the dates, or all. `sums` charges at least `STRONG` for a break.

    The programme must place one break. If `may_be_none`, that one needs strong evidence too.
    """
    breaks = _polished(sums, sums.best(dates), n_rows)
    weak = len(breaks) == 1 and log_bayes_factors(sums, breaks, n_rows)[0] < STRONG
    return () if weak and may_be_none else breaks


def date_marginals(draws: list[Sums], breaks: Breaks, n_rows: int) -> list[tuple[Ints, Floats]]:
    """Each break's dates between its neighbours, averaged over draws of the hyperparameters.

    A draw counts by its probability of a break there, against none.
    """
    starts, stops = bounds(breaks, n_rows)
    sizes = stops[1:] - starts[:-1] - 1
    firsts, logs = sizes.cumsum() - sizes, np.full(sizes.sum(), -np.inf)
    for sums in draws:
        gains = np.concatenate(gains_between_neighbours(sums, breaks, n_rows))
        peaks = np.maximum.reduceat(gains, firsts)
        totals = peaks + np.log(np.add.reduceat(np.exp(gains - peaks.repeat(sizes)), firsts))
        logs = np.logaddexp(logs, gains - np.logaddexp(0.0, totals).repeat(sizes))
    found = []
    for start, own in zip(starts, np.split(logs, firsts[1:]), strict=False):
        weights = np.exp(own - own.max())
        kept = np.flatnonzero(weights > _NEGLIGIBLE)
        found.append((start + 1 + kept, weights[kept] / weights[kept].sum()))
    return found
