"""Bai and Perron's least-squares programme, with the number of breaks chosen by BIC or LWZ."""

import copy
import math

import numpy as np

from cpreg.arrays import Breaks
from cpreg.core.likelihood import Scoring
from cpreg.core.sweep import NO_PRUNING, best_path
from cpreg.methods.mdl.partition import capped, make_graph, run_sweep
from cpreg.methods.mdl.problem import Problem
from cpreg.methods.settings import Limits


def most_breaks(limits: Limits, n_rows: int) -> int:
    """As in strucchange, leave out the count at which every regime has exactly min_size rows."""
    return max(min(limits.most, max(math.ceil(n_rows / limits.min_size) - 2, 1)), limits.fewest)


def least_squares_breaks(problem: Problem, ic: str) -> tuple[Breaks, dict[str, float]]:
    """The chosen breaks, and their `rss`, `bic` (strucchange's) and `lwz` (Bai and Perron's)."""
    n, limits = problem.n_rows, problem.limits
    least = n * problem.scoring.floor
    # In these units no segment reaches a variance of 1, so with that floor it scores -rss / 2.
    squares = copy.copy(problem)
    squares.rows, squares.scoring = problem.rows.copy(), Scoring(1.0, 0.0, 0.0)
    squares.rows[:, -1] /= math.sqrt(problem.rss(()) + least)
    graph = capped(make_graph(squares, None), limits.most)
    table = run_sweep(squares, graph, NO_PRUNING, summed=False)
    unit2 = problem.scaled.scale[-1] ** 2
    found = []
    for m in range(limits.fewest, most_breaks(limits, n) + 1):
        breaks = tuple(graph.positions[best_path(table, graph.positions.size - 1, m + 1)].tolist())
        rss, size = problem.rss(breaks), (m + 1) * problem.k + m
        log_rss = math.log(max(rss, least) * unit2)
        bic = n * (log_rss + 1 + math.log(2 * math.pi / n)) + (size + 1) * math.log(n)
        lwz = log_rss - math.log(n - size) + size / n * 0.299 * math.log(n) ** 2.1
        found.append((breaks, {"rss": rss * unit2, "bic": bic, "lwz": lwz}))
    return found[int(np.argmin([measures[ic] for _, measures in found]))]
