"""Turning the result of a search into a posterior."""

import copy
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.common.errors import CpregError, LimitWarning, warn
from cpreg.core.partition.bounded.count_table import TooManyCounts
from cpreg.methods.mdl.posterior import MdlPosterior, MixturePosterior, SummedPosterior
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.searches.error_selection import ErrorSelection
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
        return _automatic(name, ErrorSelection(problem, None, None), problem, exact)
    only = Segmentation(problem.refit(breaks), breaks, name, extra=extra)
    return MixturePosterior(name, problem.design, [only], exact)


def _automatic(name: str, selection: ErrorSelection, problem: Problem, exact: bool) -> MdlPosterior:
    """The mixture over error models. The paper's model is always listed, however low it scores."""
    if not (found := selection.run()):
        raise _too_few(name, problem)
    listed = []
    for fitted in found:
        model = fitted.problem.model
        variance = "breaks" if fitted.breaks and not model.sample.common else "constant"
        extra = {
            "errors": model.score.errors,
            "variance": variance,
            "log_prior": selection.log_prior(fitted),
        }
        listed.append(
            Segmentation(fitted.problem, fitted.breaks, name, fitted.log_ml, extra, summed=True)
        )
    least = max(member.log_joint for member in listed) - PLAUSIBLE
    kept = [member for member in listed if member.log_joint >= least or member is listed[0]]
    return MixturePosterior(name, problem.design, kept, exact)


def either_errors(fits: list[MdlPosterior]) -> MdlPosterior:
    """The mixture of fits to the same rows under different models of the errors."""
    members = [copy.copy(member.over_dates()) for fit in fits for member in fit.listed]
    for member in members:
        member.extra = {**member.extra, "errors": member.problem.model.score.errors}
    least = max(member.log_joint for member in members) - PLAUSIBLE
    kept = [member for member in members if member.log_joint >= least or member is members[0]]
    exact = all(fit.exact for fit in fits)
    return MixturePosterior(fits[-1].method, fits[0].design, kept, exact)


def only_candidates(problem: Problem) -> bool:
    """Whether a detector's breaks are only candidates, as its statistic ignores the model."""
    model = problem.model
    return problem.options.errors == "auto" or bool(model.dates.sums_dates and model.shared.values)


def as_found(name: str, problem: Problem, find: Callable[[Problem], Ints]) -> MdlPosterior:
    """The posterior of the breaks found, or of their best subset if they overstep a limit."""

    def search(own: Problem) -> list[Scored]:
        found, limits = find(own), own.limits
        spaced = np.diff([0, *found, own.n_rows]).min() >= limits.min_size
        spaced = spaced and own.model.sample.allows(tuple(found))
        if spaced and limits.fewest <= found.size <= limits.most:
            return [Scored(tuple(found.tolist()), math.nan)]
        return best_models(own, found)

    if only_candidates(problem):
        raw = find(problem.with_errors("normal").refit(()))
        return best_subset(name, problem, lambda own: np.union1d(raw, find(own)), None)
    fast = proposing(problem)
    found = Profile(fast).alternate(search, fast.refit(()))
    if not found:
        raise _too_few(name, problem)
    return given(name, problem, found[0])


def _runners_up(best: Segmentation, candidates: Ints | None) -> list[Segmentation]:
    """The best subset of `candidates` (None: of all dates) for each other number of breaks."""
    problem, finder = best.problem, best.finders[0]
    if problem.limits.fewest == problem.limits.most:
        return []
    try:
        models = best_models(problem, candidates, PLAUSIBLE)
    except TooManyCounts as error:
        warn(f"{error} Only the best model is listed.", LimitWarning)
        return []
    others = [model for model in models if len(model.breaks) != best.n_breaks]
    return [Segmentation(problem, model.breaks, finder, model.log_ml) for model in others]


def best_subset(
    name: str, problem: Problem, candidates: Candidates, threshold: float | None = -math.inf
) -> MdlPosterior:
    """The posterior of the best subsets of the candidates.

    With shared parameters, the candidates are only where the search starts. It then adds the splits
    whose gain exceeds `threshold`, or none if that is None.
    """
    if problem.options.errors == "auto":
        return _automatic(
            name, ErrorSelection.searching(problem, candidates, threshold), problem, False
        )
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
    kind = SummedPosterior if dates is None and not as_in_paper else MdlPosterior
    return kind(name, problem.design, best, dates is None, partial(_runners_up, best, dates))
