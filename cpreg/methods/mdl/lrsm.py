"""Yau and Zhao's likelihood ratio scan, as in section 5.1 of the selective segmentation paper."""

import math

import numpy as np

from cpreg.arrays import Ints
from cpreg.core.scan import peaks, split_gains, window_gains
from cpreg.errors import CpregError
from cpreg.methods.mdl.problem import Problem

_GRID_SIZE = 30


def usual_radius(n_rows: int) -> float:
    """Yau and Zhao's."""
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
