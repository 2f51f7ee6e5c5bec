"""The posterior (19) of a segmentation's break dates, by exact forward and backward sums."""

from functools import cached_property
from typing import Protocol

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.lazy import special
from cpreg.core.compiler.jit import LOW
from cpreg.core.linalg.segment_factors import condense
from cpreg.core.partition.draws import sample_starts
from cpreg.core.partition.programme import NO_PRUNING, Graph, layer_expiry, mirrored
from cpreg.core.partition.table import Table
from cpreg.inference.mixture import normalised
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import PLAUSIBLE, ranked, run_sweep

# A date is left out if its log probability, with the other breaks in place, is this far below that
# of the break's own date. Even a million such dates hold only 1e-5 of the probability.
_NEGLIGIBLE = 25.0
_MOST_REFITTED = 400  # dates of one break that get an exact score, where each needs a fit
_MOST_DATES = 10_000  # for one break; the work is the product of the counts of neighbouring breaks


def supports(problem: Problem, breaks: Breaks) -> list[Ints]:
    """The support of the date prior (18): half-way to the neighbours, min_size from the ends.

    Where short regimes are allowed, the support is not cut half-way to an end of the sample.
    """
    edges, size = [0, *breaks, problem.n_rows], problem.limits.min_size
    if problem.settings.short_rule and problem.options.break_prior == "flat":
        edges[0], edges[-1] = -problem.n_rows, 2 * problem.n_rows
    return [
        problem.model.sample.dates_between(
            max(-(-(a + b) // 2), size), min((b + c) // 2, problem.n_rows - size)
        )
        for a, b, c in zip(edges, edges[1:], edges[2:], strict=False)
    ]


def log_prior(problem: Problem, breaks: Breaks, i: int, dates: Ints) -> Floats:
    """The log prior of break i, up to a constant: flat, or the binomial (18)."""
    if problem.options.break_prior == "flat":
        return np.zeros(dates.size)
    trials = (breaks[i] + (*breaks, problem.n_rows)[i + 1]) // 2
    chance, failures = breaks[i] / trials, trials - dates
    orders = -special.gammaln(dates + 1) - special.gammaln(failures + 1)
    logs = orders + special.xlogy(dates, chance) + special.xlog1py(failures, -chance)
    return np.maximum(logs - logs.max(), -1e100)


class _Cells:
    """The dates of break i whose probability is not negligible.

    Where they are too many, neighbours form a cell. Its likeliest date stands for it in the sums,
    and the cell's probability is divided among its dates as if the other breaks were known.
    """

    def __init__(self, problem: Problem, breaks: Breaks, i: int, support: Ints) -> None:
        self.dates, profile = support, np.zeros(support.size)
        if support.size > 64:  # with fewer dates, leaving some out would save no time
            edges = [0, *breaks, problem.n_rows]
            # Regimes shorter than min_size count here, since the neighbouring break may move.
            gains = problem.gains(edges[i], edges[i + 2], 1)
            profile = gains[support - edges[i]] + log_prior(problem, breaks, i, support)
            kept = profile >= profile[support.searchsorted(breaks[i])] - _NEGLIGIBLE
            self.dates, profile = support[kept], profile[kept]
        self._width = -(-self.dates.size // _MOST_DATES)
        padding = np.full(-self.dates.size % self._width, -np.inf)
        grid = np.append(profile, padding).reshape(-1, self._width)
        self.chosen = self.dates[self._width * np.arange(len(grid)) + grid.argmax(axis=1)]
        odds = np.exp(grid - grid.max(axis=1, keepdims=True))
        self._shares = odds / odds.sum(axis=1, keepdims=True)
        self.bonus = log_prior(problem, breaks, i, self.chosen) + np.log(odds.sum(axis=1))

    def shared_out(self, probability: Floats) -> Floats:
        """The probability of each date, from that of each cell."""
        return np.asarray((probability[:, None] * self._shares).ravel()[: self.dates.size])


def _date_graph(problem: Problem, cells: list[_Cells]) -> Graph:
    """The graph whose paths are the segmentations in the support of the date posterior (19)."""
    dates = [own.chosen for own in cells]
    positions = np.concatenate([[0], *dates, [problem.n_rows]]).astype(np.int64)
    layers = np.repeat(np.arange(len(cells) + 2), [1, *map(len, dates), 1])
    rows, weights, offsets = condense(problem.rows, positions)
    priors = [own.bonus for own in cells]
    expiry, bonus = layer_expiry(positions, layers), np.concatenate([[0.0], *priors, [0.0]])
    size = problem.limits.min_size
    return Graph(rows, weights, offsets, positions, layers, layers, expiry, bonus, size)


def _node_scores(table: Table) -> Floats:
    """The score of each node of a date graph, which has at most one per node."""
    begin = table.begin[:-1]
    return np.where(table.begin[1:] > begin, table.scores[begin], LOW)


class Dates(Protocol):
    """The joint posterior of the dates of m breaks."""

    def marginals(self) -> list[tuple[Ints, Floats]]:
        """Each break's dates and their probabilities."""

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        """n draws (n, m) of the dates."""


class IndependentDates:
    """Dates that are known, or independent of each other."""

    def __init__(self, marginals: list[tuple[Ints, Floats]]) -> None:
        self._marginals = marginals

    def marginals(self) -> list[tuple[Ints, Floats]]:
        return self._marginals

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        drawn = [rng.choice(dates, n, p=probability) for dates, probability in self._marginals]
        return np.array(drawn, np.int64).reshape(-1, n).T


class ChainDates:
    """The date posterior (19), by forward and backward sums."""

    def __init__(self, problem: Problem, breaks: Breaks) -> None:
        self._problem, self._n_segments = problem, len(breaks) + 1
        self._cells = [
            _Cells(problem, breaks, i, own) for i, own in enumerate(supports(problem, breaks))
        ]
        self._graph = _date_graph(problem, self._cells)
        self._forward = run_sweep(problem, self._graph, NO_PRUNING, summed=True)

    @cached_property
    def _through(self) -> Floats:
        """The log of the sum over the paths through each node."""
        mirror = mirrored(self._graph, self._n_segments)
        backward = run_sweep(self._problem, mirror, NO_PRUNING, summed=True)
        return _node_scores(self._forward) + _node_scores(backward)[::-1] - self._graph.bonus

    def marginals(self) -> list[tuple[Ints, Floats]]:
        cuts = np.flatnonzero(np.diff(self._graph.most)) + 1
        pairs = zip(self._cells, np.split(self._through, cuts)[1:-1], strict=True)
        return [(own.dates, own.shared_out(normalised(scores))) for own, scores in pairs]

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        counts = np.full(n, self._n_segments)
        starts = sample_starts(self._graph, self._problem.scoring, self._forward, counts, rng)
        return starts.reshape(n, -1)[:, 1:]


def separate_dates(problem: Problem, breaks: Breaks) -> IndependentDates:
    """The date posterior (19) of each break with its neighbours held fixed, for any model."""
    edges, model, marginals = [0, *breaks, problem.n_rows], problem.model, []
    size = problem.limits.min_size
    pairs = zip(supports(problem, breaks), model.dates.logliks(breaks), strict=True)
    for i, (support, profile) in enumerate(pairs):
        # Keep clear of the midpoints, so that dates drawn independently leave min_size rows.
        low = breaks[i] - (breaks[i] - edges[i] - size) // (2 if i else 1)
        high = breaks[i] + (edges[i + 2] - breaks[i] - size) // (1 if i == len(breaks) - 1 else 2)
        dates = support[(support >= low) & (support <= high)]
        scores = profile[dates - edges[i]]
        if not model.dates.sums_dates:
            dates = dates[np.sort(ranked(scores, PLAUSIBLE + 10)[:_MOST_REFITTED])]
            scores = model.score.segments(np.full(dates.size, edges[i]), dates)
            scores += model.score.segments(dates, np.full(dates.size, edges[i + 2]))
        else:
            scores = scores - model.sample.penalties(dates - edges[i])
            scores -= model.sample.penalties(edges[i + 2] - dates)
        marginals.append((dates, normalised(scores + log_prior(problem, breaks, i, dates))))
    return IndependentDates(marginals)
