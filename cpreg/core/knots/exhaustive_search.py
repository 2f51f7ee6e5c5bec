"""The exact best knots of a small problem, by Hudson's (1966) rule.

Given its cut, a best knot lies on the row before, on the row after, or where separate lines cross
within the gap. Separate lines fit at least as well as joined ones, which bounds each choice.
"""

from typing import Any

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean, lean_kernel
from cpreg.core.knots.lines import Lines, Rows, fit, new_lines
from cpreg.core.knots.local_search import to_crossings


@lean
def _joins(x: Floats, lines: Lines, knots: Floats, cuts: Ints, free: Ints, steps: Floats) -> bool:
    """Whether the free lines cross within their gaps; `steps` then has all the knots."""
    to_crossings(lines, free, steps)
    for j in range(len(knots)):
        steps[j] += knots[j]
        before = steps[j - 1] if j else x[0]
        if not (x[cuts[j] - 1] <= steps[j] <= x[cuts[j]] and before < steps[j] < x[len(x) - 1]):
            return False
    return True


@lean_kernel
def _exhaust(
    rows: Rows, lines: Lines, tuples: Ints, least: float, best: Floats, spare: tuple[Any, ...]
) -> int:
    """Branch and bound. A knot's `choice` is 0 (in its gap), 1 (row before) or 2 (row after)."""
    rows, lines, tuples, best = bare((rows, lines, tuples, best))
    (knots, steps, free, joined, choice), x, found = bare(spare), rows.x, -1
    m = len(knots)
    for i in range(len(tuples)):
        cuts, depth = tuples[i], 0  # the first `depth` knots follow `choice`
        while depth >= 0:
            for j in range(m):
                free[j] = j >= depth or choice[j] == 0
                low, high = x[cuts[j] - 1], x[cuts[j]]
                knots[j] = (low + high) / 2 if free[j] else low if choice[j] == 1 else high
            deeper = fit(rows, lines, knots, cuts, free, -1) < least
            if deeper and _joins(x, lines, knots, cuts, free, steps):
                squares = fit(rows, lines, steps, cuts, joined, -1)
                if squares < least:
                    least, found = squares, i
                    for j in range(m):
                        best[j] = steps[j]
            if deeper and depth < m:
                choice[depth] = 0
                depth += 1
                continue
            while depth > 0 and choice[depth - 1] == 2:
                depth -= 1
            if depth == 0:
                break
            choice[depth - 1] += 1
    return found


def exhaust(rows: Rows, tuples: Ints, least: float) -> tuple[Floats, Ints] | None:
    """The best knots and cuts among `tuples` (any number, m), if they fit better than `least`."""
    m = tuples.shape[1]
    best, spare = np.zeros(m), (*np.zeros((2, m)), *np.zeros((3, m), np.int64))
    found = _exhaust(rows, new_lines(rows, m), tuples, least, best, spare)
    return None if found < 0 else (best, tuples[found].copy())
