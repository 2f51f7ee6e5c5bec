"""From what a detector found to a posterior."""

import math

import numpy as np

from cpreg.arrays import Breaks, Ints
from cpreg.errors import CpregError
from cpreg.methods.mdl.partition import PLAUSIBLE, best_models
from cpreg.methods.mdl.posterior import (
    MdlPosterior,
    MixturePosterior,
    SubsetPosterior,
    SummedPosterior,
)
from cpreg.methods.mdl.problem import Problem
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.mdl.student import StudentProblem, student_search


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
    only = Segmentation(problem, breaks, name, extra=extra)
    return MixturePosterior(name, problem.design, [only], exact)


def without_weak_short(problem: Problem, breaks: Breaks) -> Breaks:
    """Drop the breaks that make a short regime and that the criterion does not support."""
    while len(breaks) > problem.limits.fewest and (short := problem.short(breaks)).any():
        evidence = np.where(short[:-1] | short[1:], problem.log_bf(breaks), np.inf)
        if evidence[weakest := int(evidence.argmin())] > 0:
            break
        breaks = breaks[:weakest] + breaks[weakest + 1 :]
    return breaks


def as_found(name: str, problem: Problem, found: Ints) -> MdlPosterior:
    """The posterior of the breaks found, or of their best subset if they overstep a limit."""
    limits = problem.limits
    spaced = np.diff([0, *found, problem.n_rows]).min() >= limits.min_size
    if spaced and limits.fewest <= found.size <= limits.most:
        return given(name, problem, tuple(found.tolist()))
    if not (models := best_models(problem, found)):
        raise _too_few(name, problem)
    return given(name, problem, models[0].breaks)


def best_subset(
    name: str, problem: Problem, candidates: Ints | None, threshold: float | None = -math.inf
) -> MdlPosterior:
    """The posterior of the best subsets of the candidates (None: of all positions).

    With Student-t errors the Gaussian subsets are only the seeds of a second search, which adds
    splits that pass `threshold`, or none if that is None.
    """
    student = isinstance(problem, StudentProblem)
    models = best_models(problem, candidates, PLAUSIBLE if student else 0.0)
    if not models:
        raise _too_few(name, problem)
    if isinstance(problem, StudentProblem):
        seeds = np.unique(np.array([p for model in models for p in model.breaks], np.int64))
        found = student_search(problem, seeds, threshold)
        return MixturePosterior(
            name, problem.design, [Segmentation(problem, b, name) for b in found]
        )
    best = Segmentation(problem, models[0].breaks, name, models[0].log_ml)
    as_in_paper = (problem.options.break_prior, problem.options.sampler) != ("flat", "exact")
    summed = candidates is None and not as_in_paper
    return (SummedPosterior if summed else SubsetPosterior)(name, best, candidates)
