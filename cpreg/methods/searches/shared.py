"""The outer loop: the breaks, and the parameters that all regimes share, in turn.

The programme finds the best breaks for given shared parameters, and those are then estimated for
the breaks found. Such alternation can stop short, so it starts from several places, and each result
is tried against its neighbours with the shared parameters moving along.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.core.scan import split_gains
from cpreg.methods.models.gaussian import Gaussian
from cpreg.methods.models.table import MODELS
from cpreg.methods.searches import scans
from cpreg.methods.searches.bounded import is_long
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.profile import (
    FEW,
    MOST_ROUNDS,
    NEAR,
    SAME,
    Profile,
    Search,
    is_cheap,
    reach,
)
from cpreg.methods.searches.programme import PLAUSIBLE, Scored, best_models
from cpreg.methods.searches.refine import feasible
from cpreg.methods.settings import Limits

Candidates = Callable[[Problem], Ints | None]  # the dates to try; None for all


def everywhere(problem: Problem) -> None:
    """The `Candidates` of an exact search."""


def _seeds(problem: Problem, exact: bool) -> list[Breaks]:
    """No break, the breaks of the paper's model, and evenly spaced ones."""
    sample, size = problem.model.sample, problem.limits.min_size
    size = max(size, len(sample.columns) + 2)
    if not (sample.n_fixed or sample.common or problem.model.shared()) or 2 * size > sample.n_rows:
        return [()]
    room = sample.n_rows // size - 1
    limits = Limits(size, min(problem.limits.fewest, room), room)
    free = Problem(Gaussian(sample.all_breaking(), problem.options), problem.settings, limits)
    dates = None if exact or is_cheap(free) else scans.candidates(free, True)
    found = best_models(free, dates, NEAR if sample.n_fixed else 0.0)
    seeds = [(), *(model.breaks for model in found[: 2 if sample.n_fixed else 1])]
    if sample.n_fixed and is_cheap(problem):
        count = min(max(problem.limits.fewest, 2), room)
        seeds.insert(1, tuple(sample.n_rows * i // (count + 1) for i in range(1, count + 1)))
    return seeds


def _settled(
    problem: Problem,
    candidates: Candidates,
    width: int = 3,
    seeds: list[Breaks] | None = None,
) -> Profile:
    """For a model whose scores are fast. `candidates` gives the dates to try, or None for all."""

    def among(choose: Candidates) -> Search:
        return lambda own: best_models(own, choose(own), NEAR)

    unlimited = problem.settings.n_breaks is None and problem.settings.max_breaks is None
    quick = candidates is everywhere and unlimited and is_long(problem)  # quicker than a scan
    profile, seeds = Profile(problem), seeds or _seeds(problem, quick)
    profile.try_all([()])
    if is_cheap(problem):
        profile.settle(among(candidates), seeds, width)
        return profile
    # Quicker searches bring the shared parameters near, so that the costly one runs once or twice.
    if quick:
        profile.settle(lambda own: best_models(own, None), seeds, 0)
    else:
        dates = np.array([p for breaks in seeds for p in breaks], np.int64)
        dates = np.union1d(dates, scans.candidates(profile.fit(seeds[-1]).problem, True))
        profile.settle(among(lambda own: dates), seeds, 0)
    profile.forget_searches()
    profile.settle(among(candidates), [], 1)
    return profile


def _moves(problem: Problem, breaks: Breaks, threshold: float) -> list[int]:
    """Each break's best date, and each segment's best split with the rows weighted by the model."""
    size, edges, model = problem.limits.min_size, [0, *breaks, problem.n_rows], problem.model
    found = [
        edges[i] + size + int(profile[size:-size].argmax())
        for i, profile in enumerate(model.date_profiles(breaks))
    ]
    rows = problem.rows * np.sqrt(model.row_weights(breaks))[:, None]
    for start, stop in zip(edges, edges[1:], strict=False):
        gains = split_gains(rows, start, stop, size, problem.scoring)
        if gains.max() > threshold and stop - start >= 2 * size:
            found.append(start + int(gains.argmax()))
    return found


def profile_candidates(problem: Problem, seeds: Ints, threshold: float | None) -> Profile:
    """For any model: among `seeds` and, unless `threshold` is None, the splits that pass it."""
    pool = seeds if threshold is None else feasible(problem, seeds)
    # Where dates are summed, far runners-up add nothing, and each costs a fit of all parameters.
    thrifty = problem.model.sums_dates
    profile, found = Profile(problem), list[Breaks]()
    if (known := problem.model.fitted_to) is not None:
        profile.note(known, problem)
    for _ in range(MOST_ROUNDS):
        if threshold is not None and found:
            # The runners-up are refined too: a weak break may pay only once it is well placed.
            leaders = found[: 1 if thrifty and len(found[0]) > 3 else 3]
            moves = [p for breaks in leaders for p in _moves(problem, breaks, threshold)]
            pool = np.unique(
                np.array([p for b in found[: 3 if thrifty else None] for p in b] + moves, np.int64)
            )
        models = best_models(problem, pool, NEAR if thrifty else PLAUSIBLE, reach(problem, pool))
        previous, found, searched = found[:1], [model.breaks for model in models], problem
        if not found or found[:1] == previous:
            break
        before = max((f.log_ml for f in profile.ranking()), default=-math.inf)
        problem = profile.fit(found[0]).problem
        if thrifty and previous and profile.fit(found[0]).log_ml < before + SAME:
            break
    few = not found or len(found[0]) <= FEW
    profile.take(models[: 3 if thrifty and few else None], searched)
    if threshold is not None and few:
        profile.climb(1)
    return profile


def by_least_squares(problem: Problem) -> Problem:
    """The problem itself if its scores are fast, and otherwise that with normal innovations."""
    model = problem.model
    if model.fast:
        return problem
    name = "ar" if "ar" in model.options.errors.split("+") else "normal"
    return problem.under(MODELS[name](model.sample, model.options))


def profile_fast(
    problem: Problem, candidates: Candidates, refines: bool, margin: float, **options: Any
) -> Profile:
    """The outer loop for a model whose scores are fast. A plain one needs a single search."""

    def search(own: Problem) -> list[Scored]:
        return best_models(own, candidates(own), margin)

    if refines and not problem.plain:
        return _settled(problem, candidates, **options)
    profile = Profile(problem)
    profile.try_all(profile.alternate(search, problem.refit(())))
    return profile


def profiled(problem: Problem, candidates: Candidates, threshold: float | None) -> Profile:
    """The outer loop. A model without fast scores starts from the dates of one that has them."""
    fast = by_least_squares(problem)
    profile = profile_fast(fast, candidates, threshold is not None, PLAUSIBLE)
    if problem.model.fast:
        return profile
    seeds = [fitted.breaks for fitted in profile.ranking(math.inf if fast.plain else PLAUSIBLE)]
    anchors = []
    if problem.model.sums_dates and seeds:
        seeds, anchors = seeds[:4], list(map(Profile(problem).fit, dict.fromkeys([(), seeds[0]])))
        problem = max(anchors, key=lambda fitted: fitted.log_ml).problem
    elif seeds and not fast.plain:
        problem = problem.refit(seeds[0])
    pool = np.unique(np.array([p for breaks in seeds for p in breaks], np.int64))
    profile = profile_candidates(problem, pool, threshold)
    for anchor in anchors:
        profile.note(anchor.breaks, anchor.problem)
    return profile
