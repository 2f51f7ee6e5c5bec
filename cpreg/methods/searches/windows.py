"""Yau and Zhao's likelihood ratio scan, as in section 5.1 of the selective segmentation paper."""

import math

import numpy as np

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError
from cpreg.core.partition.split_gains import peaks, split_gains, window_gains
from cpreg.methods.searches.problem import Problem
from cpreg.methods.searches.programme import best_models
from cpreg.methods.searches.refine import refine

_GRID_SIZE = 30  # radii, as in that paper


def usual_radius(n_rows: int) -> float:
    """Yau and Zhao's default window radius."""
    square = math.log(n_rows) ** 2
    return max(25, square) if n_rows < 800 else max(50, 2 * square)


def radii(problem: Problem, given: list[int] | None) -> list[int]:
    """The user's radii, checked, or the grid from half to twice Yau and Zhao's."""
    least, most = problem.k + 1, problem.n_rows // 2
    if given is not None:
        if not given or min(given) < least or max(given) > most:
            raise CpregError(f"radius must be from {least} to {most} for this model and sample.")
        return given
    usual = usual_radius(problem.n_rows)
    grid = np.linspace(usual / 2, 2 * usual, _GRID_SIZE).round().clip(least, most)
    return np.unique(grid).astype(int).tolist()


def scan_breaks(problem: Problem, radius: int) -> Ints:
    """The peaks (19) of the scan statistic (18), each moved to its best place nearby."""
    likelihood = problem.scoring._replace(length_penalty=0.0, penalty=0.0)
    reach, found = round(1.5 * radius), []
    for peak in radius + peaks(window_gains(problem.rows, radius, 1, likelihood), radius):
        start, stop = max(peak - reach, 0), min(peak + reach, problem.n_rows)
        size = min(max(reach - radius, problem.k + 1, problem.limits.min_size), radius)
        found.append(start + split_gains(problem.rows, start, stop, size, likelihood).argmax())
    return np.unique(np.array(found, np.int64))


def candidates(problem: Problem, given: list[int] | None, refined: bool) -> Ints:
    """The breaks of the radius whose best subset is the best; refined, with the others' too."""
    sets = [scan_breaks(problem, radius) for radius in radii(problem, given)]
    chosen = [(model, found) for found in sets for model in best_models(problem, found)]
    best = max(chosen, key=lambda pair: pair[0].log_ml)[1] if chosen else sets[0]
    if not refined:
        return best
    others = np.array([p for model, _ in chosen for p in model.breaks], np.int64)
    return refine(problem, np.union1d(best, others))
