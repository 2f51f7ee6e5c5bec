"""The walks that searches ask for. Each is reported as it goes, by position and by fits made."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import LOW
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.partition.bounded.block_bounds import Source
from cpreg.core.partition.bounded.count_table import Tally, best_starts
from cpreg.core.partition.bounded.row_loop import walk
from cpreg.core.partition.bounded.row_scores import PADDING, Demand, Scores
from cpreg.core.partition.table import Table

Report = Callable[[int, int], None]
_NONE = np.zeros(0)


class Course(NamedTuple):
    """What every walk over some rows has in common."""

    source: Source
    scoring: Scoring
    min_size: int

    @property
    def n_rows(self) -> int:
        """T."""
        return len(self.source.rows)

    def origin(self) -> Floats:
        """The scores of the paths of no segments."""
        scores = np.full(self.n_rows + 1 + PADDING, LOW)
        scores[0] = 0.0
        return scores

    def best_scores(self, report: Report) -> Floats:
        """The best score of the rows before each position."""
        tops = self.origin()
        scores = Scores(tops, tops, _NONE, _NONE)
        for edges, fits in walk(*self, Demand(0.0, _NONE, False), scores, False):
            report(edges.last, fits)
        return tops[: self.n_rows + 1]

    def _tally(self, demand: Demand, report: Report) -> Tally:
        tops = self.origin()
        most, fewest = np.zeros((2, 0 if demand.need.size else tops.size))
        tally = Tally(tops, self.n_rows + 1, demand.summed)
        for edges, fits in walk(*self, demand, Scores(tops, tops, most, fewest), True):
            tally.add(edges)
            report(edges.last, fits)
        return tally

    def maxima(self, margin: float, need: Floats, report: Report) -> Table:
        """What `sweep` gives with every position a node, as far as the `Demand` asks for it.

        Without a `need` it also has the paths that the term -ln m of (9) could bring within reach.
        """
        return self._tally(Demand(margin, need, False), report).finished()

    def sums(self, need: Floats, report: Report) -> tuple[Table, float]:
        """The same for the sum, and a bound on the share of it that is left out."""
        tally = self._tally(Demand(0.0, need, True), report)
        lost = tally.lost()
        return tally.finished(), lost

    def layer(self, base: Floats, report: Report) -> tuple[Floats, Ints]:
        """The best scores with one segment more than those of `base`, and that segment's start."""
        tops, parents = np.full_like(base, LOW), np.zeros(self.n_rows + 1, np.int64)
        for edges, fits in walk(
            *self, Demand(0.0, _NONE, False), Scores(base, tops, _NONE, _NONE), True
        ):
            parents[edges.first : edges.last + 1] = best_starts(edges)
            report(edges.last, fits)
        return tops, parents
