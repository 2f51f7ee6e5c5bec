"""Bai and Perron's least-squares programme, and the information criteria of its fits."""

import copy
import math
from dataclasses import replace

from cpreg.common.arrays import Breaks
from cpreg.core.likelihood.gaussian import Scoring
from cpreg.core.partition.programme import NO_PRUNING
from cpreg.core.partition.table import best_path
from cpreg.methods.searches.bounded import by_layers
from cpreg.methods.searches.outer_loop import profile_fast
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import PLAUSIBLE, capped, make_graph, run_sweep
from cpreg.methods.settings import Limits


def _lwz_penalty(n_rows: int) -> float:
    """The penalty for each parameter in the criterion of Liu, Wu and Zidek (1997)."""
    return float(0.299 * math.log(n_rows) ** 2.1)


def most_breaks(limits: Limits, n_rows: int) -> int:
    """As in strucchange, leave out the count at which every regime has exactly min_size rows."""
    return max(min(limits.most, max(math.ceil(n_rows / limits.min_size) - 2, 1)), limits.fewest)


def _scored_by(problem: Problem, scoring: Scoring) -> Problem:
    """The Gaussian problem with other penalties, and one variance: given, or to be estimated."""
    sample = copy.copy(problem.model.sample)
    sample.scoring, sample.common = scoring, bool(scoring.ceiling > scoring.floor)
    limits = replace(
        problem.limits, most=min(problem.limits.most, most_breaks(problem.limits, sample.n_rows))
    )
    return problem.limited(limits).with_errors("normal", sample)


def _all_counts(problem: Problem) -> list[tuple[Breaks, float]]:
    """Without fixed coefficients: the least sum of squares for each number of breaks."""
    # At a given variance, a segment's score is linear in its sum of squares.
    variance = problem.model.sample.pooled_variance(problem.rows)
    squares = _scored_by(problem, Scoring(variance, 0.0, 0.0, variance))
    if (layered := by_layers(squares)) is not None:
        return [(breaks, squares.rss(breaks)) for breaks, _ in layered]
    graph = capped(make_graph(squares, None), squares.limits.most)
    table, end = run_sweep(squares, graph, NO_PRUNING, summed=False), graph.positions.size - 1
    counts = range(squares.limits.fewest, squares.limits.most + 1)
    found = [tuple(graph.positions[best_path(table, end, m + 1)].tolist()) for m in counts]
    return [(breaks, squares.rss(breaks)) for breaks in found]


def _likely_counts(problem: Problem, ic: str) -> list[tuple[Breaks, float]]:
    """With fixed coefficients: the least sums of squares, for the counts that may win."""
    n = problem.n_rows
    each = math.log(n) if ic == "bic" else _lwz_penalty(n) + 1
    scoring = Scoring(problem.model.sample.scoring.floor, 0.0, (problem.k + 1) * each / 2)
    ranking = profile_fast(
        _scored_by(problem, scoring), lambda own: None, True, PLAUSIBLE, width=4
    ).ranking()
    return sorted(((f.breaks, f.problem.rss(f.breaks)) for f in ranking), key=lambda f: len(f[0]))


def each_count(problem: Problem) -> list[tuple[Breaks, float]]:
    """The least sum of squares, with its breaks, for every number that the limits allow."""
    if not problem.model.sample.n_fixed:
        return _all_counts(problem)
    limits = problem.limits
    counts = range(limits.fewest, min(most_breaks(limits, problem.n_rows), limits.most) + 1)
    each = (problem.limited(replace(limits, fewest=m, most=m)) for m in counts)
    return [_likely_counts(own, "bic")[0] for own in each]


def candidates_for(problem: Problem, ic: str) -> list[tuple[Breaks, float]]:
    """`each_count`, or if that is slow, those that may win by an information criterion."""
    return _likely_counts(problem, ic) if problem.model.sample.n_fixed else _all_counts(problem)


def measures_of(problem: Problem, breaks: Breaks, rss: float) -> dict[str, float]:
    """`rss` in the user's units, `bic` (strucchange's) and `lwz` (Bai and Perron's)."""
    n, sample = problem.n_rows, problem.model.sample
    size = (len(breaks) + 1) * problem.k + sample.n_fixed + len(breaks)
    log_rss = math.log(max(rss, n * sample.scoring.floor) * sample.unit**2)
    bic = n * (log_rss + 1 + math.log(2 * math.pi / n)) + (size + 1) * math.log(n)
    lwz = log_rss - math.log(max(n - size, 1e-9)) + size / n * _lwz_penalty(n)
    return {"rss": rss * sample.unit**2, "bic": bic, "lwz": lwz}
