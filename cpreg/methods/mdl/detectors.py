"""The MDL methods as the table of methods calls them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from cpreg.arrays import Breaks, Ints
from cpreg.design import Design
from cpreg.errors import warn
from cpreg.methods.mdl import binary, lrsm, pgmdl
from cpreg.methods.mdl.bp import least_squares_breaks
from cpreg.methods.mdl.options import (
    BpOptions,
    BsmdlOptions,
    BsOptions,
    LrsmOptions,
    MdlOptions,
    RefineOptions,
)
from cpreg.methods.mdl.outcome import as_found, best_subset, given, without_weak_short
from cpreg.methods.mdl.partition import best_models
from cpreg.methods.mdl.posterior import MdlPosterior, MixturePosterior, SummedPosterior
from cpreg.methods.mdl.problem import Problem, usual_size
from cpreg.methods.mdl.refine import refine
from cpreg.methods.mdl.student import StudentProblem
from cpreg.methods.mdl.summed import AllSegmentations
from cpreg.methods.settings import Settings
from cpreg.posterior import Posterior

_AFFORDABLE = 10.0  # seconds
_A_MOMENT = 0.1
_ALARMING = 300.0

Detect = Callable[[str, Problem, Any], MdlPosterior]


def detector(
    detect: Detect, default_share: float | None = None
) -> Callable[[str, Design, Settings, Any], MdlPosterior]:
    """A method that sets up the problem and calls `detect`, unless there is nothing to look for.

    `default_share` is the default `min_size` as a fraction, where that is not the usual one.
    """

    def run(name: str, design: Design, settings: Settings, options: MdlOptions) -> MdlPosterior:
        size = None if default_share is None else math.floor(default_share * len(design.y))
        kind = StudentProblem if options.errors == "student" else Problem
        problem = kind(design, settings, options, size)
        if settings.known is not None or (problem.limits.most == 0 and name != "bp"):
            return given(name.replace("auto", "gmdl"), problem, settings.known or (), exact=True)
        return detect(name, problem, options)

    return run


def _worst_seconds(problem: Problem) -> float:
    """Roughly how long the exact search takes if nothing is pruned. No clock decides a result."""
    return problem.n_rows**2 / 2 * (8 + 0.4 * (problem.k + 1) ** 2) * 1e-9


def _warn_if_slow(problem: Problem) -> None:
    if (seconds := _worst_seconds(problem)) > _ALARMING:
        span = f"{seconds / 3600:.0f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"
        warn(
            f"The exact search of {problem.n_rows:,} rows can take about {span} if there are few "
            "breaks. method='pgmdl' takes seconds and nearly always agrees."
        )


def gmdl(name: str, problem: Problem, options: MdlOptions) -> MdlPosterior:
    """The exact maximum of (9)."""
    _warn_if_slow(problem)
    if options.errors == "student":
        warn("With errors='student' the search is over candidates, and not exact.")
    return best_subset(name, problem, None)


def scan_and_choose(name: str, problem: Problem, options: RefineOptions) -> MdlPosterior:
    """`pgmdl`: the maximum of (9) over scanned candidates."""
    candidates = pgmdl.candidates(problem, options.refine)
    return best_subset(name, problem, candidates, -math.inf if options.refine else None)


def auto(name: str, problem: Problem, options: MdlOptions) -> MdlPosterior:
    """`gmdl` where that is affordable, else `pgmdl`."""
    if options.errors == "normal":
        if _worst_seconds(problem) <= _AFFORDABLE:
            return best_subset("gmdl", problem, None)
        warn(
            f"With {problem.n_rows:,} rows the search is approximate (pgmdl). Pass method='pgmdl' "
            "to silence this, or method='gmdl' to wait for the exact answer."
        )
    return best_subset("pgmdl", problem, pgmdl.candidates(problem, True))


def quick_breaks(problem: Problem) -> Breaks:
    """The best breaks that can be had in a moment, for a check beside the fit."""
    exact = problem.options.errors == "normal" and _worst_seconds(problem) <= _A_MOMENT
    return best_subset("", problem, None if exact else pgmdl.candidates(problem, True)).breaks


def split_by_mdl(name: str, problem: Problem, options: BsmdlOptions) -> MdlPosterior:
    """`bsmdl`, and with random intervals `wbsmdl`."""
    thresholds = options.threshold
    n_intervals = getattr(options, "n_intervals", 1)
    split = cache(lambda own: binary.mdl_breaks(own, thresholds, n_intervals))
    fits = []
    for i, threshold in enumerate(thresholds):
        label = name if len(thresholds) == 1 else f"{name}({threshold:g})"
        if options.refine:
            pool = refine(problem, split(problem)[i], threshold)
            fits.append(best_subset(label, problem, pool, threshold))
        else:
            fits.append(_as_split(label, problem, lambda own, i=i: split(own)[i]))  # type: ignore[misc]
    if len(fits) == 1:
        return fits[0]
    return MixturePosterior(name, problem.design, [fit.best for fit in fits])


def split_by_cusum(name: str, problem: Problem, options: BsOptions) -> MdlPosterior:
    """`bs`, and with random intervals `wbs`."""
    n_intervals = getattr(options, "n_intervals", 1)
    return _as_split(
        name, problem, lambda own: binary.cusum_breaks(own, options.cusum_threshold, n_intervals)
    )


def _as_split(name: str, problem: Problem, split: Callable[[Problem], Ints]) -> MdlPosterior:
    """The posterior of what `split` finds. Short regimes must earn their place by the criterion.

    On a few rows a statistic passes its threshold by chance, and no later split undoes that.
    """
    found = np.array(without_weak_short(problem, tuple(split(problem).tolist())), np.int64)
    size = usual_size(problem.n_rows, problem.k)
    if not problem.settings.short_rule or size <= problem.limits.min_size:
        return as_found(name, problem, found)
    usual = split(problem.limited(replace(problem.limits, min_size=size)))
    if min(usual.size, found.size) < problem.limits.fewest:
        return as_found(name, problem, max(found, usual, key=len))
    fit, other = as_found(name, problem, usual), as_found(name, problem, found)
    shorter = np.diff([0, *other.breaks, problem.n_rows]).min() < size
    return other if shorter and other.log_ml > fit.log_ml else fit


def scan_windows(name: str, problem: Problem, options: LrsmOptions) -> MdlPosterior:
    """`lrsm`: the best subset of each radius's breaks, and the best of those."""
    sets = [lrsm.scan_breaks(problem, radius) for radius in lrsm.radii(problem, options.radius)]
    chosen = [(model, found) for found in sets for model in best_models(problem, found)]
    best = max(chosen, key=lambda pair: pair[0].log_ml)[1] if chosen else sets[0]
    if not options.refine:
        return best_subset(name, problem, best, None)
    others = np.array([p for model, _ in chosen for p in model.breaks], np.int64)
    return best_subset(name, problem, refine(problem, np.union1d(best, others)))


def bai_perron(name: str, problem: Problem, options: BpOptions) -> MdlPosterior:
    """`bp`."""
    _warn_if_slow(problem)
    breaks, measures = least_squares_breaks(problem, options.ic)
    return given(name, problem, breaks, exact=True, extra=measures)


def _alike(first: Problem, other: Problem) -> bool:
    """Whether the first's criterion can stand for the other's. The variances in it can jump."""
    if first.scoring.short_below != other.scoring.short_below or other.limits.most == 0:
        return False
    return (
        first.limits.min_size == other.limits.min_size
        and first.limits.most > 0
        and 0.8 < first.floor / other.floor < 1.25
        and abs(first.pooled - other.pooled) <= 0.1 * other.pooled
    )


def share_sums(posteriors: list[Posterior]) -> None:
    """Let exact posteriors of ever longer samples share one sweep, where their rows allow it."""
    groups: list[list[SummedPosterior]] = []
    for posterior in posteriors:
        if isinstance(posterior, SummedPosterior):
            if not groups or not _alike(groups[-1][0].best.problem, posterior.best.problem):
                groups.append([])
            groups[-1].append(posterior)
    for group in groups:
        if all(group[-1].design.begins_with(posterior.design) for posterior in group):
            shared = AllSegmentations.of_growing([posterior.best.problem for posterior in group])
            for posterior, sums in zip(group, shared, strict=True):
                posterior.sums = sums
