"""From what a search found to a posterior."""

import math
from collections.abc import Callable

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.common.errors import CpregError
from cpreg.methods.mdl.posterior import (
    MdlPosterior,
    MixturePosterior,
    ProfiledPosterior,
    SubsetPosterior,
    SummedPosterior,
)
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.models.gaussian import Gaussian
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import PLAUSIBLE, best_models
from cpreg.methods.searches.shared import Profile, profile_candidates, profile_fast

Candidates = Callable[[Problem], Ints | None]  # the dates to try; None for all


def _too_few(name: str, problem: Problem) -> CpregError:
    return CpregError(
        f"{name} found too few breaks for n_breaks={problem.limits.fewest}. Use a method that "
        "refines, or method='gmdl'."
    )


def given(
    name: str,
    problem: Problem,
    breaks: Breaks,
    exact: bool = False,
    extra: dict[str, float] | None = None,
) -> MdlPosterior:
    """The posterior of just these breaks."""
    only = Segmentation(problem.refit(breaks), breaks, name, extra=extra)
    return MixturePosterior(name, problem.design, [only], exact)


def without_weak_short(problem: Problem, breaks: Breaks) -> Breaks:
    """Drop the breaks that make a short regime and that the criterion does not support."""
    while len(breaks) > problem.limits.fewest and (short := problem.short(breaks)).any():
        evidence = np.where(short[:-1] | short[1:], problem.log_bf(breaks), np.inf)
        if evidence[weakest := int(evidence.argmin())] > 0:
            break
        breaks = breaks[:weakest] + breaks[weakest + 1 :]
    return breaks


def by_least_squares(problem: Problem) -> Problem:
    """The problem itself if its scores are fast, and otherwise its Gaussian one."""
    model = problem.model
    return problem if model.fast else problem.under(Gaussian(model.sample, model.options))


def as_found(name: str, problem: Problem, find: Callable[[Problem], Ints]) -> MdlPosterior:
    """The posterior of the breaks found, or of their best subset if they overstep a limit."""

    def search(own: Problem) -> list[Breaks]:
        found, limits = find(own), own.limits
        spaced = np.diff([0, *found, own.n_rows]).min() >= limits.min_size
        if spaced and limits.fewest <= found.size <= limits.most:
            return [tuple(found.tolist())]
        return [model.breaks for model in best_models(own, found)]

    fast = by_least_squares(problem)
    found = search(fast) if fast.plain else Profile(fast).alternate(search, fast.refit(()))
    if not found:
        raise _too_few(name, problem)
    return given(name, problem, found[0])


def profiled(problem: Problem, candidates: Candidates, threshold: float | None) -> Profile:
    """The outer loop. A model without fast scores starts from the dates of the Gaussian one."""
    fast = by_least_squares(problem)
    if fast.plain:
        seeds = [model.breaks for model in best_models(fast, candidates(fast), PLAUSIBLE)]
    elif threshold is None:
        profile = Profile(fast)
        seeds = profile.alternate(
            lambda own: [m.breaks for m in best_models(own, candidates(own), PLAUSIBLE)],
            fast.refit(()),
        )
        profile.try_all(seeds)
    else:
        profile = profile_fast(fast, candidates)
        seeds = [fitted.breaks for fitted in profile.ranking(PLAUSIBLE)]
    if problem.model.fast:
        return profile
    pool = np.unique(np.array([p for breaks in seeds for p in breaks], np.int64))
    start = problem.refit(seeds[0]) if seeds and not fast.plain else problem
    return profile_candidates(start, pool, threshold)


def best_subset(
    name: str, problem: Problem, candidates: Candidates, threshold: float | None = -math.inf
) -> MdlPosterior:
    """The posterior of the best subsets of the candidates.

    With shared parameters they are only where the search starts. It adds splits that pass
    `threshold`, or none if that is None.
    """
    if not problem.plain:
        if not (ranking := profiled(problem, candidates, threshold).ranking(PLAUSIBLE)):
            raise _too_few(name, problem)
        listed = [Segmentation(own, breaks, name, log_ml) for breaks, own, log_ml in ranking]
        return ProfiledPosterior(name, problem.design, listed)
    dates = candidates(problem)
    if not (models := best_models(problem, dates)):
        raise _too_few(name, problem)
    best = Segmentation(problem, models[0].breaks, name, models[0].log_ml)
    as_in_paper = (problem.options.break_prior, problem.options.sampler) != ("flat", "exact")
    summed = dates is None and not as_in_paper
    return (SummedPosterior if summed else SubsetPosterior)(name, best, dates)
