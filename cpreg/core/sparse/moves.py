"""Metropolis moves of the particles. A proposal edits a copy and returns its log Hastings ratio."""

import math
from itertools import accumulate

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, inlined, lean, lean_kernel
from cpreg.core.sparse.change_proposals import below, carry, refit, rescale, switch, transplant
from cpreg.core.sparse.density import enter, evaluate
from cpreg.core.sparse.target import Particle, Room, Target

_SHARES = {
    "dream": 0.08,
    "nudge": 0.1,
    "rescale": 0.12,  # up to here for one regime
    "switch": 0.12,
    "refit": 0.07,
    "variance": 0.12,  # up to here for known dates
    "shift": 0.12,
    "relocate": 0.05,
    "transplant": 0.22,
}
KINDS = tuple(_SHARES)
_DREAM, _NUDGE, _RESCALE, _SWITCH, _REFIT, _VARIANCE, _SHIFT, _RELOCATE, _TRANSPLANT = range(9)
_CUMULATIVE = tuple(accumulate(_SHARES.values()))[:-1]


@lean
def _dream(levels: Floats, population: Floats, rng: np.random.Generator) -> float:
    """Add differences between other particles to a random block of first values and changes."""
    n_regimes, width = levels.shape
    r = 0 if rng.random() < 0.6 else below(n_regimes, rng)
    stop = n_regimes if rng.random() < 0.8 else r + 1
    share, pairs = 1.0 if rng.random() < 0.5 else 0.5, 1 + below(4, rng)
    gamma = 2.38 / math.sqrt(2 * pairs * share * width) * (1.0 if rng.random() < 0.6 else 0.25)
    block = int(rng.random() * 2.0**52) if share < 1 else -1
    for _ in range(pairs):
        a, b = below(len(population), rng), below(len(population), rng)
        for j in range(width - 1 if share == 1 else width):
            if block >> (j % 52) & 1:
                step = population[a, r, j] - population[b, r, j]
                if r and stop == n_regimes:
                    step -= population[a, r - 1, j] - population[b, r - 1, j]
                step = gamma * step + 1e-5 * (rng.random() - 0.5)
                for later in range(r, stop):
                    levels[later, j] += step
    return 0.0


@lean
def _nudge(target: Target, levels: Floats, rng: np.random.Generator) -> float:
    """Move one parameter in a run of regimes; the variance sometimes in proportion."""
    n_regimes, width = levels.shape
    j = width - 1 if rng.random() < 0.3 else below(width, rng)
    a, b = below(n_regimes, rng), below(n_regimes, rng)
    first, last = (
        0 if rng.random() < 0.3 else min(a, b),
        n_regimes - 1 if rng.random() < 0.3 else max(a, b),
    )
    step = rng.standard_normal() * target.threshold[j] * math.exp(4.5 * rng.random() - 2.5)
    proportional = j == width - 1 and rng.random() < 0.5
    for r in range(first, last + 1):
        levels[r, j] = levels[r, j] * math.exp(step) if proportional else levels[r, j] + step
    return step * (last - first + 1) if proportional else 0.0


@lean
def _shift(edges: Ints, rng: np.random.Generator) -> float:
    """Move one break a little."""
    step = int(math.exp(3.5 * rng.random()))
    edges[1 + below(len(edges) - 2, rng)] += step if rng.random() < 0.5 else -step
    return 0.0


@inlined
def _assign(edges: Ints, levels: Floats, source: Particle) -> None:
    for r in range(len(edges)):
        edges[r] = source.edges[r]
    for r in range(len(levels)):
        for j in range(levels.shape[1]):
            levels[r, j] = source.levels[r, j]


@lean
def _copy(particle: Particle, source: Particle) -> None:
    _assign(particle.edges, particle.levels, source)
    for r in range(len(particle.squares)):
        particle.squares[r, 0], particle.squares[r, 1] = source.squares[r, 0], source.squares[r, 1]


@lean
def _propose(
    target: Target,
    power: float,
    kind: int,
    population: Floats,
    room: Room,
    rng: np.random.Generator,
) -> float:
    new = room.proposed
    n_regimes, last = len(new.levels), new.levels.shape[1] - 1
    if kind == _DREAM:
        return _dream(new.levels, population, rng)
    if kind == _NUDGE:
        return _nudge(target, new.levels, rng)
    if kind == _RESCALE:
        return rescale(target, power, new, rng)
    if kind in (_SWITCH, _VARIANCE):
        return switch(target, power, new, below(last, rng) if kind == _SWITCH else last, rng)
    if kind == _REFIT:
        return refit(target, power, room, rng)
    if kind == _SHIFT:
        return _shift(new.edges, rng)
    if kind == _RELOCATE:
        carry(new, 1 + below(n_regimes - 1, rng), 1 + below(len(target.rows) - 1, rng))
        return 0.0
    return transplant(target, power, room, rng)


@c_ordered
@lean_kernel
def move(
    target: Target,
    power: float,
    edges: Ints,
    levels: Floats,
    population: Floats,
    n_moves: int,
    dated: bool,
    room: Room,
    counts: Floats,
    rng: np.random.Generator,
) -> None:
    """Move each particle in place, and add to `counts` (2, kinds) the moves tried and accepted.

    `population` holds the levels of all particles before any moved. If `dated`, the dates stay.
    """
    model, space, tally = bare(target), bare(room), bare(counts)
    own, new = space.current, space.proposed
    reach = _CUMULATIVE[_VARIANCE] if dated else 1.0
    reach = _CUMULATIVE[_RESCALE] if len(own.levels) == 1 else reach
    for i in range(len(edges)):
        stored = Particle(bare(edges)[i], bare(levels)[i], own.squares)
        _copy(own, stored)
        current = enter(model, power, own, space)[0]
        for _ in range(n_moves):
            _copy(new, own)
            u, kind = reach * rng.random(), 0
            for bound in _CUMULATIVE:
                kind += u >= bound
            tally[0, kind] += 1
            ratio = _propose(model, power, kind, bare(population), space, rng)
            if not ratio > LOW:
                continue
            if kind in (_RESCALE, _VARIANCE, _TRANSPLANT):  # their `squares` are right
                proposed = evaluate(model, power, new, space)[0]
            else:
                proposed = enter(model, power, new, space)[0]
            if proposed > LOW and proposed - current + ratio > -rng.standard_exponential():
                _copy(own, new)
                current = proposed
                tally[1, kind] += 1
        _assign(stored.edges, stored.levels, own)
