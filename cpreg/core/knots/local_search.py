"""The local optimisation of knots.

Each knot in turn moves to its best place between its neighbours. Then all take Muggeo's (2003) step
together: fit separate lines, and move the knots to where those cross.
"""

from typing import Any

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean, lean_kernel
from cpreg.core.knots.knot_gains import APART, Scan, new_scan, scan
from cpreg.core.knots.lines import Lines, Rows, fit, new_lines

_MOST_ROUNDS = 40


@lean
def _cut_all(x: Floats, knots: Floats, cuts: Ints, size: int) -> bool:
    """Bring the cuts in line with moved knots; return whether every regime has `size` rows."""
    for j in range(len(knots)):
        before, after = (
            knots[j - 1] if j else x[0],
            knots[j + 1] if j + 1 < len(knots) else x[len(x) - 1],
        )
        if not before + APART * (after - before) < knots[j] < after - APART * (after - before):
            return False
        if not x[0] < knots[j] < x[len(x) - 1]:
            return False
        while x[cuts[j]] < knots[j]:
            cuts[j] += 1
        while x[cuts[j] - 1] > knots[j]:
            cuts[j] -= 1
        if cuts[j] - (cuts[j - 1] if j else 0) < size:
            return False
    return len(x) - cuts[len(cuts) - 1] >= size


@lean
def to_crossings(lines: Lines, free: Ints, steps: Floats) -> None:
    """After a fit: how far each free knot lies from where its two lines cross."""
    edges, place, beta = lines.edges, lines.place, lines.beta
    for j in range(len(free)):
        old, new = place[j], place[j + 1]
        bend = (beta[new + 1] - beta[new]) / (edges[j + 2] - edges[j + 1])
        bend -= (beta[old + 1] - beta[old]) / (edges[j + 1] - edges[j])
        steps[j] = (beta[old + 1] - beta[new]) / bend if free[j] and bend != 0 else 0.0


@lean_kernel
def _polish(
    rows: Rows,
    lines: Lines,
    room: Scan,
    knots: Floats,
    cuts: Ints,
    moving: tuple[int, int],
    size: int,
    tolerance: float,
    spare: tuple[Any, ...],
) -> float:
    rows, lines, room, knots, cuts = bare((rows, lines, room, knots, cuts))
    (joined, free, steps, tried, tried_cuts), (first, last) = bare(spare), moving
    x, squares = rows.x, fit(rows, lines, knots, cuts, joined, -1)
    for _ in range(_MOST_ROUNDS):
        before = squares
        for j in range(first, last):
            fit(rows, lines, knots, cuts, joined, j)
            old, old_cut, found = knots[j], cuts[j], scan(rows, lines, room, j, size)
            if found[2] and found[1] != old:
                knots[j], cuts[j] = found[1], found[2]
                reached = fit(rows, lines, knots, cuts, joined, -1)  # a scan has fewer digits
                if reached <= squares:
                    squares = reached
                else:
                    knots[j], cuts[j] = old, old_cut
        if last - first == 1:
            break
        for holding in range(2):  # the second time, knots that rest on a row stay
            for j in range(first, last):
                free[j] = not holding or x[cuts[j] - 1] < knots[j] < x[cuts[j]]
            fit(rows, lines, knots, cuts, free, -1)
            to_crossings(lines, free, steps)
            for halvings in range(2):
                for j in range(len(knots)):
                    tried[j], tried_cuts[j] = knots[j] + steps[j] / (1 + halvings), cuts[j]
                if not _cut_all(x, tried, tried_cuts, size):
                    continue
                reached = fit(rows, lines, tried, tried_cuts, joined, -1)
                if reached < squares:
                    squares = reached
                    for j in range(len(knots)):
                        knots[j], cuts[j] = tried[j], tried_cuts[j]
                    break
        if squares >= before * (1 - tolerance):
            break
    return squares


def polish(
    rows: Rows, knots: Floats, cuts: Ints, moving: tuple[int, int], size: int, tolerance: float
) -> float:
    """Move a range of the knots, in place; return the weighted sum of squares.

    It stops once a round lowers that by less than the share `tolerance`.
    """
    m, lines = knots.size, new_lines(rows, knots.size)
    spare = *np.zeros((2, m), np.int64), *np.zeros((2, m)), np.zeros(m, np.int64)
    return _polish(rows, lines, new_scan(rows, lines), knots, cuts, moving, size, tolerance, spare)
