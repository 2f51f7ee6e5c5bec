"""The priors of Table 1, and the tempered posterior."""

import math

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, inlined, lean, lean_kernel
from cpreg.core.sparse.arma_errors import fill_squares, invertible
from cpreg.core.sparse.target import LOG_ROOT_2PI, NONE, UNIFORMS, Particle, Room, Target

_OUTSIDE = -1e30  # the log density beyond the wide uniform, which a tiny power must still show


@inlined
def log_change_density(target: Target, heights: Floats, j: int, change: float) -> float:
    """Of parameter j: 2MU(threshold, width), or 3MN(threshold, threshold / 10, width)."""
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
def _remember(target: Target, variance: float, memo: Floats) -> None:
    """Its log, and the log chance that it stays positive under the prior and under the wide one."""
    j = len(target.threshold) - 1
    memo[0], memo[1] = variance, math.log(variance)
    if target.kind != NONE:
        sizes = target.threshold[j], target.width[j], target.slab[j]
        memo[2] = math.log(chance_above(target.kind, variance, sizes[0], sizes[1], sizes[2]))
    if target.kind != NONE and target.split == 0:
        memo[3] = math.log(1 - math.erfc(variance / target.auxiliary[j] / math.sqrt(2)) / 2)


@inlined
def _log_priors(target: Target, levels: Floats, room: Room) -> tuple[float, float]:
    """The log prior of `levels`, and with `split` 0, their log density under the wide one."""
    kind, last, memo, shared = target.kind, levels.shape[1] - 1, room.memo, 0.0
    for r in range(len(levels) if kind == NONE else 1):
        for i in range(last):
            z = 0.0
            for j in range(last):
                z += target.whiten[i, j] * (levels[r, j] - target.centre[j])
            shared -= 0.5 * z * z + LOG_ROOT_2PI
        shared += math.log(target.rate) - 2 * memo[r, 1] - target.rate / levels[r, last]
    own = wide = shared
    if kind == NONE:
        return own, wide
    for j in range(last + 1):
        # Moving averages start independent, so that all can start invertible.
        moving, squares = len(room.columns) - 1 <= j < last, 0.0
        for r in range(1, len(levels)):
            change = levels[r, j] - levels[r - 1, j]
            own += log_change_density(target, room.heights, j, change)
            squares += (levels[r, j] if moving else change) ** 2
        wide -= 0.5 * squares * (target.whiten[j, j] if moving else 1 / target.auxiliary[j]) ** 2
    for r in range(len(levels) - 1):
        own, wide = own - memo[r, 2], wide - memo[r, 3]
    return own, wide


@lean
def allowed(target: Target, particle: Particle, room: Room) -> bool:
    """Whether the regimes are long enough, and invertible."""
    edges, levels, _ = particle
    for r in range(len(levels)):
        if not edges[r] + target.min_size <= edges[r + 1] <= len(target.rows):
            return False
        if not invertible(levels[r], len(room.columns) - 1, room.theta):
            return False
    return True


@lean
def evaluate(target: Target, power: float, particle: Particle, room: Room) -> tuple[float, float]:
    """The tempered log density up to a constant, and what `power` multiplies in it, likewise.

    The particle must be `allowed`, and its `squares` filled.
    """
    edges, levels, squares = particle
    dates = early = late = 0.0
    for r in range(len(levels)):
        variance, start, stop = levels[r, levels.shape[1] - 1], edges[r], edges[r + 1]
        if not variance > 0:
            return LOW, LOW
        if room.memo[r, 0] != variance:
            _remember(target, variance, room.memo[r])
        half, middle = 0.5 / variance, min(max(target.split, start), stop)
        constant = -0.5 * room.memo[r, 1] - half * target.floor - LOG_ROOT_2PI
        early += (middle - start) * constant - half * squares[r, 0]
        late += (stop - middle) * constant - half * squares[r, 1]
        dates += target.durations[stop - start] if r < len(levels) - 1 else 0.0
    if not early + late > LOW:
        return LOW, LOW
    own, wide = _log_priors(target, levels, room)
    if target.split == 0:
        return dates + wide + power * (late + own - wide), late + own - wide
    return dates + own + early + power * late, late


@lean
def enter(target: Target, power: float, particle: Particle, room: Room) -> tuple[float, float]:
    """`evaluate`, for any particle."""
    if not allowed(target, particle, room):
        return LOW, LOW
    fill_squares(target, particle, room)
    return evaluate(target, power, particle, room)


@c_ordered
@lean_kernel
def fill_survey(target: Target, edges: Ints, levels: Floats, room: Room, out: Floats) -> None:
    """For each particle, a row of `evaluate` at power 0 and its q latest errors, newest first."""
    model, space, found = bare(target), bare(room), bare(out)
    q, n = len(space.theta), len(model.rows)
    for i in range(len(found)):
        particle = Particle(bare(edges)[i], bare(levels)[i], space.current.squares)
        found[i, 0], found[i, 1] = enter(model, 0.0, particle, space)
        for j in range(q):
            found[i, 2 + j] = space.errors[q + n - 1 - j]
