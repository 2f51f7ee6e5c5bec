"""The errors of a particle's ARMA model (4), given errors of zero before the first row."""

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import inlined, lean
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
from cpreg.core.sparse.target import Particle, Room, Target


@inlined
def _stretch(room: Room, own: Floats, start: int, stop: int) -> float:
    """Fill in the errors of some rows under one regime's levels; return their sum of squares."""
    columns, errors, q = room.columns, room.errors, len(room.theta)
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
def fill_squares(target: Target, particle: Particle, room: Room) -> None:
    """Write the particle's `squares`, and leave its errors in the room."""
    edges, levels, squares = particle
    for r in range(len(levels)):
        middle = min(max(target.split, edges[r]), edges[r + 1])
        for part in range(2):
            start, stop = (middle, edges[r + 1]) if part else (edges[r], middle)
            squares[r, part] = _stretch(room, levels[r], start, stop) if start < stop else 0.0


@inlined
def invertible(own: Floats, k: int, theta: Floats) -> bool:
    """Whether a regime's moving average is. If not, the likelihood has spurious narrow peaks."""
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
