"""The likelihood and the priors of Dufays and Rombouts' model.

A particle is `edges` (R + 1,) and `levels` (R, D): for each regime the K coefficients, the q moving
averages and the variance. Its changes are the differences of `levels`.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.jit import LOW, helper, inlined, kernel

NONE, UNIFORMS, NORMALS = range(3)  # the priors: no shrinkage, 2MU and 3MN
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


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
    threshold: Floats  # (D,): x-bar
    width: Floats  # (D,): b of 2MU, or sigma-bar of 3MN
    slab: Floats  # (D,): the weight of the wide part
    auxiliary: Floats  # (D,): the standard deviation of a change under the wide normal prior


@inlined
def loglik(target: Target, edges: Ints, levels: Floats, errors: Floats) -> tuple[float, float]:
    """Of the rows before `split` and of the rest, given errors of zero before the first row.

    `errors` is (q + T,), with q leading zeros, and is filled in.
    """
    rows, last = target.rows, levels.shape[1] - 1
    k = rows.shape[1] - 1
    q, early, late = last - k, 0.0, 0.0
    previous = 0.0
    for r in range(len(levels)):
        variance = levels[r, last]
        if not variance > 0:
            return LOW, LOW
        constant = -0.5 * (math.log(variance) + target.floor / variance) - _LOG_ROOT_2PI
        first = levels[r, k] if q else 0.0
        middle = min(max(target.split, edges[r]), edges[r + 1])
        for part in range(2):
            start, stop = (middle, edges[r + 1]) if part else (edges[r], middle)
            squares = 0.0
            for t in range(np.uint64(start), np.uint64(stop)):
                error = rows[t, k]
                for j in range(k):
                    error -= levels[r, j] * rows[t, j]
                for j in range(1, q):
                    error -= levels[r, k + j] * errors[q + np.int64(t) - 1 - j]
                previous = error - first * previous
                errors[np.uint64(q) + t] = previous
                squares += previous * previous
            total = (stop - start) * constant - 0.5 * squares / variance
            early, late = (early, late + total) if part else (early + total, late)
    return (early, late) if early + late > LOW else (LOW, LOW)


@inlined
def change_density(kind: int, change: float, threshold: float, width: float, slab: float) -> float:
    """The density of 2MU(threshold, width) or 3MN(threshold, threshold / 10, width)."""
    size = abs(change)
    if kind == UNIFORMS:
        return (1 - slab) / threshold * (2 * size <= threshold) + slab / width * (2 * size <= width)
    if size < threshold:
        return (1 - slab) * 10 / threshold * math.exp(-50 * (size / threshold) ** 2 - _LOG_ROOT_2PI)
    spike = (1 - slab) * 10 / threshold * math.exp(-50 * (size / threshold) ** 2)
    return (spike + slab / width * math.exp(-0.5 * ((size - threshold) / width) ** 2)) / math.sqrt(
        2 * math.pi
    )


@inlined
def chance_above(kind: int, size: float, threshold: float, width: float, slab: float) -> float:
    """The prior probability of a change above `-size`, which keeps a variance positive."""
    if kind == UNIFORMS:
        return 0.5 + (1 - slab) * min(size / threshold, 0.5) + slab * min(size / width, 0.5)
    wide = math.erfc(max(size - threshold, 0.0) / width / math.sqrt(2))
    narrow = math.erfc(10 * size / threshold / math.sqrt(2)) if size < threshold else 0.0
    return 1 - ((1 - slab) * narrow + slab * wide) / 2


@inlined
def log_priors(target: Target, levels: Floats, with_wide: bool) -> tuple[float, float]:
    """The log prior of `levels`, and if asked, their log density under the wide normal prior."""
    kind, last, shared = target.kind, levels.shape[1] - 1, 0.0
    for r in range(len(levels) if kind == NONE else 1):
        for i in range(last):
            z = 0.0
            for j in range(last):
                z += target.whiten[i, j] * (levels[r, j] - target.centre[j])
            shared -= 0.5 * z * z + _LOG_ROOT_2PI
        variance = levels[r, last]
        shared += math.log(target.rate / variance**2) - target.rate / variance
    own = wide = shared
    k = target.rows.shape[1] - 1
    for r in range(1, 1 if kind == NONE else len(levels)):
        product = 1.0
        for j in range(last + 1):
            change, spread = levels[r, j] - levels[r - 1, j], target.auxiliary[j]
            product *= change_density(
                kind, change, target.threshold[j], target.width[j], target.slab[j]
            )
            moving = k <= j < last  # these start independent, so that all can start invertible
            wide -= 0.5 * (levels[r, j] * target.whiten[j, j] if moving else change / spread) ** 2
            if not 1e-200 < product < 1e200:
                own, product = own + (math.log(product) if product > 0 else -1e30), 1.0
        before = levels[r - 1, last]
        kept = chance_above(
            kind, before, target.threshold[last], target.width[last], target.slab[last]
        )
        own += math.log(product / kept)
        if with_wide:
            wide -= math.log(1 - math.erfc(before / target.auxiliary[last] / math.sqrt(2)) / 2)
    return own, wide


@helper
def _invertible(levels: Floats, r: int, k: int) -> bool:
    """Whether regime r's moving average is. If not, the likelihood has spurious narrow peaks."""
    q = levels.shape[1] - 1 - k
    if q < 2:
        return q == 0 or abs(levels[r, k]) < 1
    theta = levels[r, k:-1].copy()
    for order in range(q - 1, -1, -1):  # the Durbin-Levinson recursion, backwards
        last = theta[order]
        if not abs(last) < 1:
            return False
        for i in range((order + 1) // 2):
            a, b = theta[i], theta[order - 1 - i]
            theta[i], theta[order - 1 - i] = (
                (a - last * b) / (1 - last**2),
                (b - last * a) / (1 - last**2),
            )
    return True


@helper
def evaluate(
    target: Target, power: float, edges: Ints, levels: Floats, errors: Floats
) -> tuple[float, float]:
    """The tempered log density up to a constant, and what `power` multiplies in it, likewise."""
    dates = 0.0
    for r in range(len(levels)):
        if not (edges[r] + target.min_size <= edges[r + 1] <= edges[-1] and levels[r, -1] > 0):
            return LOW, LOW
        if not _invertible(levels, r, target.rows.shape[1] - 1):
            return LOW, LOW
        dates += target.durations[edges[r + 1] - edges[r]] if r < len(levels) - 1 else 0.0
    own, wide = log_priors(target, levels, target.split == 0)
    early, late = loglik(target, edges, levels, errors)
    if target.split == 0:
        return dates + wide + power * (late + own - wide), late + own - wide
    return dates + own + early + power * late, late


@kernel
def survey(target: Target, edges: Ints, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """For each particle: `evaluate` at power 0, and its q latest errors, newest first."""
    n, q = len(target.rows), levels.shape[2] - target.rows.shape[1]
    base, tempered = np.empty(len(edges)), np.empty(len(edges))
    latest, errors = np.empty((len(edges), q)), np.zeros(q + n)
    for i in range(len(edges)):
        base[i], tempered[i] = evaluate(target, 0.0, edges[i], levels[i], errors)
        for j in range(q):
            latest[i, j] = errors[q + n - 1 - j]
    return base, tempered, latest
