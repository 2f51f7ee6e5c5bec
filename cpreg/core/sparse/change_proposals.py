"""Proposals that switch a change on or off, at its date or at another.

A parameter's *run* is the regimes between two of its real changes. Within a run the spike keeps its
values nearly equal. So a change is set by moving the whole run on either side of it, keeping their
average. A proposal that would push a neighbouring real change into the spike could not be reversed,
and is rejected by returning LOW.
"""

import math

import numpy as np

from cpreg.core.compiler.jit import LOW, inlined, lean
from cpreg.core.sampling import random_below
from cpreg.core.sparse.model import (
    NONE,
    UNIFORMS,
    Particle,
    Target,
    Workspace,
    allowed,
    fill_squares,
)


@inlined
def _starts_run(target: Target, particle: Particle, r: int, j: int) -> bool:
    """Whether a run of parameter j starts with regime r, or r is past the last regime."""
    levels = particle.levels
    if r == 0 or r == len(levels) or target.kind == NONE:
        return True
    size = abs(levels[r, j] - levels[r - 1, j])
    return bool(size * (2 if target.kind == UNIFORMS else 1) > target.threshold[j])


@lean
def _whole_runs(
    target: Target, particle: Particle, first: int, stop: int, j: int
) -> tuple[int, int]:
    """Regimes `first` to before `stop`, widened to whole runs."""
    while not _starts_run(target, particle, first, j):
        first -= 1
    while not _starts_run(target, particle, stop, j):
        stop += 1
    return first, stop


@lean
def _are_whole_runs(target: Target, particle: Particle, first: int, stop: int, j: int) -> bool:
    """Whether these regimes are still whole runs."""
    return _starts_run(target, particle, first, j) and _starts_run(target, particle, stop, j)


@lean
def _move_runs(particle: Particle, first: int, r: int, stop: int, j: int, new: float) -> None:
    """Set the change into regime r. Coefficients keep their average weighted by precision."""
    (edges, levels, _), last = particle, particle.levels.shape[1] - 1
    before = total = 0.0
    for i in range(first, stop):
        total += (edges[i + 1] - edges[i]) / (1.0 if j == last else abs(levels[i, last]))
        before = total if i < r else before
    step, share = new - (levels[r, j] - levels[r - 1, j]), before / total
    for i in range(first, stop):
        levels[i, j] += step * (share if i >= r else share - 1)


@lean
def _set_change(target: Target, particle: Particle, r: int, j: int, new: float) -> bool:
    """Set the change of parameter j into regime r; return whether the runs beside it survive."""
    first, stop = _whole_runs(target, particle, r - 1, r + 1, j)
    _move_runs(particle, first, r, stop, j, new)
    return _are_whole_runs(target, particle, first, stop, j)


@inlined
def _spike_sd(target: Target, j: int) -> float:
    """The standard deviation of the spike."""
    return float(target.threshold[j] * (0.3 if target.kind == UNIFORMS else 0.1))


@inlined
def _normal(gap: float, spread: float) -> float:
    """A normal density, times the root of 2 pi."""
    return math.exp(-0.5 * (gap / spread) ** 2) / spread


@inlined
def _error_summary(
    target: Target, power: float, particle: Particle, first: int, stop: int
) -> tuple[float, float, float]:
    """The mean squared error of some regimes, their tempered number of rows and mean variance."""
    edges, levels, squares = particle
    total = variance = 0.0
    for r in range(first, stop):
        total += squares[r, 0] + squares[r, 1]
        variance += (edges[r + 1] - edges[r]) * levels[r, levels.shape[1] - 1]
    n = edges[stop] - edges[first]
    return total / n + target.floor, n * (power if target.split == 0 else 1.0), variance / n


@lean
def _propose_change(
    target: Target,
    power: float,
    particle: Particle,
    r: int,
    j: int,
    draw: bool,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The change into regime r, or a proposed one if `draw`, and its log proposal density.

    The proposal mixes three normals around zero: within the spike, near it, and wide. For the
    variance it has a fourth part, centred on the mean squared error on one side of the break.
    """
    edges, levels, _ = particle
    change, threshold = levels[r, j] - levels[r - 1, j], target.threshold[j]
    narrow = _spike_sd(target, j)
    near, wide = 2.5 * threshold, max(target.auxiliary[j], 5 * threshold)
    around_zero, centre, spread, level, slope = 1.0, 0.0, 1.0, 1.0, 1.0
    if j == levels.shape[1] - 1:
        first, stop = _whole_runs(target, particle, r - 1, r + 1, j)
        left = _error_summary(target, power, particle, first, r)
        right = _error_summary(target, power, particle, r, stop)
        share = (edges[r] - edges[first]) / (edges[stop] - edges[first])
        # The side that the data pin down more tightly is drawn, and the other makes up the average.
        on_left = left[0] ** 2 * share < right[0] ** 2 * (1 - share)
        (mean_square, n, level), slope = (left, share - 1) if on_left else (right, share)
        around_zero, centre = 0.45, math.log(mean_square * min(2.0, (n + 1) / max(n - 1, 1e-9)))
        spread = 1.7 / math.sqrt(max(n - 2, 0.0) + 0.7)
    if draw:
        u, z, old = rng.random() / around_zero, rng.standard_normal(), change
        change = z * (narrow if u < 0.6 else near if u < 0.85 else wide)
        if u >= 1:
            change = old + (math.exp(centre + spread * z) - level) / slope
        level += slope * (change - old)
    density = (
        0.6 * _normal(change, narrow) + 0.25 * _normal(change, near) + 0.15 * _normal(change, wide)
    )
    density *= around_zero
    if around_zero < 1 and level > 0:
        density += (
            (1 - around_zero) * abs(slope) / level * _normal(math.log(level) - centre, spread)
        )
    return change, math.log(density + 1e-300)


@lean
def switch(
    target: Target, power: float, particle: Particle, j: int, rng: np.random.Generator
) -> float:
    """Draw one change of parameter j afresh."""
    r = 1 + random_below(len(particle.levels) - 1, rng)
    back = _propose_change(target, power, particle, r, j, False, rng)[1]
    new, forth = _propose_change(target, power, particle, r, j, True, rng)
    return back - forth if _set_change(target, particle, r, j, new) else LOW


@lean
def _misfit(target: Target, power: float, particle: Particle, work: Workspace) -> float:
    """Minus twice the tempered log likelihood, as far as it depends on the coefficients."""
    fill_squares(target, particle, work)
    (_, levels, squares), total = particle, 0.0
    for r in range(len(levels)):
        total += (squares[r, 0] + power * squares[r, 1]) / levels[r, levels.shape[1] - 1]
    return total


@lean
def refit(target: Target, power: float, work: Workspace, rng: np.random.Generator) -> float:
    """Draw one change of a coefficient in `work.proposed`, in the spike or where the data put it.

    The log likelihood along the change is a parabola, or for a moving average, nearly one.
    """
    particle = work.proposed
    levels = particle.levels
    r, j = 1 + random_below(len(levels) - 1, rng), random_below(levels.shape[1] - 1, rng)
    old, threshold = levels[r, j] - levels[r - 1, j], target.threshold[j]
    first, stop = _whole_runs(target, particle, r - 1, r + 1, j)
    slope = curve = 0.0
    for side in range(-1, 2):
        _move_runs(particle, first, r, stop, j, side * threshold)
        misfit = _misfit(target, power, particle, work)
        slope, curve = slope + side * misfit / 2, curve + misfit * (1.5 * side * side - 1)
    curve = max(curve, 0.0) + (threshold / max(target.auxiliary[j], 5 * threshold)) ** 2
    centre, spread = -threshold * slope / (2 * curve), 1.2 * threshold / math.sqrt(curve)
    if not abs(centre) + 1 / spread < -LOW:
        return LOW
    narrow, z, ratio = _spike_sd(target, j), rng.standard_normal(), 0.0
    new = z * narrow if rng.random() < 0.3 else centre + z * spread
    for change, sign in ((old, 1.0), (new, -1.0)):
        density = 0.3 * _normal(change, narrow) + 0.7 * _normal(change - centre, spread)
        ratio += sign * math.log(density + 1e-300)
    _move_runs(particle, first, r, stop, j, new)
    return ratio if _are_whole_runs(target, particle, first, stop, j) else LOW


@lean
def rescale(target: Target, power: float, particle: Particle, rng: np.random.Generator) -> float:
    """Move the variance of one regime, or of its run, by about its standard error."""
    levels, j = particle.levels, particle.levels.shape[1] - 1
    r, whole = random_below(len(levels), rng), rng.random() < 0.7
    first, stop = _whole_runs(target, particle, r, r + 1, j) if whole else (r, r + 1)
    mean_square, n, _ = _error_summary(target, power, particle, first, stop)
    step = rng.standard_normal() * mean_square * math.exp(2 * rng.random()) / math.sqrt(n + 2)
    for i in range(first, stop):
        levels[i, j] += step
    return 0.0 if not whole or _are_whole_runs(target, particle, first, stop, j) else LOW


@lean
def move_break(particle: Particle, r: int, date: int) -> int:
    """Move break r, with its changes, to a date; return its new number."""
    edges, levels, _ = particle
    while date < edges[r - 1] or date > edges[r + 1]:
        step = -1 if date < edges[r - 1] else 1
        between = min(r, r + step)
        for j in range(levels.shape[1]):
            levels[between, j] = (
                levels[between - 1, j] + levels[between + 1, j] - levels[between, j]
            )
        edges[r], r = edges[r + step], r + step
    edges[r] = date
    return r


@lean
def transplant(target: Target, power: float, work: Workspace, rng: np.random.Generator) -> float:
    """Remove one break of `work.proposed` and add one anywhere, leaving `squares` filled.

    The coefficients' changes move with it, and that of the variance is drawn for the new date.
    """
    particle, before = work.proposed, work.current.levels
    last, old = before.shape[1] - 1, 1 + random_below(len(before) - 1, rng)
    back = _propose_change(target, power, particle, old, last, False, rng)[1]
    for j in range(last, -1, -1):
        if not _set_change(target, particle, old, j, 0.0):
            return LOW
    r = move_break(particle, old, 1 + random_below(len(target.rows) - 1, rng))
    if particle.edges[r] in (particle.edges[r - 1], particle.edges[r + 1]):
        return LOW
    for j in range(last):
        if not _set_change(target, particle, r, j, before[old, j] - before[old - 1, j]):
            return LOW
    if not allowed(target, particle, work):
        return LOW
    fill_squares(target, particle, work)
    new, forth = _propose_change(target, power, particle, r, last, True, rng)
    return back - forth if _set_change(target, particle, r, last, new) else LOW
