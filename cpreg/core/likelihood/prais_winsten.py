"""Prais and Winsten's transform: least squares on rows that are filtered afresh in each segment.

Under autoregressive errors of order p, row t becomes white once the p rows before it are filtered
out. The first p rows of a segment have fewer before them, and get filters of their own (Prais and
Winsten). So a segment is its *head*, which depends on where it starts, and its *body*.
"""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import helper, kernel
from cpreg.core.linalg.givens import push
from cpreg.core.linalg.segment_factors import segment_factors


class PraisWinsten(NamedTuple):
    """Row i of the head from s is the sum of `filters[i, j] * raw[s + i - j]`."""

    raw: Floats
    filters: Floats  # (p, p)
    scales: Floats = np.zeros(0)  # a multiplier for each filtered row; empty for none

    @classmethod
    def none(cls, rows: Floats) -> "PraisWinsten":
        """The `PraisWinsten` of rows that need no filter."""
        return cls(rows, np.zeros((0, 0)))


@helper
def push_head(factor: Floats, restart: PraisWinsten, start: int, stop: int, work: Floats) -> None:
    """Add the head of the segment. `work` is scratch of shape (3, K + 1)."""
    raw, filters, scales = restart
    for i in range(min(len(filters), stop - start)):
        for c in range(raw.shape[1]):
            total = 0.0
            for j in range(i + 1):
                total += filters[i, j] * raw[start + i - j, c]
            work[2, c] = total * scales[start + i] if scales.size else total
        push(factor, work, 2, 1.0, work)


@kernel
def add_heads(factors: Floats, restart: PraisWinsten, starts: Ints, stops: Ints) -> None:
    """Add each segment's head to its factor."""
    work = np.empty((3, factors.shape[1]))
    for s in range(starts.size):
        push_head(factors[s], restart, starts[s], stops[s], work)


def restarted_factors(body: Floats, restart: PraisWinsten, starts: Ints, stops: Ints) -> Floats:
    """The factors of many segments. `body` has every row under the filter of order p."""
    order = len(restart.filters)
    factors = segment_factors(body, np.minimum(starts + order, stops), stops)
    if order:
        add_heads(factors, restart, starts, stops)
    return factors
