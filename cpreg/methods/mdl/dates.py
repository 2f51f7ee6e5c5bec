"""Where each break of a segmentation may lie: posterior (19), summed exactly along its chain."""

import numpy as np

from cpreg.arrays import Breaks, Floats, Ints
from cpreg.core.givens import condense
from cpreg.core.jit import LOW
from cpreg.core.scan import split_gains
from cpreg.core.sweep import NO_PRUNING, Graph, Table, layer_expiry, mirrored
from cpreg.errors import warn
from cpreg.methods.mdl.partition import run_sweep
from cpreg.methods.mdl.problem import Problem
from cpreg.posterior import normalised

_HOPELESS = 40.0  # a date this far below the best, with the other breaks in place, is left out
_MOST_DATES = 10_000  # for one break; the work is the product of the counts of neighbouring breaks


def supports(problem: Problem, breaks: Breaks) -> list[Ints]:
    """The support of (18): half-way to the neighbours, and min_size from the sample's ends."""
    edges, size = [0, *breaks, problem.n_rows], problem.limits.min_size
    return [
        np.arange(max(-(-(a + b) // 2), size), min((b + c) // 2, problem.n_rows - size) + 1)
        for a, b, c in zip(edges, edges[1:], edges[2:], strict=False)
    ]


def _worthwhile(problem: Problem, breaks: Breaks, i: int, support: Ints) -> Ints:
    """Indices of the dates of break i that are not hopeless."""
    if support.size <= 64:
        return np.arange(support.size)
    edges = [0, *breaks, problem.n_rows]
    # Regimes shorter than min_size count here, since the neighbour may give way.
    gains = split_gains(problem.rows, edges[i], edges[i + 2], 1, problem.scoring)
    profile = gains[support - edges[i]]
    own = breaks[i] - support[0]
    kept = np.flatnonzero(profile >= profile[own] - _HOPELESS)
    if kept.size > _MOST_DATES:
        kept = np.union1d(kept[np.argsort(-profile[kept])[:_MOST_DATES]], [own])
        if (lost := 1 - normalised(profile)[kept].sum()) > 1e-3:
            warn(
                f"The date of break {i + 1} is very uncertain. Its interval leaves out the least "
                f"likely dates, which hold about {lost:.1%} of the probability."
            )
    return kept


def date_graph(problem: Problem, breaks: Breaks) -> Graph:
    """The graph whose paths are the segmentations in the support of (19)."""
    dates = [
        support[_worthwhile(problem, breaks, i, support)]
        for i, support in enumerate(supports(problem, breaks))
    ]
    positions = np.concatenate([[0], *dates, [problem.n_rows]]).astype(np.int64)
    layers = np.repeat(np.arange(len(breaks) + 2), [1, *map(len, dates), 1])
    rows, weights, offsets = condense(problem.rows, positions)
    expiry, bonus = layer_expiry(positions, layers), np.zeros(positions.size)
    size = problem.limits.min_size
    return Graph(rows, weights, offsets, positions, layers, layers, expiry, bonus, size)


def _node_scores(table: Table) -> Floats:
    """The one score of each node of a chain."""
    begin = table.begin[:-1]
    return np.where(table.begin[1:] > begin, table.scores[begin], LOW)


def date_posterior(problem: Problem, graph: Graph, forward: Table) -> list[tuple[Ints, Floats]]:
    """Each break's dates and their marginal probabilities."""
    n_segments = int(graph.most[-1])
    backward = run_sweep(problem, mirrored(graph, n_segments), NO_PRUNING, summed=True)
    through = _node_scores(forward) + _node_scores(backward)[::-1] - graph.bonus
    cuts = np.flatnonzero(np.diff(graph.most)) + 1
    layers = zip(np.split(graph.positions, cuts), np.split(through, cuts), strict=True)
    return [(dates, normalised(scores)) for dates, scores in layers][1:-1]
