"""Dufays and Rombouts' model: its ARMA errors (4), its priors (Table 1) and its tempered density.

A particle is `edges` (R + 1,) and `levels` (R, D): for each regime the K coefficients, the q moving
averages and the variance. Its changes are the differences of `levels`. A change is *real* if it
lies outside the prior's spike. Errors before the first row are zero.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, inlined, lean, lean_kernel
from cpreg.core.compiler.vectors import (
    WIDTH,
    added,
    if_greater,
    lane_numbers,
    last_lane,
    load,
    recursion,
    splat,
    store,
)
from cpreg.core.sampling import LOG_2PI

NONE, UNIFORMS, NORMALS = range(3)  # the priors: no shrinkage, 2MU and 3MN
_OUTSIDE = -1e30  # the log density beyond the slab of 2MU: finite, so that it can be tempered


class Target(NamedTuple):
    """The posterior, in which rows from `split` on are tempered.

    With `split` 0 the prior is tempered too, from a wide normal one, as in Algorithm 2.
    """

    rows: Floats  # (T, K + 1)
    floor: float  # added to every squared error
    split: int
    min_size: int
    durations: Floats  # (T + 1,): the log prior of each length of a regime
    kind: int
    centre: Floats  # the first regime's coefficients are such that
    whiten: Floats  # whiten @ (coefficients - centre) is standard normal
    rate: float  # and its 1 / variance is exponential with this rate
    threshold: Floats  # (D,): the width of the spike, x-bar
    width: Floats  # (D,): the width of the slab: b of 2MU, or sigma-bar of 3MN
    slab: Floats  # (D,): the weight of the slab
    auxiliary: Floats  # (D,): the standard deviation of a change under the wide normal prior


class Particle(NamedTuple):
    """One particle, with each regime's sums of squared errors (R, 2) before and from `split`."""

    edges: Ints
    levels: Floats
    squares: Floats


class Workspace(NamedTuple):
    """One thread's scratch, and what it derives from the target once."""

    columns: Floats  # (K + 1, T + WIDTH)
    heights: Floats  # (2, D): the log densities of a change at zero and at the threshold
    errors: Floats  # (q + T + WIDTH,), with q leading zeros
    theta: Floats  # (q,)
    memo: Floats  # (R, 4): each regime's latest variance, and three logs that depend on it alone
    current: Particle
    proposed: Particle

    @classmethod
    def of(cls, target: Target, n_regimes: int) -> "Workspace":
        """A workspace for particles of so many regimes."""
        (n, columns), width = target.rows.shape, target.threshold.size
        padded = np.zeros((columns, n + WIDTH))
        padded[:, :n] = target.rows.T
        narrow, wide = (1 - target.slab) / target.threshold, target.slab / target.width
        if target.kind == UNIFORMS:
            heights = np.array([narrow + wide, wide])
        else:
            heights = np.array([10 * narrow, wide]) / math.sqrt(2 * math.pi)
        edges, levels = np.zeros((2, n_regimes + 1), np.int64), np.zeros((2, n_regimes, width))
        particles = map(Particle, edges, levels, np.zeros((2, n_regimes, 2)))
        q, memo = width - columns, np.zeros((n_regimes, 4))
        logs = np.log(heights.clip(min=1e-300))
        return cls(padded, logs, np.zeros(q + n + WIDTH), np.zeros(q), memo, *particles)


@inlined
def _fill_errors(work: Workspace, own: Floats, start: int, stop: int) -> float:
    """Fill in the errors of some rows under one regime's levels; return their sum of squares."""
    columns, errors, q = work.columns, work.errors, len(work.theta)
    k, zero = len(columns) - 1, splat(0.0)
    factor = splat(-own[k] if q == 1 else 0.0)
    powers = recursion(if_greater(lane_numbers(), zero, zero, factor), factor)
    carried, total = splat(errors[start] if q == 1 else 0.0), zero
    for t in range(start, stop, WIDTH):
        error = load(columns[k], t)
        for j in range(k):
            error = error - splat(own[j]) * load(columns[j], t)
        if q == 1:
            error = recursion(error, factor) + powers * carried
            carried = last_lane(error)
        store(errors, q + t, error)
        total = total + if_greater(splat(float(stop - t)), lane_numbers(), error * error, zero)
    if q < 2:
        return float(added(total))
    squares = 0.0
    for t in range(q + start, q + stop):
        value = errors[t]
        for j in range(q - 1, -1, -1):
            value -= own[k + j] * errors[t - 1 - j]
        errors[t] = value
        squares += value * value
    return squares


@lean
def fill_squares(target: Target, particle: Particle, work: Workspace) -> None:
    """Write the particle's `squares`, and leave its errors in `work.errors`."""
    edges, levels, squares = particle
    for r in range(len(levels)):
        middle = min(max(target.split, edges[r]), edges[r + 1])
        for part in range(2):
            start, stop = (middle, edges[r + 1]) if part else (edges[r], middle)
            squares[r, part] = _fill_errors(work, levels[r], start, stop) if start < stop else 0.0


@inlined
def invertible(own: Floats, k: int, theta: Floats) -> bool:
    """Whether a regime's moving average is invertible. `theta` is scratch.

    Without that constraint the conditional likelihood has spurious narrow peaks.
    """
    for i in range(len(theta)):
        theta[i] = own[k + i]
    for order in range(len(theta) - 1, -1, -1):  # the Durbin-Levinson recursion, backwards
        last = theta[order]
        if not abs(last) < 1:
            return False
        for i in range((order + 1) // 2):
            a, b = theta[i], theta[order - 1 - i]
            theta[i] = (a - last * b) / (1 - last**2)
            theta[order - 1 - i] = (b - last * a) / (1 - last**2)
    return True


@inlined
def log_change_density(target: Target, heights: Floats, j: int, change: float) -> float:
    """The log prior of a change of parameter j.

    It is 2MU(threshold, width), or 3MN(threshold, threshold / 10, width).
    """
    size, threshold, width = abs(change), target.threshold[j], target.width[j]
    if target.kind == UNIFORMS:
        inside = heights[0, j] if 2 * size <= threshold else heights[1, j]
        return float(inside if 2 * size <= width else _OUTSIDE)
    narrow = heights[0, j] - 50 * (size / threshold) ** 2
    if size < threshold:
        return float(narrow)
    wide = heights[1, j] - 0.5 * ((size - threshold) / width) ** 2
    return float(wide if narrow < wide - 37 else wide + math.log1p(math.exp(narrow - wide)))


@inlined
def chance_above(kind: int, size: float, threshold: float, width: float, slab: float) -> float:
    """The prior probability of a change above `-size`, which keeps a variance positive."""
    if kind == UNIFORMS:
        return 0.5 + (1 - slab) * min(size / threshold, 0.5) + slab * min(size / width, 0.5)
    wide = math.erfc(max(size - threshold, 0.0) / width / math.sqrt(2))
    narrow = math.erfc(10 * size / threshold / math.sqrt(2)) if size < threshold else 0.0
    return 1 - ((1 - slab) * narrow + slab * wide) / 2


@inlined
def _keep_variance_logs(target: Target, variance: float, memo: Floats) -> None:
    """Keep a variance, its log, and the log chances that a change leaves it positive.

    Those chances are under the prior, and under the wide normal one from which tempering starts.
    """
    j = len(target.threshold) - 1
    memo[0], memo[1] = variance, math.log(variance)
    if target.kind != NONE:
        sizes = target.threshold[j], target.width[j], target.slab[j]
        memo[2] = math.log(chance_above(target.kind, variance, sizes[0], sizes[1], sizes[2]))
    if target.kind != NONE and target.split == 0:
        memo[3] = math.log(1 - math.erfc(variance / target.auxiliary[j] / math.sqrt(2)) / 2)


@inlined
def _log_priors(target: Target, levels: Floats, work: Workspace) -> tuple[float, float]:
    """The log prior of `levels`, and with `split` 0, their log density under the wide one."""
    kind, last, memo, shared = target.kind, levels.shape[1] - 1, work.memo, 0.0
    for r in range(len(levels) if kind == NONE else 1):
        for i in range(last):
            z = 0.0
            for j in range(last):
                z += target.whiten[i, j] * (levels[r, j] - target.centre[j])
            shared -= 0.5 * z * z + LOG_2PI / 2
        shared += math.log(target.rate) - 2 * memo[r, 1] - target.rate / levels[r, last]
    own = wide = shared
    if kind == NONE:
        return own, wide
    for j in range(last + 1):
        # Moving averages start independent, so that all can start invertible.
        moving, squares = len(work.columns) - 1 <= j < last, 0.0
        for r in range(1, len(levels)):
            change = levels[r, j] - levels[r - 1, j]
            own += log_change_density(target, work.heights, j, change)
            squares += (levels[r, j] if moving else change) ** 2
        wide -= 0.5 * squares * (target.whiten[j, j] if moving else 1 / target.auxiliary[j]) ** 2
    for r in range(len(levels) - 1):
        own, wide = own - memo[r, 2], wide - memo[r, 3]
    return own, wide


@lean
def allowed(target: Target, particle: Particle, work: Workspace) -> bool:
    """Whether the regimes are long enough, and invertible."""
    edges, levels, _ = particle
    for r in range(len(levels)):
        if not edges[r] + target.min_size <= edges[r + 1] <= len(target.rows):
            return False
        if not invertible(levels[r], len(work.columns) - 1, work.theta):
            return False
    return True


@lean
def log_density_from_squares(
    target: Target, power: float, particle: Particle, work: Workspace
) -> tuple[float, float]:
    """The tempered log density, and the term in it that `power` multiplies, up to constants.

    The particle must be `allowed`, and its `squares` filled.
    """
    edges, levels, squares = particle
    dates = early = late = 0.0
    for r in range(len(levels)):
        variance, start, stop = levels[r, levels.shape[1] - 1], edges[r], edges[r + 1]
        if not variance > 0:
            return LOW, LOW
        if work.memo[r, 0] != variance:
            _keep_variance_logs(target, variance, work.memo[r])
        half, middle = 0.5 / variance, min(max(target.split, start), stop)
        constant = -0.5 * work.memo[r, 1] - half * target.floor - LOG_2PI / 2
        early += (middle - start) * constant - half * squares[r, 0]
        late += (stop - middle) * constant - half * squares[r, 1]
        dates += target.durations[stop - start] if r < len(levels) - 1 else 0.0
    if not early + late > LOW:
        return LOW, LOW
    own, wide = _log_priors(target, levels, work)
    if target.split == 0:
        return dates + wide + power * (late + own - wide), late + own - wide
    return dates + own + early + power * late, late


@lean
def log_density(
    target: Target, power: float, particle: Particle, work: Workspace
) -> tuple[float, float]:
    """`log_density_from_squares` for any particle. It fills the particle's `squares`."""
    if not allowed(target, particle, work):
        return LOW, LOW
    fill_squares(target, particle, work)
    return log_density_from_squares(target, power, particle, work)


@lean_kernel
def fill_log_densities(
    target: Target, edges: Ints, levels: Floats, work: Workspace, out: Floats
) -> None:
    """A row for each particle: `log_density` at power 0, and its q last errors, newest first."""
    model, space, found = bare(target), bare(work), bare(out)
    q, n = len(space.theta), len(model.rows)
    for i in range(len(found)):
        particle = Particle(bare(edges)[i], bare(levels)[i], space.current.squares)
        found[i, 0], found[i, 1] = log_density(model, 0.0, particle, space)
        for j in range(q):
            found[i, 2 + j] = space.errors[q + n - 1 - j]
