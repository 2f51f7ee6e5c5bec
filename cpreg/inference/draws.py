"""Joint draws of breaks and parameters, and their summaries row by row."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.threads import in_threads
from cpreg.core.partition.running_quantiles import running_summary
from cpreg.inference.distributions import tails

_MANY = 20_000  # drawn segments above which threads are worthwhile


class Draws(NamedTuple):
    """Joint draws: an entry for each segment of each draw, ordered by draw and then by time."""

    draw: Ints  # from 0
    start: Ints
    stop: Ints
    values: Floats  # (entries, K + 1); missing where a term is aliased
    ends: Floats | None = None  # the knot at which each segment ends, if lines join
    shares: Floats | None = None  # each entry's `error_share`, if that is not the posterior's

    @classmethod
    def joined(cls, batches: Iterable[tuple[Ints, Ints, Floats]], n_rows: int) -> "Draws":
        """Join batches of draw numbers (n,), breaks (n, m) and values (n, m + 1, K + 1)."""
        parts = [
            (
                draws.repeat(values.shape[1]),
                np.pad(dates, ((0, 0), (1, 0))).ravel(),
                np.pad(dates, ((0, 0), (0, 1)), constant_values=n_rows).ravel(),
                values.reshape(-1, values.shape[2]),
            )
            for draws, dates, values in batches
        ]
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))


def path_draws(n_breaks: int) -> int:
    """The number of draws from which `paths` is computed.

    It keeps the drawn segments to about 400,000. With 4,000 draws the probability beyond the end of
    a 95% interval has a standard error of 0.0025, and with 500 one of 0.007.
    """
    return min(max(400_000 // (n_breaks + 1), 500), 4000)


def time_order(positions: Ints) -> Ints:
    """A stable argsort. Small integers are sorted by counting, which is much quicker."""
    return np.argsort(positions.astype(np.min_scalar_type(positions.max())), kind="stable")


def summarise_paths(draws: Draws, means: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Row by row: the average of `means` and the quantiles of `draws.values` over the draws.

    A parameter that most draws leave missing is missing.
    """
    order = time_order(draws.start)
    starts, who, n = draws.start[order], draws.draw[order], int(draws.draw.max()) + 1
    ends = np.append(np.flatnonzero(starts[1:] > starts[:-1]) + 1, starts.size)

    def summary(j: int) -> Floats:
        own = draws.values[:, j].take(order), means[:, j].take(order)
        return running_summary(n, who, *own, ends, tails(level)[0])

    found = np.stack(in_threads(summary, range(means.shape[1]), starts.size > _MANY), axis=2)
    estimate, lower, upper = found.repeat(
        np.diff(starts[ends - 1], append=draws.stop.max()), axis=1
    )
    return estimate, lower, upper


def date_shares(draws: Ints, weights: Floats | None = None) -> list[tuple[Ints, Floats]]:
    """From draws (n, m), which may be weighted: each break's dates and their probabilities."""
    found = []
    for column in draws.T:
        first = column.min()
        totals = np.bincount(column - first, weights)
        found.append((first + np.flatnonzero(totals), totals[totals > 0] / totals.sum()))
    return found
