"""The MDL methods by name: each one's search, and its entry in the table of methods."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from cpreg.common.arrays import Breaks, Ints
from cpreg.common.errors import CpregError, LimitWarning, held_warnings, warn
from cpreg.design import Design
from cpreg.methods.mdl.backtest_sums import share_sums
from cpreg.methods.mdl.bai_perron import least_squares_fit
from cpreg.methods.mdl.from_search import (
    as_found,
    best_subset,
    either_errors,
    given,
    only_candidates,
)
from cpreg.methods.mdl.posterior import MdlPosterior, MixturePosterior
from cpreg.methods.models.sample import usual_size
from cpreg.methods.options import (
    BpOptions,
    BsmdlOptions,
    BsOptions,
    LrsmOptions,
    MdlOptions,
    RefineOptions,
    WbsmdlOptions,
    WbsOptions,
)
from cpreg.methods.searches import binary, scans, windows
from cpreg.methods.searches.outer_loop import everywhere
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.refine import refine
from cpreg.methods.searches.time_budget import TooSlow, give_up, when_slow
from cpreg.methods.settings import Method, Settings

_scanned = partial(scans.candidates, refined=True)

Detect = Callable[[str, Problem, Any], MdlPosterior]


def detector(
    detect: Detect, default_share: float | None = None
) -> Callable[[str, Design, Settings, Any], MdlPosterior]:
    """A method that sets up the problem and calls `detect`, unless there is nothing to look for.

    `default_share` is the default `min_size` as a fraction, where that is not the usual one.
    """

    def run(name: str, design: Design, settings: Settings, options: MdlOptions) -> MdlPosterior:
        if options.errors == "auto" and design.layout.family != "gaussian":
            each = [replace(options, errors=errors) for errors in ("normal", "ar")]
            return either_errors([run(name, design, settings, own) for own in each])
        size = None if default_share is None else math.floor(default_share * len(design.y))
        if name == "bp" and settings.fixed:  # least squares has one variance
            settings = replace(settings, fixed=(*settings.fixed, "sigma2"))
        problem = Problem.of(design, settings, options, size)
        if options.sampler == "dream" and (not problem.plain or options.errors == "auto"):
            raise CpregError("sampler='dream' needs errors='normal' and no fixed. Drop one.")
        if settings.known is not None or (problem.limits.most == 0 and name != "bp"):
            return given(name.replace("auto", "gmdl"), problem, settings.known or (), exact=True)
        return detect(name, problem, options)

    return run


@contextmanager
def _warning_if_slow(problem: Problem) -> Iterator[None]:
    reasons: list[str] = []

    def listener(reason: str) -> None:
        if not reasons:
            warn(
                f"The exact search of {problem.n_rows:,} rows may take long: {reason}. "
                "method='pgmdl' is quick and nearly always agrees.",
                LimitWarning,
            )
        reasons.append(reason)

    with when_slow(listener):
        yield


def gmdl(name: str, problem: Problem, options: MdlOptions) -> MdlPosterior:
    """`gmdl`: the exact maximum of the MDL criterion (9)."""
    if not problem.model.dates.tries_all:
        model = next(iter(problem.design.layout.models), f"errors={options.errors!r}")
        warn(
            f"With {model} the search of these rows is over candidates, and not exact.",
            LimitWarning,
        )
    with _warning_if_slow(problem):
        return best_subset(name, problem, everywhere)


def scan_and_choose(name: str, problem: Problem, options: RefineOptions) -> MdlPosterior:
    """`pgmdl`: the maximum of the MDL criterion (9) over scanned candidates."""
    candidates = partial(scans.candidates, refined=options.refine)
    return best_subset(name, problem, candidates, -math.inf if options.refine else None)


def auto(name: str, problem: Problem, options: MdlOptions) -> MdlPosterior:
    """`gmdl` unless that turns out slow, and then `pgmdl`."""
    if problem.model.dates.proposes_locally and not problem.model.dates.tries_all:
        return quick_fit(problem, "pgmdl")
    if problem.model.dates.tries_all:
        try:
            with when_slow(give_up):
                return best_subset("gmdl", problem, everywhere)
        except TooSlow as reason:
            warn(
                f"The search is approximate (pgmdl), as the exact one would be slow: {reason}. "
                "Pass method='pgmdl' to silence this, or 'gmdl' to wait for the exact answer.",
                LimitWarning,
            )
    return best_subset("pgmdl", problem, _scanned)


def quick_fit(problem: Problem, name: str = "") -> MdlPosterior:
    """A fit for diagnostics: exact if that is quick, and otherwise over scanned candidates."""
    with suppress(TooSlow), when_slow(give_up):
        if problem.model.score.fast or problem.model.dates.proposes_locally:
            return best_subset(name, problem, everywhere)
    return best_subset(name, problem, _scanned)


def split_by_mdl(name: str, problem: Problem, options: BsmdlOptions) -> MdlPosterior:
    """`bsmdl`, and with random intervals `wbsmdl`."""
    thresholds, n_intervals = options.threshold, getattr(options, "n_intervals", 1)
    split = cache(lambda own: binary.mdl_breaks(own, thresholds, n_intervals))

    def at(i: int) -> MdlPosterior:
        threshold = thresholds[i]
        label = name if len(thresholds) == 1 else f"{name}({threshold:g})"
        if not options.refine:
            return _as_split(label, problem, lambda own: split(own)[i])
        return best_subset(
            label, problem, lambda own: refine(own, split(own)[i], threshold), threshold
        )

    fits = [at(i) for i in range(len(thresholds))]
    if len(fits) == 1:
        return fits[0]
    members = [m for fit in fits for m in (fit.proposals if fit.best.summed else [fit.best])]
    return MixturePosterior(name, problem.design, members)


def split_by_cusum(name: str, problem: Problem, options: BsOptions) -> MdlPosterior:
    """`bs`, and with random intervals `wbs`."""
    threshold, n_intervals = options.cusum_threshold, getattr(options, "n_intervals", 1)
    return _as_split(name, problem, lambda own: binary.cusum_breaks(own, threshold, n_intervals))


def _as_split(name: str, problem: Problem, split: Callable[[Problem], Ints]) -> MdlPosterior:
    """The posterior of what `split` finds. Short regimes stay only if they raise the criterion.

    On a few rows a statistic passes its threshold by chance, and no later split undoes that.
    """
    size = usual_size(problem.n_rows, problem.k)

    def supported(own: Problem) -> Ints:
        """The breaks found, less those that make a short regime and lower the criterion."""
        breaks = tuple(split(own).tolist())
        while len(breaks) > own.limits.fewest and (short := own.short(breaks)).any():
            evidence = np.where(short[:-1] | short[1:], own.log_bf(breaks), np.inf)
            if evidence[weakest := int(evidence.argmin())] > 0:
                break
            breaks = breaks[:weakest] + breaks[weakest + 1 :]
        return np.array(breaks, np.int64)

    def long_only(own: Problem) -> Ints:
        """The breaks found if no regime may be short."""
        found = split(own.limited(replace(own.limits, min_size=size)))
        return found if found.size >= own.limits.fewest else supported(own)

    # With dependent errors the breaks are only candidates, so the criterion judges short regimes.
    judged = only_candidates(problem) and problem.model.posterior.family is None
    if judged or not problem.settings.short_rule or size <= problem.limits.min_size:
        return as_found(name, problem, supported)
    fit = as_found(name, problem, long_only)
    try:
        other = as_found(name, problem, supported)
    except CpregError:  # too few for n_breaks
        return fit
    shorter = np.diff([0, *other.breaks, problem.n_rows]).min() < size
    return other if shorter and other.log_ml > fit.log_ml else fit


def scan_windows(name: str, problem: Problem, options: LrsmOptions) -> MdlPosterior:
    """`lrsm`: the best subset of each radius's breaks, and the best of those."""
    candidates = partial(windows.candidates, given=options.radius, refined=options.refine)
    return best_subset(name, problem, candidates, -math.inf if options.refine else None)


def bai_perron(name: str, problem: Problem, options: BpOptions) -> MdlPosterior:
    """`bp`: Bai and Perron's least-squares breaks."""
    with _warning_if_slow(problem):
        return least_squares_fit(name, problem, options)


_MOST = ("family", "ties")  # the kinds of data that a method takes beyond the usual one
_ALL = (*_MOST, "continuous", "panel")

DETECTORS = {
    "auto": Method(detector(auto), MdlOptions, share=share_sums, layouts=_ALL),
    "gmdl": Method(detector(gmdl), MdlOptions, share=share_sums, layouts=_ALL),
    "pgmdl": Method(detector(scan_and_choose), RefineOptions, layouts=_ALL),
    "bsmdl": Method(detector(split_by_mdl), BsmdlOptions, layouts=_MOST),
    "wbsmdl": Method(detector(split_by_mdl), WbsmdlOptions, layouts=_MOST),
    "lrsm": Method(detector(scan_windows), LrsmOptions, layouts=_MOST),
    "bs": Method(detector(split_by_cusum), BsOptions, variance_breaks=False, layouts=_MOST),
    "wbs": Method(detector(split_by_cusum), WbsOptions, variance_breaks=False, layouts=_MOST),
    # The shortest regime has 15% of the rows, as in strucchange.
    "bp": Method(detector(bai_perron, default_share=0.15), BpOptions, variance_breaks=False),
}


def mdl_breaks(design: Design, settings: Settings) -> Breaks:
    """The breaks of "auto", without its warnings, for a method that only starts from them."""
    if settings.min_size is None:
        n, k = design.x.shape
        if n < 2 * (k + 1):
            return ()
        size = min(usual_size(n, k), n // ((settings.n_breaks or 1) + 1))
        settings = replace(settings, min_size=size)
    with held_warnings():
        return DETECTORS["auto"].run("auto", design, settings, MdlOptions()).breaks
