"""One sum over all segmentations for many origins of a backtest."""

import math

import numpy as np

from cpreg.core.partition.programme import NO_PRUNING
from cpreg.design import Design
from cpreg.design.layout import USUAL
from cpreg.inference.mixture import normalised, tally
from cpreg.inference.posterior import Posterior
from cpreg.methods.mdl.all_segmentations import MARGIN, AllSegmentations
from cpreg.methods.mdl.posterior import SummedPosterior
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import allowed_totals, free_graph, run_sweep

_ROWS_PER_ORIGIN = 1000  # with more rows for each origin, separate bounded sums are quicker


def _sums_together(problems: list[Problem]) -> list[AllSegmentations]:
    """The sums of problems that differ only in how many of the same rows they have.

    One pass serves all, since its entries at a row depend on no later row. It uses the units
    and the penalty of the shortest problem; the penalty is corrected for each count afterwards.
    """
    first, longest = problems[0], problems[-1]
    limits, n_rows, scaled = longest.limits, longest.n_rows, first.model.sample.scaled
    rows = np.column_stack([longest.design.x, longest.design.y])
    rows = np.ascontiguousarray((rows - scaled.centre) / scaled.scale)
    positions = np.array([0, *range(limits.min_size, n_rows + 1)])
    graph = free_graph(rows, np.ones(n_rows), positions, positions, limits.min_size)
    slack = MARGIN + math.log(first.n_rows)
    if first.settings.max_breaks is not None or first.settings.n_breaks is not None:
        graph, slack = graph._replace(most=np.full_like(positions, limits.most + 1)), NO_PRUNING
    table = run_sweep(first, graph, slack, summed=True)
    found = []
    for problem in problems:
        end = int(positions.searchsorted(problem.n_rows))
        counts, log_ml = allowed_totals(problem, table, end)
        log_ml -= counts * (problem.scoring.penalty - first.scoring.penalty)
        head, chances = graph._replace(positions=positions[: end + 1]), normalised(log_ml)
        found.append(
            AllSegmentations(problem, head, first.scoring, table, tally(counts - 1, chances))
        )
    return found


def _alike(first: Problem, other: Problem) -> bool:
    """Whether the first problem's criterion can stand for the other's.

    New rows can make the variance floor or the pooled variance jump. The tolerances are judgements:
    wider ones share more work, and let perfect fits or short regimes be weighted less accurately.
    """
    return (
        first.limits.min_size == other.limits.min_size
        and first.scoring.short_below == other.scoring.short_below
        and 0.8 < first.floor / other.floor < 1.25
        and abs(first.pooled - other.pooled) <= 0.1 * other.pooled
    )


def _has_raw_rows(design: Design) -> bool:
    """Whether the rows that are scored are the design's own, but for their centre and scale."""
    return design.weights is None and design.layout == USUAL


def share_sums(posteriors: list[Posterior]) -> None:
    """Let exact posteriors of ever longer samples share one pass, where their rows allow it."""
    groups: list[list[SummedPosterior]] = []
    for posterior in posteriors:
        if isinstance(posterior, SummedPosterior) and _has_raw_rows(posterior.design):
            if not groups or not _alike(groups[-1][0].best.problem, posterior.best.problem):
                groups.append([])
            groups[-1].append(posterior)
    for group in groups:
        if len(group[-1].design.y) > _ROWS_PER_ORIGIN * max(len(group), 2):
            continue
        if all(group[-1].design.begins_with(posterior.design) for posterior in group):
            shared = _sums_together([posterior.best.problem for posterior in group])
            for posterior, sums in zip(group, shared, strict=True):
                posterior.sums = sums
