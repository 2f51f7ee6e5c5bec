"""The probability that there is a break at all, for methods that list only a few models.

A weak break spreads its probability over many dates, so the listed models alone understate it.
"""

import math

import numpy as np

from cpreg.methods.mdl.all_segmentations import AllSegmentations
from cpreg.methods.mdl.segmentation import Segmentation
from cpreg.methods.searches.programme import PLAUSIBLE, allowed_totals

# Above this log Bayes factor of the best model, no break has a probability below exp(-10) = 5e-5.
# The sum over the other segmentations could only lower that, so it is not taken.
CERTAIN = 10.0
_MOST_SUMMED = 20_000  # the most rows for which all segmentations are summed, which bounds the time
_DATES_TRIED = 200  # the evenly spaced dates that stand for all, where each needs a fit of its own


def _with_breaks(models: list[Segmentation]) -> float:
    """The log sum over one problem's segmentations with a break. `models` has the best first.

    Where that is costly, the sum is over those with one break and the listed ones with more.
    """
    problem = models[0].problem
    n_rows, size = problem.n_rows, problem.limits.min_size
    if problem.limits.most == 0:
        return -math.inf
    if not problem.plain:
        dates = problem.model.sample.dates_between(size, n_rows - size)
        dates = dates[:: (step := -(-dates.size // _DATES_TRIED))]
        scores = problem.model.score.segments(np.zeros_like(dates), dates)
        scores += problem.model.score.segments(dates, np.full_like(dates, n_rows))
        single = problem.log_ml(scores, 1) + math.log(step)
    elif n_rows > _MOST_SUMMED:
        single = problem.gains(0, n_rows) + problem.score(())
    else:
        sums = AllSegmentations.of(problem, models[0].breaks)
        counts, totals = allowed_totals(problem, sums.forward, sums.graph.positions.size - 1)
        return float(np.logaddexp.reduce(totals[counts > 1], initial=-np.inf))
    others = [model.log_ml for model in models if len(model.breaks) > 1]
    return float(np.logaddexp.reduce([*single, *others]))


def any_break(listed: list[Segmentation]) -> float:
    """The probability of any break, over the sets of terms in `listed` (best model first)."""
    by_terms: dict[object, list[Segmentation]] = {}
    for model in listed:
        if model.log_ml > listed[0].log_ml - PLAUSIBLE:
            by_terms.setdefault(model.problem.design.terms, []).append(model)
    without = np.logaddexp.reduce(
        [models[0].problem.refit(()).score(()) for models in by_terms.values()]
    )
    broken = listed[0].log_ml
    if broken - without < CERTAIN:
        broken = np.logaddexp.reduce([_with_breaks(models) for models in by_terms.values()])
    return float(np.exp(broken - np.logaddexp(broken, without)))
