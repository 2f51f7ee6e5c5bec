"""The pruned global method of section 3.2: the best subset (16) of scanned candidates."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.partition.split_gains import peaks, window_gains
from cpreg.methods.models.sample import usual_size
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.refine import refine

_ALWAYS_KEPT = 150  # peaks of each scan, however weak; choosing among so many takes no time
_STEPS_PER_RADIUS = 8  # places of a window for each radius that it moves; refining does the rest


def candidates(problem: Problem, refined: bool) -> Ints:
    """The candidate breaks; without refinement, only the peaks of the scan (17)."""
    gains = problem.gains(0, problem.n_rows)
    whole = peaks(gains, max(round(math.log(problem.n_rows)) - 1, 1))  # scan (17)
    if not refined:
        return whole
    found = [whole[np.argsort(-gains[whole])[:_ALWAYS_KEPT]]]
    radius = problem.limits.min_size
    if problem.settings.short_rule:  # the paper's min_size is still among the radii
        usual = max(usual_size(problem.n_rows, problem.k), radius)
        radius = usual >> int(math.log2(usual / radius))
    while 2 * radius <= problem.n_rows:
        stride = max(radius // _STEPS_PER_RADIUS, 1)
        steps = radius // stride
        gains = window_gains(problem.rows, steps * stride, stride, problem.scoring)
        kept = _promising(problem, gains, peaks(gains, steps // 2), radius)
        found.append((steps + kept) * stride)
        radius *= 2
    return refine(problem, np.concatenate(found))


def _promising(problem: Problem, gains: Floats, found: Ints, radius: int) -> Ints:
    """The best peaks, and all whose gain covers most of a break's penalty.

    Noise has a peak in every window, and keeping them all would make the choice quadratic in T.
    """
    penalty = problem.scoring.penalty + problem.scoring.length_penalty * math.log(radius / 2)
    found = found[np.argsort(-gains[found], kind="stable")]
    return found[: max(_ALWAYS_KEPT, int((gains[found] > -0.25 * penalty).sum()))]
