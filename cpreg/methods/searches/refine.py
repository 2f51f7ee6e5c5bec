"""Improving a set of candidate breaks until the best subset stops changing."""

import math

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import best_models

_MOST_ROUNDS = 30
_STEPS = np.array([-8, -4, -2, -1, 1, 2, 4, 8])  # from a break to the neighbours that are tried


def feasible(problem: Problem, candidates: Ints) -> Ints:
    """The candidates, with others so that `n_breaks` can always be met."""
    fewest = problem.limits.fewest
    even = np.arange(1, fewest + 1) * problem.n_rows // (fewest + 1)
    if (cuts := problem.model.sample.cuts) is not None:  # as early as they can be
        for i in range(fewest):
            even[i] = cuts[cuts.searchsorted((even[i - 1] if i else 0) + problem.limits.min_size)]
    return np.union1d(candidates, even).astype(np.int64)


def refine(problem: Problem, candidates: Ints, threshold: float = -math.inf) -> Ints:
    """The candidates, and the positions that repeated local improvement brought in.

    Each round takes the best subset and adds as candidates: each break's neighbours, its best place
    between the breaks either side, one break in place of two, and each segment's best split if its
    gain (14) exceeds `threshold`, alone or together with a second split.
    """
    pool = feasible(problem, candidates)
    previous = -math.inf
    for _ in range(_MOST_ROUNDS):
        best = next(iter(best_models(problem, pool)), None)
        if best is None or best.log_ml <= previous + 1e-6:
            break
        previous = best.log_ml
        grown = np.union1d(pool, _moves(problem, best.breaks, threshold))
        if grown.size == pool.size:
            break
        pool = grown
    return pool


def _moves(problem: Problem, breaks: Breaks, threshold: float) -> Ints:
    edges = [0, *breaks, problem.n_rows]
    moves = []
    for a, b in zip(edges, edges[1:], strict=False):
        position, gain = problem.best_split(a, b)
        if gain > threshold:
            moves.append(position)
        elif b - a >= 3 * problem.limits.min_size:  # a temporary regime needs two splits
            halves = problem.best_split(a, position), problem.best_split(position, b)
            moves += [
                p for other, more in halves if gain + more > threshold for p in (position, other)
            ]
    for span in (2, 3):
        moves += [problem.best_split(a, b)[0] for a, b in zip(edges, edges[span:], strict=False)]
    near = np.array(breaks, np.int64)[:, None] + _STEPS
    return np.concatenate([np.array(moves, np.int64), near.ravel()])
