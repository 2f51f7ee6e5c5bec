"""The least-squares problem on which the fast kernels work."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.likelihood.gaussian import Scoring, segment_score
from cpreg.core.likelihood.prais_winsten import PraisWinsten, restarted_factors
from cpreg.core.linalg.segment_factors import solve


class LeastSquares(NamedTuple):
    """Rows whose least-squares fits give segments' scores."""

    rows: Floats
    scoring: Scoring
    restart: PraisWinsten

    @classmethod
    def of(cls, rows: Floats, scoring: Scoring) -> "LeastSquares":
        """The least-squares problem of independent rows."""
        rows = np.ascontiguousarray(rows)
        return cls(rows, scoring, PraisWinsten.none(rows))

    def filtered(self, filters: Floats, scales: Floats) -> "LeastSquares":
        """The problem after Prais and Winsten's transform, which starts afresh in each segment."""
        raw, p = self.rows, len(filters) - 1
        rows = raw.copy()
        for lag in np.flatnonzero(filters[p, 1:-1]) + 1:
            rows[lag:] += filters[p, lag] * raw[:-lag]
        heads = filters[:p, :p] * np.exp(-filters[:p, -1:] / 2)
        # Scans do not start the process afresh, and so need the sample's own first rows.
        rows[:p] = [heads[i, : i + 1] @ raw[i::-1] for i in range(p)]
        if scales.size:
            rows *= scales[:, None]
        scoring = self.scoring._replace(penalty=self.scoring.penalty + filters[:p, -1].sum() / 2)
        return LeastSquares(rows, scoring, PraisWinsten(raw, heads, scales))

    def factors(self, starts: Ints, stops: Ints) -> Floats:
        """Each segment's Givens factor."""
        return restarted_factors(self.rows, self.restart, starts, stops)

    def residuals(self, factors: Floats, lengths: Ints) -> Floats:
        """Each row's residual, from the factors and lengths of a segmentation's regimes."""
        found = self.rows[:, -1].copy()
        for column, coefficients in enumerate(solve(factors).T):
            found -= self.rows[:, column] * coefficients.repeat(lengths)
        return found

    def scores(self, starts: Ints, stops: Ints) -> Floats:
        """Each segment's share of the criterion."""
        return segment_score(self.factors(starts, stops)[:, -1, -1], stops - starts, self.scoring)
