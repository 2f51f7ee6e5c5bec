"""Metropolis moves of the particles. A proposal edits a copy and returns its log Hastings ratio.

The shares and step sizes here and in `change_proposals.py` are tuning. They decide how fast the
particles mix, and not their distribution.
"""

import math
from itertools import accumulate

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import LOW, inlined, kernel, lean, lean_kernel
from cpreg.core.partition.markov_chain import draw_edges, forward
from cpreg.core.sampling import DREAM_SCALE, random_below
from cpreg.core.sparse.change_proposals import move_break, refit, rescale, switch, transplant
from cpreg.core.sparse.model import (
    Particle,
    Target,
    Workspace,
    log_density,
    log_density_from_squares,
)

# How often each kind of move is tried. `diagnostics` reports acceptance rates by these names.
_SHARES = {
    "dream": 0.08,
    "nudge": 0.1,
    "rescale": 0.12,  # a single regime gets only the moves up to here
    "switch": 0.12,
    "refit": 0.07,
    "variance": 0.12,  # known dates get only the moves up to here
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
    r = 0 if rng.random() < 0.6 else random_below(n_regimes, rng)
    stop = n_regimes if rng.random() < 0.8 else r + 1
    share, pairs = 1.0 if rng.random() < 0.5 else 0.5, 1 + random_below(4, rng)
    gamma = (
        DREAM_SCALE / math.sqrt(2 * pairs * share * width) * (1.0 if rng.random() < 0.6 else 0.25)
    )
    block = int(rng.random() * 2.0**52) if share < 1 else -1
    for _ in range(pairs):
        a, b = random_below(len(population), rng), random_below(len(population), rng)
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
    j = width - 1 if rng.random() < 0.3 else random_below(width, rng)
    a, b = random_below(n_regimes, rng), random_below(n_regimes, rng)
    first = 0 if rng.random() < 0.3 else min(a, b)
    last = n_regimes - 1 if rng.random() < 0.3 else max(a, b)
    step = rng.standard_normal() * target.threshold[j] * math.exp(4.5 * rng.random() - 2.5)
    proportional = j == width - 1 and rng.random() < 0.5
    for r in range(first, last + 1):
        levels[r, j] = levels[r, j] * math.exp(step) if proportional else levels[r, j] + step
    return step * (last - first + 1) if proportional else 0.0


@lean
def _shift(edges: Ints, rng: np.random.Generator) -> float:
    """Move one break a little."""
    step = int(math.exp(3.5 * rng.random()))
    edges[1 + random_below(len(edges) - 2, rng)] += step if rng.random() < 0.5 else -step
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
    work: Workspace,
    rng: np.random.Generator,
) -> float:
    new = work.proposed
    n_regimes, last = len(new.levels), new.levels.shape[1] - 1
    if kind == _DREAM:
        return _dream(new.levels, population, rng)
    if kind == _NUDGE:
        return _nudge(target, new.levels, rng)
    if kind == _RESCALE:
        return rescale(target, power, new, rng)
    if kind in (_SWITCH, _VARIANCE):
        return switch(target, power, new, random_below(last, rng) if kind == _SWITCH else last, rng)
    if kind == _REFIT:
        return refit(target, power, work, rng)
    if kind == _SHIFT:
        return _shift(new.edges, rng)
    if kind == _RELOCATE:
        move_break(
            new, 1 + random_below(n_regimes - 1, rng), 1 + random_below(len(target.rows) - 1, rng)
        )
        return 0.0
    return transplant(target, power, work, rng)


@lean_kernel
def move(
    target: Target,
    power: float,
    edges: Ints,
    levels: Floats,
    population: Floats,
    n_moves: int,
    known_dates: bool,
    work: Workspace,
    counts: Floats,
    rng: np.random.Generator,
) -> None:
    """Move each particle in place, and add to `counts` (2, kinds) the moves tried and accepted.

    `population` holds the levels of all particles before any moved.
    """
    model, space, tally = bare(target), bare(work), bare(counts)
    own, new = space.current, space.proposed
    reach = _CUMULATIVE[_VARIANCE] if known_dates else 1.0
    reach = _CUMULATIVE[_RESCALE] if len(own.levels) == 1 else reach
    for i in range(len(edges)):
        stored = Particle(bare(edges)[i], bare(levels)[i], own.squares)
        _copy(own, stored)
        current = log_density(model, power, own, space)[0]
        for _ in range(n_moves):
            _copy(new, own)
            u, kind = reach * rng.random(), 0
            for bound in _CUMULATIVE:
                kind += u >= bound
            tally[0, kind] += 1
            ratio = _propose(model, power, kind, bare(population), space, rng)
            if not ratio > LOW:
                continue
            if kind in (_RESCALE, _VARIANCE, _TRANSPLANT):  # these keep `squares` up to date
                proposed = log_density_from_squares(model, power, new, space)[0]
            else:
                proposed = log_density(model, power, new, space)[0]
            if proposed > LOW and proposed - current + ratio > -rng.standard_exponential():
                _copy(own, new)
                current = proposed
                tally[1, kind] += 1
        _assign(stored.edges, stored.levels, own)


@kernel
def propose_states(
    target: Target, power: float, edges: Ints, levels: Floats, rng: np.random.Generator
) -> Floats:
    """Overwrite each particle's dates with a proposal, and return the log Hastings ratios.

    The proposal is from a model without path dependence (appendix A). In it each regime has errors
    of its own, as if it had always been in force.
    """
    rows, (_, n_regimes, width) = target.rows, levels.shape
    n, k = rows.shape[0], rows.shape[1] - 1
    q, ratios = width - 1 - k, np.zeros(len(edges))
    densities, sums = np.empty((n_regimes, n)), np.empty((n_regimes, n + 1))
    slope = (target.durations[n // n_regimes + 1] - target.durations[1]) / (n // n_regimes)
    errors, stay = np.zeros(q + n), np.full(n_regimes - 1, math.exp(slope))
    for i in range(len(edges)):
        for r in range(n_regimes):
            variance = levels[i, r, -1]
            constant, half = -0.5 * (math.log(variance) + target.floor / variance), 0.5 / variance
            for t in range(n):
                error = rows[t, k]
                for j in range(k):
                    error -= levels[i, r, j] * rows[t, j]
                for j in range(q):
                    error -= levels[i, r, k + j] * errors[q + t - 1 - j]
                errors[q + t] = min(max(error, -50.0), 50.0)
                weight = power if t >= target.split else 1.0
                densities[r, t] = max(constant - half * error**2, -1e4) * weight
        forward(densities, stay, target.min_size, sums)
        for sign in (1.0, -1.0):
            if sign < 0:
                draw_edges(sums, target.min_size, edges[i], rng)
            ratios[i] += sign * slope * edges[i, -2]
            for r in range(n_regimes):
                for t in range(edges[i, r], edges[i, r + 1]):
                    ratios[i] += sign * densities[r, t]
    return ratios
