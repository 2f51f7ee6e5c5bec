"""The exact search of a long series, built from the passes of `core.partition.bounded`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.progress import progress_bar
from cpreg.common.threads import side_by_side
from cpreg.core.compiler.jit import LOW
from cpreg.core.likelihood.prais_winsten import PraisWinsten
from cpreg.core.partition.bounded.block_bounds import prepare_rows
from cpreg.core.partition.bounded.passes import BoundedSearch, Report
from cpreg.core.partition.table import Table, best_path, entries
from cpreg.methods.searches.date_relevance import log_count, too_many_pairs
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.time_budget import AFFORDABLE, is_slow, seconds

_LONG = 600  # possible dates from which bounding segment starts is cheaper than fitting them all
_LONG_IN_LAYERS = 2500  # the same threshold in rows, with one pass for each number of breaks
_USUAL_FITS, _MOST_FITS = 250, 1500  # segment fits per row
_GRACE = 1.0  # seconds
_ONE_PASS = 8.0  # the widest margin at which the bounds of a single pass still prune well
_BEYOND = 25.0  # extra margin searched for an allowed model before falling back on `by_layers`


def is_long(problem: Problem) -> bool:
    """Whether the search of all dates is by bounds."""
    dates = problem.n_rows - 2 * problem.limits.min_size
    return problem.model.dates.has_bounds and dates >= _LONG and problem.limits.most > 0


def usual_seconds(n_rows: int, width: int) -> float:
    """Roughly how long one pass over these rows takes."""
    return seconds(_USUAL_FITS * n_rows, width)


def pays_in_layers(problem: Problem) -> bool:
    """Whether a pass for each number of breaks costs less than fitting all segments once."""
    return problem.n_rows >= _LONG_IN_LAYERS


def bounded_search(problem: Problem, backward: bool = False) -> BoundedSearch:
    """The input of a pass. `backward` reverses the rows, and needs errors that do not restart."""
    rows, scoring, restart = problem.model.score.least_squares
    if backward:
        rows = rows[::-1].copy()
        restart = PraisWinsten.none(rows)
    size = max(problem.limits.min_size, problem.model.dates.least_rows)
    with progress_bar(problem.settings.progress, "Preparing", 100) as report:
        return BoundedSearch(prepare_rows(rows, restart, report), scoring, size)


@contextmanager
def watched(problem: Problem, label: str = "Searching", n_passes: int = 1) -> Iterator[Report]:
    """A progress callback for `n_passes` successive passes, which also detects a slow search."""
    n_rows, width = problem.rows.shape
    costly, finished = seconds(n_rows**2 / 2, width) > AFFORDABLE, 0
    with progress_bar(problem.settings.progress, label, n_rows * n_passes) as show:

        def report(position: int, fits: int) -> None:
            nonlocal finished
            show(finished + position)
            finished += n_rows * (position == n_rows)
            if costly and seconds(fits - _MOST_FITS * position, width) > _GRACE:
                is_slow(f"by row {position:,} too many dates fit about equally well")

        yield report


def both_ways(problem: Problem) -> tuple[Floats, Floats]:
    """The best score of the rows before each position, and of those after it."""

    def one_pass(backward: bool, report: Report) -> Floats:
        return bounded_search(problem, backward).best_scores(report)[:: -1 if backward else 1]

    if missing := [backward for backward in (True, False) if backward not in problem.best_scores]:
        with watched(problem) as report:
            found = side_by_side([partial(one_pass, backward) for backward in missing], report)
        problem.best_scores.update(zip(missing, found, strict=True))
    return problem.best_scores[False], problem.best_scores[True]


def shortfall(problem: Problem) -> Floats:
    """How far the best path through each position scores below the best, ignoring limits."""
    before, after = both_ways(problem)
    return before[-1] - before - after


def _in_one_pass(problem: Problem, margin: float) -> bool:
    return margin <= _ONE_PASS or len(problem.model.score.least_squares.restart.filters) > 0


def too_wide(problem: Problem, margin: float) -> bool:
    """Whether so many segments come within `margin` that listing them would be slow."""
    if _in_one_pass(problem, margin):
        return False
    short = shortfall(problem)
    return too_many_pairs(short, margin + log_count(short))


def _table(problem: Problem, margin: float) -> Table:
    """A table of every path within `margin` of the best by criterion (9), ignoring limits."""
    need = np.zeros(0)
    if not _in_one_pass(problem, margin):
        short = shortfall(problem)
        margin += log_count(short)
        need = np.where(short <= margin, both_ways(problem)[0] + short - margin, np.inf)
    with watched(problem) as report:
        table = bounded_search(problem).maxima(margin, need, report)
    if problem.plain and not need.size:
        problem.best_scores[False] = table.tops[: problem.n_rows + 1]
    return table


def layers(own: BoundedSearch, count: int, report: Report) -> Iterator[tuple[Floats, Ints]]:
    """The best scores with 1, ..., `count` segments, and their last starts."""
    base = own.origin()
    for _ in range(count):
        base, parents = own.layer(base, report)
        yield base, parents


def by_layers(problem: Problem) -> list[tuple[Breaks, float]] | None:
    """The best segmentation and sum for each allowed number of breaks; None in a short series."""
    (n_rows, width), limits = problem.rows.shape, problem.limits
    if not pays_in_layers(problem):
        return None
    if limits.most > 10 and seconds(limits.most * n_rows * _USUAL_FITS, width) > AFFORDABLE:
        is_slow(f"each of the {limits.most:,} breaks that the limit allows needs a search")
    found, starts = [], []
    with watched(problem, n_passes=limits.most + 1) as report:
        for tops, parents in layers(bounded_search(problem), limits.most + 1, report):
            starts.append(parents.astype(np.int32))
            if len(starts) > limits.fewest and tops[n_rows] > LOW:
                path = [n_rows]
                for earlier in starts[:0:-1]:
                    path.append(int(earlier[path[-1]]))
                found.append((tuple(path[:0:-1]), float(tops[n_rows])))
    return found


def leading(problem: Problem, margin: float) -> list[tuple[Breaks, float]] | None:
    """The best segmentation and sum for each allowed number of breaks that comes within `margin` of
    the best by criterion (9), and perhaps for others. None where the plain sweep is quicker."""
    limits, end = problem.limits, problem.n_rows
    for reach in (margin, margin + _BEYOND):
        table = _table(problem, reach)
        counts, totals = entries(table, end)
        log_ml = problem.log_ml(totals, counts - 1)
        allowed = limits.allow(counts)
        least = log_ml[allowed].max(initial=-np.inf) - margin
        if least >= log_ml.max(initial=LOW) - reach:
            kept = np.flatnonzero(allowed & (log_ml >= least))
            return [(tuple(best_path(table, end, counts[i])), totals[i]) for i in kept]
        if limits.most < 3 or not pays_in_layers(problem) or too_wide(problem, margin + _BEYOND):
            break
    return by_layers(problem)
