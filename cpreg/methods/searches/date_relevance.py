"""How much each date matters, from how far the best path through it falls short of the best."""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints

_ALWAYS = 45_000  # rows, up to which every pair of dates can be afforded
_PAIRS, _PAIRS_A_ROW = 2e8, 300  # in longer series, the larger of these limits applies
_THINNED_PAIRS = 2e7
_STANDS_OUT = 0.1  # a date with this share of its run is a run of its own


class Runs(NamedTuple):
    """Runs of neighbouring dates, each represented by one date."""

    dates: Ints
    log_weights: Floats  # the log of the run's weight over that date's
    run: Ints  # for each position
    share: Floats  # of each position in its run

    def spread(self, chances: Floats) -> Floats:
        """Each position's probability, from the probability of each run."""
        return chances[self.run] * self.share


def _regimes(shortfall: Floats) -> Ints:
    """The regime of the best path that each position lies in."""
    regime = (shortfall < 1e-6).cumsum() - 1
    regime[-1] = regime[-2]
    return regime.clip(min=0)


def log_count(shortfall: Floats) -> float:
    """An upper bound on ln m for the path with the best sum, and so on its penalty -ln m."""
    return math.log(_regimes(shortfall)[-1] + 1)


def too_many_pairs(shortfall: Floats, margin: float) -> bool:
    """Whether it would be slow to fit all the segments whose paths come within `margin`."""
    if shortfall.size <= _ALWAYS:
        return False
    near, size = np.flatnonzero(shortfall < margin), math.ceil(margin)
    regime = _regimes(shortfall)[near]
    cells = regime * size + shortfall[near].clip(min=0).astype(np.int64)
    counts = np.bincount(cells, minlength=(regime.max(initial=0) + 1) * size).reshape(-1, size)
    pairs = (counts * counts.cumsum(axis=1)[:, ::-1]).sum() / 2
    return bool(pairs > max(_PAIRS, _PAIRS_A_ROW * shortfall.size))


def too_many_dates(n_rows: int, count: int) -> bool:
    """Whether it would be slow to fit the segments between all of so many dates."""
    return n_rows > _ALWAYS and count**2 / 2 > _THINNED_PAIRS


def thinned(shortfall: Floats) -> Runs:
    """As many runs as a plain sweep can afford. They are shortest where dates are likeliest."""
    weight, regime = np.exp(-shortfall.clip(0, 600)), _regimes(shortfall)
    root, count = np.sqrt(weight), math.sqrt(2 * _THINNED_PAIRS / (regime[-1] + 1))
    marks = np.floor((count * root / np.bincount(regime, root)[regime]).cumsum())
    begins = np.diff(marks, prepend=-1) > 0
    run = begins.cumsum() - 1
    alone = (weight > _STANDS_OUT * np.bincount(run, weight)[run]) & (np.bincount(run)[run] > 30)
    alone |= shortfall < 1e-6
    alone[[0, -1]] = True
    begins |= alone | np.roll(alone, 1)
    run = begins.cumsum() - 1
    totals = np.bincount(run, weight)
    share = weight / totals[run]
    dates = share.cumsum().searchsorted(np.arange(totals.size) + 0.5)
    return Runs(dates, np.log(totals / weight[dates]), run, share)


def peaks_of_runs(shortfall: Floats) -> Ints:
    """The likeliest date of each run."""
    run = thinned(shortfall).run
    least = np.minimum.reduceat(shortfall, np.flatnonzero(np.diff(run, prepend=-1)))
    found = np.flatnonzero(shortfall <= least[run] + 1e-6)
    return found[np.diff(run[found], prepend=-1) > 0]
