"""The outer loop, which alternates between the breaks and the parameters that all regimes share.

The programme finds the best breaks for given shared parameters, and those are then estimated for
the breaks found. Such alternation can stop short, so it starts from several places, and each result
is compared with its neighbouring segmentations, with the shared parameters refitted for each.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.core.partition.bounded.count_table import TooManyCounts
from cpreg.core.partition.split_gains import split_gains
from cpreg.methods.searches import scans
from cpreg.methods.searches.bounded import is_long
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.profile_likelihood import (
    FEW,
    MOST_ROUNDS,
    NEAR,
    SAME,
    Profile,
    Search,
    is_cheap,
    longest_span,
)
from cpreg.methods.searches.programme import PLAUSIBLE, Scored, best_models
from cpreg.methods.searches.refine import feasible
from cpreg.methods.settings import Limits

Candidates = Callable[[Problem], Ints | None]  # the dates to try; None for all


def everywhere(problem: Problem) -> None:
    """The `Candidates` of an exact search, which tries every date."""


def _seeds(problem: Problem, exact: bool) -> list[Breaks]:
    """The starting points: no break, the breaks of the paper's model, and evenly spaced ones."""
    sample, size = problem.model.sample, problem.limits.min_size
    size = max(size, len(sample.columns) + 2)
    if (
        not (sample.n_fixed or sample.common or problem.model.shared.values)
        or 2 * size > sample.n_rows
    ):
        return [()]
    room = sample.n_rows // size - 1
    limits = Limits(size, min(problem.limits.fewest, room), room)
    free = problem.limited(limits).with_errors("normal", sample.all_breaking())
    dates = None if exact or is_cheap(free) else scans.candidates(free, True)
    found = best_models(free, dates, NEAR if sample.n_fixed else 0.0)
    seeds = [(), *(model.breaks for model in found[: 2 if sample.n_fixed else 1])]
    if sample.n_fixed and is_cheap(problem):
        count = min(max(problem.limits.fewest, 2), room)
        even = tuple(sample.n_rows * i // (count + 1) for i in range(1, count + 1))
        seeds.insert(
            1, even if sample.allows(even) else tuple(sample.snapped(np.array(even))[::2].tolist())
        )
    return seeds


def _with_fast_scores(
    problem: Problem,
    candidates: Candidates,
    width: int = 3,
    seeds: list[Breaks] | None = None,
) -> Profile:
    """The outer loop for a fast model. `candidates` gives the dates to try, or None for all."""

    def among(choose: Candidates) -> Search:
        return lambda own: best_models(own, choose(own), NEAR)

    unlimited = problem.settings.n_breaks is None and problem.settings.max_breaks is None
    quick = candidates is everywhere and unlimited and is_long(problem)  # quicker than a scan
    profile, seeds = Profile(problem), seeds or _seeds(problem, quick)
    profile.try_all([()])
    if is_cheap(problem):
        profile.search_from(among(candidates), seeds, width)
        return profile
    # Quick searches first approximate the shared parameters, so the costly one runs once or twice.
    if quick:
        profile.search_from(lambda own: best_models(own, None), seeds, 0)
    else:
        dates = np.array([p for breaks in seeds for p in breaks], np.int64)
        dates = np.union1d(dates, scans.candidates(profile.fit(seeds[-1]).problem, True))
        profile.search_from(among(lambda own: dates), seeds, 0)
    profile.forget_searches()
    profile.search_from(among(candidates), [], 1)
    return profile


def _moves(problem: Problem, breaks: Breaks, threshold: float) -> list[int]:
    """New candidates: each break's best date, and each segment's best split above `threshold`."""
    size, edges, model = problem.limits.min_size, [0, *breaks, problem.n_rows], problem.model
    found = []
    for start, profile in zip(edges, model.dates.profiles(breaks), strict=False):
        lengths = np.arange(size, profile.size - size)
        penalties, own = model.sample.penalties(lengths), profile[lengths]
        found += [start + size + int(p.argmax()) for p in (own, own - penalties - penalties[::-1])]
    rows = model.dates.local_rows(breaks)
    for start, stop in zip(edges, edges[1:], strict=False):
        gains = split_gains(rows, start, stop, size, problem.scoring)
        if gains.max() > threshold and stop - start >= 2 * size:
            found.append(start + int(gains.argmax()))
    return found


def profile_candidates(problem: Problem, seeds: Ints, threshold: float | None) -> Profile:
    """The outer loop for any model, over `seeds` and the splits above `threshold`, if not None."""
    pool = seeds if threshold is None else feasible(problem, seeds)
    # Where dates are summed, far runners-up add nothing, and each costs a fit of all parameters.
    summed = problem.model.dates.sums_dates
    profile, found = Profile(problem), list[Breaks]()
    if (known := problem.model.score.fitted_to) is not None:
        profile.record(known, problem)
    for _ in range(MOST_ROUNDS):
        if threshold is not None and found:
            # The runners-up are refined too: a weak break may pay only once it is well placed.
            best_few = found[: 1 if summed and len(found[0]) > 3 else 3]
            moves = [p for breaks in best_few for p in _moves(problem, breaks, threshold)]
            pool = np.unique(
                np.array([p for b in found[: 3 if summed else None] for p in b] + moves, np.int64)
            )
        models = best_models(
            problem, pool, NEAR if summed else PLAUSIBLE, longest_span(problem, pool)
        )
        previous, found, searched = found[:1], [model.breaks for model in models], problem
        if not found or found[:1] == previous:
            break
        before = max((f.log_ml for f in profile.ranking()), default=-math.inf)
        problem = profile.fit(found[0]).problem
        costly = summed and problem.model.dates.row_cost >= 1
        if costly and previous and profile.fit(found[0]).log_ml < before + SAME:
            break
    few = not found or len(found[0]) <= FEW
    profile.record_search(models[: 3 if summed and few else None], searched)
    if threshold is not None and few:
        profile.try_neighbours(1)
    return profile


def proposing(problem: Problem) -> Problem:
    """The problem itself if its scores are fast, and otherwise that of its model's proposer."""
    return problem if problem.model.score.fast else problem.proposer(())


def profile_fast(
    problem: Problem, candidates: Candidates, refines: bool, margin: float, **options: Any
) -> Profile:
    """The outer loop for a model whose scores are fast. A plain one needs a single search."""

    def search(own: Problem) -> list[Scored]:
        try:
            return best_models(own, candidates(own), margin)
        except TooManyCounts:  # of the runners-up, as when wrong errors give thousands of breaks
            return best_models(own, candidates(own))

    if refines and not problem.plain:
        return _with_fast_scores(problem, candidates, **options)
    profile = Profile(problem)
    profile.try_all(profile.alternate(search, problem.refit(())))
    return profile


def tries_all(problem: Problem, threshold: float | None) -> bool:
    """Whether a model without fast scores is searched on all dates, the series being short."""
    return not problem.model.score.fast and problem.model.dates.tries_all and threshold == -math.inf


def _propose_again(profile: Profile, candidates: Candidates, threshold: float) -> None:
    """Propose again around the best fit, to find breaks that a large one masked at first."""
    for _ in range(MOST_ROUNDS):
        if not (ranking := profile.ranking()) or not (best := ranking[0]).breaks:
            return
        near = best.problem.proposer(best.breaks).refit(best.breaks)
        found = [m.breaks for m in best_models(near, candidates(near))]
        if not found or len(found[0]) <= len(best.breaks):
            return
        pool = np.union1d(best.breaks, found[0])
        for other in profile_candidates(best.problem, pool, threshold).ranking():
            if other.log_ml > profile.best_with(len(other.breaks)):
                profile.record(other.breaks, other.problem)
        if profile.ranking()[0].log_ml < best.log_ml + SAME:
            return


def profiled(problem: Problem, candidates: Candidates, threshold: float | None) -> Profile:
    """The outer loop. A model without fast scores starts from the dates of one that has them."""
    if tries_all(problem, threshold):
        profile = Profile(problem)
        if problem.model.shared.present:
            return _with_fast_scores(problem, everywhere)
        profile.record_search(best_models(problem, None, PLAUSIBLE), problem)
        return profile
    fast = proposing(problem)
    profile = profile_fast(fast, candidates, threshold is not None, PLAUSIBLE)
    if problem.model.score.fast:
        return profile
    seeds = [fitted.breaks for fitted in profile.ranking(math.inf if fast.plain else PLAUSIBLE)]
    anchors = []
    if problem.model.dates.sums_dates and seeds:
        seeds, anchors = seeds[:4], list(map(Profile(problem).fit, dict.fromkeys([(), seeds[0]])))
        problem = max(anchors, key=lambda fitted: fitted.log_ml).problem
    elif seeds and not fast.plain:
        problem = problem.refit(seeds[0])
    pool = np.unique(np.array([p for breaks in seeds for p in breaks], np.int64))
    profile = profile_candidates(problem, pool, threshold)
    for anchor in anchors:
        profile.record(anchor.breaks, anchor.problem)
    if threshold is not None and problem.model.dates.proposes_locally:
        _propose_again(profile, candidates, threshold)
    return profile
