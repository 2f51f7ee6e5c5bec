"""What one more knot would gain, at every place in a segment (Hudson, 1966).

With u a row's `rise`, let L be u before a cut and R be 1 - u after it, both zero elsewhere. A knot
at the rise v adds the column (1 - v) L + v R. So between two rows its gain is a ratio of quadratics
in v, whose maximum has a closed form. Both columns together would let the line jump.
"""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import helper, lean, lean_kernel
from cpreg.core.knots.lines import Lines, Rows, solve
from cpreg.core.linalg.cholesky import DEPENDENT

APART = 1e-7  # of a segment's width: the least distance from a new knot to its ends


class Scan(NamedTuple):
    """The arrays that a scan fills. Only a few of the fit's columns meet a segment's rows."""

    inverse: Floats  # their part of the inverse of the normal equations
    sums: Floats  # their products with L, with R, and with the current row
    unit: Floats
    # Optional. At each cut: the residuals' products with L and R, and then LL, LR and RR.
    forms: Floats


def new_scan(rows: Rows, lines: Lines, kept: bool = False) -> Scan:
    """Empty arrays for a scan. The quadratic `forms` are stored only if they are to be `kept`."""
    width = 4 * rows.band.shape[1] + rows.columns.shape[1]
    forms = np.zeros(((rows.x.size + 1) * kept, 5))
    return Scan(np.zeros((width, width)), np.zeros((3, width)), np.zeros(lines.beta.size), forms)


@helper
def knot_gain(v: float, left: float, right: float, ll: float, lr: float, rr: float) -> float:
    """The fall in the sum of squares, from the forms of a cut. It takes arrays outside kernels."""
    size = (1 - v) ** 2 * ll + v * v * rr
    squares = np.maximum(size + 2 * v * (1 - v) * lr, DEPENDENT * size)
    return ((1 - v) * left + v * right) ** 2 / (squares + 1e-300)


@lean
def _row_products(rows: Rows, lines: Lines, t: int, first: int, count: int, out: Floats) -> None:
    """Row t of A times the `count` columns from `first`, and then times the other regressors."""
    band, order = rows.band, rows.band.shape[1] - 1
    for j in range(count):
        out[j] = 0.0
    for near in range(max(t - order, 0), min(t + order + 1, len(band))):
        weight, at = band[max(t, near), abs(t - near)], lines.own[near] - first
        out[at] += weight * (1 - lines.rise[near])
        out[at + 1] += weight * lines.rise[near]
    for c in range(len(rows.products) - 1):
        out[count + c] = rows.weighted[t, c]


@lean
def scan(
    rows: Rows, lines: Lines, room: Scan, segment: int, size: int
) -> tuple[float, float, int, float, int]:
    """After a fit: the best new knot's gain, place and cut; and the best jump's gain and cut.

    Both leave `size` rows on each side. If the segment is too short for that, the cut is 0.
    """
    x, band, rise, weighted, later = rows.x, rows.band, lines.rise, lines.weighted, lines.spare
    start, stop, order = lines.cuts[segment], lines.cuts[segment + 1], band.shape[1] - 1
    first, others = lines.own[max(start - order, 0)], len(rows.products) - 1
    count = lines.own[min(stop + order, len(x)) - 1] + 2 - first
    inverse, sums, unit, forms = room
    width, rest = count + others, len(unit) - others - count
    for a in range(width):
        for j in range(len(unit)):
            unit[j] = j == a + (first if a < count else rest)
        solve(lines, unit)
        sums[0, a] = sums[1, a] = 0.0
        for b in range(width):
            inverse[a, b] = unit[b + (first if b < count else rest)]
    left = right = whole = later[stop] = 0.0
    for t in range(stop - 1, start - 1, -1):  # R'AR is summed from the end, where it is tiny
        down = 1 - rise[t]
        later[t] = later[t + 1] + band[t, 0] * down * down
        for lag in range(1, min(order, stop - 1 - t) + 1):
            later[t] += 2 * band[t + lag, lag] * down * (1 - rise[t + lag])
        _row_products(rows, lines, t, first, count, sums[2])
        right += weighted[t] * down
        for a in range(width):
            sums[1, a] += sums[2, a] * down
    best, knot, cut, jump, jump_cut = -1.0, 0.0, 0, -1.0, 0
    for t in range(start, stop - size):
        up, low, high = rise[t], rise[t], rise[t + 1]
        whole += band[t, 0] * up * up
        for lag in range(1, min(order, t - start) + 1):
            whole += 2 * band[t, lag] * up * rise[t - lag]
        _row_products(rows, lines, t, first, count, sums[2])
        left, right = left + weighted[t] * up, right - weighted[t] * (1 - up)
        for a in range(width):
            sums[0, a] += sums[2, a] * up
            sums[1, a] -= sums[2, a] * (1 - up)
        if t + 1 - start < size or x[t + 1] == x[t] or high <= APART or low >= 1 - APART:
            continue
        ll, lr, rr = whole, 0.0, later[t + 1]
        for lag in range(1, order + 1):
            for after in range(max(t + 1, start + lag), min(t + lag + 1, stop)):
                lr += band[after, lag] * rise[after - lag] * (1 - rise[after])
        for a in range(width):
            with_left = with_right = 0.0
            for b in range(width):
                with_left += inverse[a, b] * sums[0, b]
                with_right += inverse[a, b] * sums[1, b]
            ll, lr = ll - sums[0, a] * with_left, lr - sums[1, a] * with_left
            rr -= sums[1, a] * with_right
        ll, rr = max(ll, DEPENDENT * whole), max(rr, DEPENDENT * later[t + 1])
        if len(forms):
            form = forms[t + 1]
            form[0], form[1], form[2], form[3], form[4] = left, right, ll, lr, rr
        on_left, on_right = rr * left - lr * right, ll * right - lr * left
        determinant = ll * rr - lr * lr
        if determinant > DEPENDENT * ll * rr:
            gain = (on_left * left + on_right * right) / determinant
            if gain > jump:
                jump, jump_cut = gain, t + 1
            if gain <= best:
                continue
        for choice in range(3):
            v = low if choice == 0 else high if choice == 1 else on_right / (on_left + on_right)
            if choice < 2 and not APART < v < 1 - APART:
                v, choice = (low + high) / 2, 2
            if choice == 2 and not max(low, APART) < v < min(high, 1 - APART):
                continue
            # A knot on a row is better taken with the next cut, which keeps that row before it.
            gain = knot_gain(v, left, right, ll, lr, rr) * (1 - 1e-9 * (choice == 1))
            if gain > best:
                best, cut, share = gain, t + 1, (v - low) / (high - low)
                knot = x[t + 1] if choice == 1 else min(x[t] + share * (x[t + 1] - x[t]), x[t + 1])
    return best, knot, cut, jump, jump_cut


@lean_kernel
def scan_segment(
    rows: Rows, lines: Lines, room: Scan, segment: int, size: int
) -> tuple[float, float, int, float, int]:
    """`scan`, for Python."""
    return scan(bare(rows), bare(lines), bare(room), segment, size)
