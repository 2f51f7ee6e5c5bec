"""Changing one break, with the fixed coefficients and a common variance estimated again."""

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.core.compiler.jit import LOW
from cpreg.core.likelihood.gaussian import segment_penalty, segment_score, segment_variance
from cpreg.core.partition.shared_split_gains import joint_scores
from cpreg.inference.posterior import bounds
from cpreg.methods.models.least_squares import LeastSquares

_MOST_VALUES = 4_000_000  # values in the Gram matrices of one scan
_COARSE = 300  # dates in a scan for a split, before it closes in on the best
_NEARLY = 1.5  # a move whose approximate loss is below this gets a full fit
_MOST_OFFERED = 4


class BreakMoves:
    """The gains from adding, moving or dropping one break of a segmentation.

    The last columns of `wide` are the `n_fixed` fixed terms, and the response less their fit.
    """

    def __init__(
        self, wide: LeastSquares, n_fixed: int, common: bool, breaks: Breaks, cuts: Ints | None
    ) -> None:
        self._wide, self._common, self._breaks, self._cuts = wide, common, breaks, cuts
        self._edges = [0, *breaks, len(wide.rows)]
        starts, stops = bounds(breaks, len(wide.rows))
        tails = wide.factors(starts, stops)[:, -n_fixed - 1 :, -n_fixed - 1 :]
        upper = np.triu(tails, 1) + np.eye(n_fixed + 1)
        grams = np.einsum("sia,sii,sib->sab", upper, tails, upper)
        rss, n, scoring = grams[:, -1, -1].copy(), stops - starts, wide.scoring
        if common:
            variance = max(rss.sum() / n.sum(), scoring.floor)
            self._base = -0.5 * (n.sum() * np.log(variance) + rss.sum() / variance)
            self._scores = -segment_penalty(n, scoring)
        else:
            self._base, self._scores = 0.0, segment_score(rss, n, scoring)
            grams /= segment_variance(rss, n, scoring)[:, None, None]
        self._grams = grams

    def _gains(self, first: int, last: int, dates: Ints) -> Floats:
        """The gain from replacing regimes `first:last` by two that meet at each date."""
        (rows, scoring, restart), start, stop = self._wide, self._edges[first], self._edges[last]
        others = self._grams[:first].sum(axis=0) + self._grams[last:].sum(axis=0)
        given = others, len(rows) - (stop - start), scoring, self._common
        batches = np.array_split(dates, dates.size * others.size // _MOST_VALUES + 1)
        scores = [joint_scores(rows, restart, start, stop, some, *given) for some in batches]
        return np.concatenate(scores) - self._base - self._scores[first:last].sum()

    def date_profiles(self) -> list[Floats]:
        """For each break, the log likelihood of each date from one neighbour to the other."""
        profiles, scoring = [], self._wide.scoring
        for i, (start, stop) in enumerate(zip(self._edges, self._edges[2:], strict=False)):
            lengths = np.arange(1, stop - start)
            penalties = segment_penalty(lengths, scoring)
            gains = self._gains(i, i + 2, start + lengths) + penalties + penalties[::-1]
            profiles.append(np.concatenate([[LOW], gains, [LOW]]))
        return profiles

    def _best_date(self, first: int, last: int, size: int) -> tuple[float, int]:
        low, high = self._edges[first] + size, self._edges[last] - size
        dates = np.arange(low, high + 1) if self._cuts is None else self._cuts
        dates = dates[dates.searchsorted(low) : dates.searchsorted(high, "right")]
        if not dates.size:
            return LOW, low
        while True:
            step = (dates.size - 1) // _COARSE + 1
            gains = self._gains(first, last, dates[::step].copy())
            best = int(gains.argmax()) * step
            if step == 1:
                return float(gains.max()), int(dates[best])
            dates = dates[max(best - 2 * step, 0) : best + 2 * step + 1]

    def neighbours(self, size: int) -> list[Breaks]:
        """The promising segmentations with a break added, moved or dropped, or two made one."""
        breaks, found = self._breaks, []
        for span in (1, 2, 3):
            for first in range(len(breaks) + 2 - span):
                last = first + span
                before, after = breaks[:first], breaks[last - 1 :]
                gain, date = self._best_date(first, last, size)
                found.append((gain, (*before, date, *after)))
                if span > 1:
                    gain = self._gains(first, last, np.array([self._edges[last]]))[0]
                    found.append((gain, before + after))
        found = sorted(
            (pair for pair in found if pair[1] != breaks and pair[0] > LOW), reverse=True
        )
        # The best for each count is kept whatever its gain, since a limit may bar the others.
        best = {len(other): other for _, other in found[::-1]}
        good = [other for gain, other in found[:_MOST_OFFERED] if gain > -_NEARLY]
        return list(dict.fromkeys([*good, *best.values()]))
