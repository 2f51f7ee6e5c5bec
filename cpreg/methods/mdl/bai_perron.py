"""The method "bp": least squares, with Bai and Perron's choice of the count and their intervals."""

from dataclasses import replace
from typing import TYPE_CHECKING

from cpreg.common.arrays import Breaks
from cpreg.design.fixed import read_fixed
from cpreg.methods.mdl.from_search import given
from cpreg.methods.mdl.posterior import MdlPosterior
from cpreg.methods.options import BpOptions
from cpreg.methods.searches.least_squares import candidates_for, each_count, measures_of
from cpreg.methods.searches.problem import Problem

if TYPE_CHECKING:
    from cpreg.methods.stability.regression import Regression

_FIRST_COUNTS = 6  # breaks tried at first by the sequential tests, which mostly stop early


def _regression(problem: Problem, options: BpOptions) -> "Regression":
    from cpreg.methods.stability.regression import Regression

    fixed = read_fixed(problem.settings.fixed, problem.design)
    return Regression.of(problem.design, fixed, options.for_tests().vcov)


def _by_tests(problem: Problem, options: BpOptions) -> tuple[Breaks, float, float]:
    """The first breaks not rejected against one more, their RSS, and the errors' persistence."""
    from cpreg.methods.stability.bootstrap import sieve_of
    from cpreg.methods.stability.sequential import count_breaks

    limits = problem.limits
    regression = _regression(problem, options).trimmed(limits.min_size)
    tests = replace(options.for_tests(problem.settings.seed), progress=problem.settings.progress)
    while True:
        most = min(limits.most, 2 * limits.fewest + _FIRST_COUNTS)
        found = each_count(problem.limited(replace(limits, most=most)))
        chosen = found[count_breaks(regression, [b for b, _ in found], limits.min_size, tests)]
        if len(chosen[0]) < most or most == limits.most:
            return *chosen, sieve_of(regression, [b for b, _ in found]).persistence
        limits = replace(limits, fewest=most)


def least_squares_fit(name: str, problem: Problem, options: BpOptions) -> MdlPosterior:
    """The posterior of the least-squares breaks."""
    tried: list[tuple[Breaks, float]] = []
    if tested := options.ic == "sequential" and problem.limits.fewest < problem.limits.most:
        breaks, rss, persistence = _by_tests(problem, options)
    else:
        ic = "lwz" if options.ic == "lwz" else "bic"
        tried = candidates_for(problem, ic)
        breaks, rss = min(tried, key=lambda f: measures_of(problem, *f)[ic])
    exact = not problem.model.sample.n_fixed or problem.limits.most == 0
    posterior = given(name, problem, breaks, exact, measures_of(problem, breaks, rss))
    posterior.judged_by = "the MDL criterion" + (
        "" if problem.model.sample.common else ", under which the variance may break too"
    )
    least = {len(found[0]): found for found in sorted(tried, key=lambda found: -found[1])}
    posterior.by_count = tuple(
        {"n_breaks": count, **measures_of(problem, *least[count])} for count in sorted(least)
    )
    if tested:
        posterior.persistence = persistence
        posterior.chosen_by = (
            f"The number of breaks is the first that sup F did not reject against one more, at "
            f"{100 * options.for_tests().alpha:g}%. That can stop early: see break_tests."
        )
    if options.intervals == "asymptotic" and breaks:
        from cpreg.methods.stability.date_intervals import date_distributions

        posterior.date_confidence = date_distributions(_regression(problem, options), breaks)
    return posterior
