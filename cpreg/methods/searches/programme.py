"""Dynamic programming for the best subset of candidate breaks, for each number of breaks."""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.progress import progress_bar
from cpreg.core.compiler.jit import LOW
from cpreg.core.likelihood.prais_winsten import add_heads
from cpreg.core.linalg.segment_factors import condense
from cpreg.core.partition.programme import NO_PRUNING, Graph, sweep
from cpreg.core.partition.table import Table, best_path, entries
from cpreg.methods.searches.bounded import is_long, leading, shortfall, too_wide
from cpreg.methods.searches.date_relevance import peaks_of_runs
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.time_budget import AFFORDABLE, is_slow, seconds

# How far below the best, in log marginal likelihood, a listed model may lie. One further below has
# less than 2e-9 of the weight.
PLAUSIBLE = 20.0


class Scored(NamedTuple):
    """A segmentation and its log marginal likelihood."""

    breaks: Breaks
    log_ml: float


def make_graph(problem: Problem, candidates: Ints | None) -> Graph:
    """The graph in which a break may lie at any of the candidates, or anywhere."""
    n_rows, size = problem.n_rows, max(problem.limits.min_size, problem.model.dates.least_rows)
    candidates = (
        problem.model.sample.cuts
        if candidates is None
        else problem.model.sample.snapped(candidates)
    )
    inner = np.arange(n_rows) if candidates is None else candidates
    inner = inner[(inner >= size) & (inner <= n_rows - size) & (problem.limits.most > 0)]
    positions = np.concatenate([[0], inner, [n_rows]]).astype(np.int64)
    if not problem.model.score.fast:
        return free_graph(np.zeros((0, 1)), np.zeros(0), positions, positions, size)
    rows, _, restart = problem.model.score.least_squares
    bodies = np.minimum(positions + len(restart.filters), n_rows)
    if candidates is None:
        graph, places = free_graph(rows, np.ones(n_rows), positions, positions, size), bodies
    else:
        cuts = np.union1d(positions, bodies) if len(restart.filters) else positions
        rows, weights, offsets = condense(rows, cuts)
        graph = free_graph(rows, weights, offsets[cuts.searchsorted(positions)], positions, size)
        places = offsets[cuts.searchsorted(bodies)]
    if not len(restart.filters):
        return graph
    heads = np.zeros((positions.size, rows.shape[1], rows.shape[1]))
    add_heads(heads, restart, positions, bodies)
    return graph._replace(heads=heads, bodies=places)


def free_graph(rows: Floats, weights: Floats, offsets: Ints, positions: Ints, size: int) -> Graph:
    """A graph with no prior on its nodes and no bounds on the number of segments."""
    none, unbounded = np.zeros_like(positions), np.full_like(positions, positions[-1])
    bonus = np.zeros(positions.size)
    return Graph(rows, weights, offsets, positions, none, unbounded, unbounded, bonus, size)


def run_sweep(problem: Problem, graph: Graph, slack: float, summed: bool) -> Table:
    """`sweep` on the problem's criterion, with a progress bar."""
    label = "Summing" if summed else "Searching"
    with progress_bar(problem.settings.progress, label, problem.n_rows) as report:
        scorer = None if problem.model.score.fast else problem.model.score.segments
        return sweep(graph, problem.scoring, slack, summed, report, scorer)


def capped(graph: Graph, most_breaks: int) -> Graph:
    """The graph with a cap on the number of breaks, for use without pruning."""
    most = np.full_like(graph.positions, most_breaks)
    most[-1] += 1
    return graph._replace(most=most)


def allowed_totals(problem: Problem, table: Table, end: int) -> tuple[Ints, Floats]:
    """The numbers of segments that reach node `end`, and criterion (9) for each; -inf if barred."""
    counts, totals = entries(table, end)
    allowed = problem.limits.allow(counts) & (totals > LOW / 2)
    return counts, np.where(allowed, problem.log_ml(totals, counts - 1), -np.inf)


def sufficient_sweep(
    problem: Problem, graph: Graph, margin: float, summed: bool
) -> tuple[Graph, Table]:
    """A sweep that misses nothing within `margin` of the best allowed model, and its graph.

    The sweep leaves out the term -ln m. That term differs by at most ln(T / min_size) between
    models, so with this much more slack the sweep keeps every model that can come within `margin`.
    A limit on the number of breaks may put all of those out of bounds; then nothing is pruned.
    """
    limits, end = problem.limits, graph.positions.size - 1
    # Most regimes are not short, and the first try saves the slack for the rare case that they are.
    sizes = dict.fromkeys([max(limits.min_size, problem.scoring.short_below), limits.min_size])
    for size in sizes:
        slack = margin + math.log(max(problem.n_rows / size, 2))
        table = run_sweep(problem, graph, slack, summed)
        counts, totals = entries(table, end)
        best = allowed_totals(problem, table, end)[1].max(initial=-np.inf)
        unseen = problem.log_ml(totals.max(initial=LOW) - slack, limits.fewest)  # an upper bound
        if best - margin >= unseen - 1e-9:
            return graph, table
        if not counts.size or not limits.fewest < counts[totals.argmax()] <= limits.most + 1:
            break
    graph = capped(graph, limits.most)
    return graph, run_sweep(problem, graph, NO_PRUNING, summed)


def _check_time(graph: Graph) -> None:
    """Report a slow search: counts and tied rows have no bounds, so every segment may be fitted."""
    if seconds(graph.positions.size * len(graph.rows) / 2, graph.rows.shape[1]) > AFFORDABLE / 2:
        is_slow(f"with this model, each pair of its {graph.positions.size:,} dates may need a fit")


def best_models(
    problem: Problem, candidates: Ints | None, margin: float = 0.0, reach: int | None = None
) -> list[Scored]:
    """The best subset for each allowed number of breaks within `margin` of the best, sorted.

    Among all dates, the best is exact. So are the runners-up, unless dates are too uncertain.
    With `reach`, a regime spans at most so many of the gaps between candidates.
    """
    if candidates is None and is_long(problem) and too_wide(problem, margin):
        best = [date for model in best_models(problem, None) for date in model.breaks]
        candidates = np.union1d(peaks_of_runs(shortfall(problem)), np.array(best, np.int64))
    if candidates is None and is_long(problem) and (found := leading(problem, margin)) is not None:
        log_ml = np.array([problem.log_ml(total, len(breaks)) for breaks, total in found])
        return [Scored(found[i][0], log_ml[i]) for i in ranked(log_ml, margin)]
    graph = make_graph(problem, candidates)
    if candidates is None and not is_long(problem):
        _check_time(graph)
    if reach is not None and problem.limits.most >= graph.positions.size:
        later = graph.positions.searchsorted(graph.positions + graph.min_size) + reach - 1
        graph = graph._replace(expiry=graph.positions[later.clip(max=later.size - 1)])
    graph, table = sufficient_sweep(problem, graph, margin, False)
    end = graph.positions.size - 1
    counts, log_ml = allowed_totals(problem, table, end)
    return [
        Scored(tuple(graph.positions[best_path(table, end, counts[i])].tolist()), log_ml[i])
        for i in ranked(log_ml, margin)
    ]


def ranked(log_ml: Floats, margin: float) -> list[int]:
    """The indices of the finite values within `margin` of the largest, largest first."""
    least = max(log_ml.max(initial=LOW) - margin, LOW / 2)
    return [int(i) for i in np.argsort(-log_ml, kind="stable") if log_ml[i] >= least]
