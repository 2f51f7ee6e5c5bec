"""Turning the result of a search into a posterior."""

import math
from collections.abc import Callable

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.common.errors import CpregError
from cpreg.methods.mdl.posterior import (
    MdlPosterior,
    MixturePosterior,
    SubsetPosterior,
    SummedPosterior,
)
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.searches.error_selection import Contest
from cpreg.methods.searches.outer_loop import Candidates, profiled, proposing, tries_all
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.profile_likelihood import Profile
from cpreg.methods.searches.programme import PLAUSIBLE, Scored, best_models


def _too_few(name: str, problem: Problem) -> CpregError:
    return CpregError(
        f"{name} found too few breaks for n_breaks={problem.limits.fewest}. Use "
        "method='gmdl' or 'pgmdl'."
    )


def given(
    name: str,
    problem: Problem,
    breaks: Breaks,
    exact: bool = False,
    extra: dict[str, float] | None = None,
) -> MdlPosterior:
    """The posterior of just these breaks."""
    if problem.options.errors == "auto":
        return _automatic(name, Contest(problem, None, None), problem, exact)
    only = Segmentation(problem.refit(breaks), breaks, name, extra=extra)
    return MixturePosterior(name, problem.design, [only], exact)


def _automatic(name: str, contest: Contest, problem: Problem, exact: bool) -> MdlPosterior:
    """The mixture over error models. The paper's model is always listed, however low it scores."""
    if not (found := contest.run()):
        raise _too_few(name, problem)
    listed = []
    for fitted in found:
        model = fitted.problem.model
        variance = "breaks" if fitted.breaks and not model.sample.common else "constant"
        extra = {
            "errors": model.score.errors,
            "variance": variance,
            "log_prior": contest.log_prior(fitted),
        }
        listed.append(
            Segmentation(fitted.problem, fitted.breaks, name, fitted.log_ml, extra, summed=True)
        )
    least = max(member.merit for member in listed) - PLAUSIBLE
    kept = [member for member in listed if member.merit >= least or member is listed[0]]
    return MixturePosterior(name, problem.design, kept, exact)


def without_weak_short(problem: Problem, breaks: Breaks) -> Breaks:
    """Drop the breaks that make a short regime and that the criterion does not support."""
    while len(breaks) > problem.limits.fewest and (short := problem.short(breaks)).any():
        evidence = np.where(short[:-1] | short[1:], problem.log_bf(breaks), np.inf)
        if evidence[weakest := int(evidence.argmin())] > 0:
            break
        breaks = breaks[:weakest] + breaks[weakest + 1 :]
    return breaks


def as_found(name: str, problem: Problem, find: Callable[[Problem], Ints]) -> MdlPosterior:
    """The posterior of the breaks found, or of their best subset if they overstep a limit."""

    def search(own: Problem) -> list[Scored]:
        found, limits = find(own), own.limits
        spaced = np.diff([0, *found, own.n_rows]).min() >= limits.min_size
        spaced = spaced and own.model.sample.allows(tuple(found))
        if spaced and limits.fewest <= found.size <= limits.most:
            return [Scored(tuple(found.tolist()), math.nan)]
        return best_models(own, found)

    if problem.options.errors == "auto" or (
        problem.model.dates.sums_dates and problem.model.shared.values
    ):
        # The detectors' statistics ignore these error models, so their breaks are only candidates.
        raw = find(problem.with_errors("normal").refit(()))
        return best_subset(name, problem, lambda own: np.union1d(raw, find(own)), None)
    fast = proposing(problem)
    found = Profile(fast).alternate(search, fast.refit(()))
    if not found:
        raise _too_few(name, problem)
    return given(name, problem, found[0])


def best_subset(
    name: str, problem: Problem, candidates: Candidates, threshold: float | None = -math.inf
) -> MdlPosterior:
    """The posterior of the best subsets of the candidates.

    With shared parameters they are only where the search starts. It adds splits that pass
    `threshold`, or none if that is None.
    """
    if problem.options.errors == "auto":
        return _automatic(name, Contest.searching(problem, candidates, threshold), problem, False)
    if not problem.plain:
        if not (ranking := profiled(problem, candidates, threshold).ranking(PLAUSIBLE)):
            raise _too_few(name, problem)
        summed = problem.model.dates.sums_dates
        listed = [Segmentation(f.problem, f.breaks, name, f.log_ml, summed=summed) for f in ranking]
        exact = tries_all(problem, threshold) and not problem.model.shared.present
        return MixturePosterior(name, problem.design, listed, exact)
    dates = candidates(problem)
    if not (models := best_models(problem, dates)):
        raise _too_few(name, problem)
    best = Segmentation(problem, models[0].breaks, name, models[0].log_ml)
    as_in_paper = (problem.options.break_prior, problem.options.sampler) != ("flat", "exact")
    summed = dates is None and not as_in_paper
    return (SummedPosterior if summed else SubsetPosterior)(name, best, dates)
