"""The tempered SMC sampler of Algorithm 2, and its steps in time (appendix B).

The particles form a few subpopulations, which are resampled separately. The spread between their
estimates gives the Monte Carlo error.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cpreg.common.arrays import Breaks, Flags, Floats, Ints
from cpreg.common.threads import available_threads
from cpreg.core.compiler.jit import LOW
from cpreg.core.sparse import moves
from cpreg.core.sparse.model import NONE, UNIFORMS, Target, Workspace, fill_log_densities
from cpreg.core.sparse.moves import propose_states
from cpreg.inference.durations import log_all_in_sample, log_durations
from cpreg.methods.sparse.options import SparseOptions
from cpreg.methods.sparse.prior import draw_edges, draw_levels, log_constants

KINDS = (*moves.KINDS, "states")
_CHUNK = 125  # particles that share a random stream. Fixed, so that threads cannot change a result.
# The least size of a subpopulation, and their greatest number. More of them estimate the Monte
# Carlo error better, but each is then a poorer sample.
_SUBPOPULATION, _MOST_SUBPOPULATIONS = 125, 8
# The rest are tuning: they trade time against the Monte Carlo error.
_STEP_ESS = 0.95  # each step of tempering lowers the effective sample size by this factor
_RESAMPLE_ESS = 0.75  # particles are resampled when it is below this share of them
_STATES = 0.001  # joint draws of all dates per ordinary move, which costs a hundredth as much
_GIVEN, _SETTLING = 1000, 25  # particles at given dates, and the rounds of moves that they get
_NEAR = 2  # rows from which a break is moved to a new date; from further, weights have heavy tails


def subpopulations(n_particles: int) -> Ints:
    """The index of each subpopulation's first particle, followed by the number of particles."""
    count = min(max(n_particles // _SUBPOPULATION, 2), _MOST_SUBPOPULATIONS)
    return np.arange(count + 1) * n_particles // count


@dataclass(frozen=True)
class Population:
    """Equally weighted particles of one model, and how they were reached."""

    target: Target
    options: SparseOptions
    known_dates: bool  # whether the dates are known
    seed: int
    edges: Ints
    levels: Floats
    log_mls: Floats  # each subpopulation's estimate
    n_steps: int
    moves: Floats  # tried and accepted, by kind

    @property
    def n_breaks(self) -> int:
        """The number of dates in a particle, whether anything changes there or not."""
        return int(self.edges.shape[1] - 2)

    @property
    def log_ml(self) -> float:
        """The log marginal likelihood, in the target's units."""
        return float(np.logaddexp.reduce(self.log_mls) - math.log(self.log_mls.size))


def real_changes(population: Population) -> Flags:
    """Flags (n, m, D) for the changes that lie outside the prior's spike."""
    target, sizes = population.target, np.abs(np.diff(population.levels, axis=1))
    if target.kind == NONE:
        return np.ones(sizes.shape, bool)
    return np.asarray(sizes > target.threshold / (2 if target.kind == UNIFORMS else 1))


def log_densities(target: Target, edges: Ints, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """Each particle's log density at power 0, the term that is tempered, and its q last errors."""
    scratch = Workspace.of(target, levels.shape[1])
    found = np.empty((len(edges), 2 + scratch.theta.size))
    fill_log_densities(target, edges, levels, scratch, found)
    return found[:, 0], found[:, 1], found[:, 2:]


def redraw_states(
    target: Target, power: float, edges: Ints, levels: Floats, rng: np.random.Generator
) -> tuple[Ints, int]:
    """The dates after one Metropolis step for all of them, and how many particles moved."""
    proposed = edges.copy()
    ratio = propose_states(target, power, proposed, levels, rng)
    old, new = (log_densities(target, own, levels) for own in (edges, proposed))
    ratio += new[0] - old[0] + power * (new[1] - old[1])
    accepted = (new[0] > LOW) & (ratio > -rng.standard_exponential(ratio.size))
    return np.where(accepted[:, None], proposed, edges), int(accepted.sum())


def moved(
    population: Population,
    power: float,
    effort: float,
    rng: np.random.Generator,
    pool: ThreadPoolExecutor,
) -> Population:
    """The population after one round of moves, `effort` times as many as usual."""
    target, edges, levels = population.target, population.edges.copy(), population.levels.copy()
    parts = [slice(i, i + _CHUNK) for i in range(0, len(edges), _CHUNK)]
    n_moves = math.ceil(effort * population.options.n_moves * (population.n_breaks + 1) / 6)
    share = _STATES * n_moves * (population.n_breaks > 0 and not population.known_dates)

    def work(part: slice, stream: np.random.Generator) -> Floats:
        own, counts = (edges[part], levels[part]), np.zeros((2, len(KINDS)))
        chosen = np.flatnonzero(stream.random(len(own[0])) < share)
        if chosen.size:
            dates, accepted = redraw_states(target, power, own[0][chosen], own[1][chosen], stream)
            own[0][chosen], counts[:, -1] = dates, (chosen.size, accepted)
        scratch = Workspace.of(target, population.n_breaks + 1)
        moves.move(
            target,
            power,
            *own,
            population.levels,
            n_moves,
            population.known_dates,
            scratch,
            counts,
            stream,
        )
        return counts

    counts = population.moves + sum(pool.map(work, parts, rng.spawn(len(parts))))
    return replace(
        population, edges=edges, levels=levels, moves=counts, n_steps=population.n_steps + 1
    )


def _normalised(log_weights: Floats) -> tuple[Floats, Floats]:
    """The weights normalised within each subpopulation, and the logs of the sums before that."""
    starts = subpopulations(log_weights.size)
    tops = np.maximum.reduceat(log_weights, starts[:-1])
    weights = np.exp(log_weights - tops.repeat(np.diff(starts)))
    sums = np.add.reduceat(weights, starts[:-1])
    return weights / sums.repeat(np.diff(starts)), tops + np.log(sums)


def _ess(log_weights: Floats) -> float:
    """The effective sample size, with all subpopulations weighted equally."""
    weights, gains = _normalised(log_weights)
    return float(gains.size**2 / (weights @ weights))


def _resampled(weights: Floats, rng: np.random.Generator) -> Ints:
    """The particles kept by stratified resampling within each subpopulation."""
    kept = []
    for start, stop in pairwise(subpopulations(weights.size)):
        strata = (np.arange(stop - start) + rng.random(stop - start)) / (stop - start)
        kept.append((start + weights[start:stop].cumsum().searchsorted(strata)).clip(max=stop - 1))
    return np.concatenate(kept)


def _next_power(log_weights: Floats, tempered: Floats, power: float) -> float:
    """The power at which the effective sample size has fallen by the set factor, or 1."""
    wanted = _STEP_ESS * _ess(log_weights + 1e-20 * tempered)  # without zero-density particles
    if _ess(log_weights + (1 - power) * tempered) >= wanted:
        return 1.0
    low, high = math.log(1e-12), math.log(1 - power)
    for _ in range(20):
        middle = (low + high) / 2
        enough = _ess(log_weights + math.exp(middle) * tempered) >= wanted
        low, high = (middle, high) if enough else (low, middle)
    return min(power + math.exp(high), 1.0)


def _tempered(
    population: Population,
    log_weights: Floats,
    rng: np.random.Generator,
    pool: ThreadPoolExecutor,
    report: Callable[[float], None],
) -> Population:
    """Raise the power from 0 to 1, starting from particles with these weights."""
    n, power, sizes = len(population.edges), 0.0, np.diff(subpopulations(len(population.edges)))
    even = -np.log(sizes).repeat(sizes)
    log_weights = log_weights + even
    while power < 1:
        tempered = log_densities(population.target, population.edges, population.levels)[1]
        before, power = power, _next_power(log_weights, tempered, power)
        log_weights = log_weights + (power - before) * tempered
        weights, gains = _normalised(log_weights)
        population = replace(population, log_mls=population.log_mls + gains)
        log_weights -= gains.repeat(sizes)
        if power == 1 or _ess(log_weights) < _RESAMPLE_ESS * n:
            kept, log_weights = _resampled(weights, rng), even
            population = replace(
                population, edges=population.edges[kept], levels=population.levels[kept]
            )
        # Most steps are at tiny powers, where particles move freely. Patterns form at high ones.
        effort = 0.25 + 5 * power if population.target.split == 0 else 1.0
        population = moved(population, power, effort, rng, pool)
        report(power)
    return population


def _pool(options: SparseOptions) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(options.n_threads or available_threads())


def sample(
    target: Target,
    options: SparseOptions,
    n_breaks: int,
    known: Breaks | None,
    seed: int,
    report: Callable[[float], None],
) -> Population:
    """The posterior with `n_breaks` dates. `report` is told the power reached."""
    rng, n = np.random.default_rng([seed, n_breaks]), options.n_particles
    edges = (
        draw_edges(target, n_breaks, n, rng)
        if known is None
        else np.tile(np.array([0, *known, len(target.rows)], np.int64), (n, 1))
    )
    levels = draw_levels(target, n_breaks, n, rng)
    start = np.full(subpopulations(n).size - 1, log_constants(target, n_breaks))
    moves = np.zeros((2, len(KINDS)))
    population = Population(
        target, options, known is not None, seed, edges, levels, start, 0, moves
    )
    with _pool(options) as pool:
        return _tempered(population, np.zeros(n), rng, pool, report)


def at_dates(population: Population, breaks: Breaks, levels: Floats) -> Population:
    """The posterior given these dates and no others, by moving particles from `levels`."""
    rng, n_rows = np.random.default_rng([population.seed, *breaks]), len(population.target.rows)
    dates, count = (
        np.array([0, *breaks, n_rows], np.int64),
        min(population.options.n_particles, _GIVEN),
    )
    # Levels from other dates may lie outside the prior, where no move would bring them back.
    inside = (
        sum(log_densities(population.target, np.tile(dates, (len(levels), 1)), levels)[:2]) > -1e20
    )
    levels = levels[inside] if np.any(inside) else levels[:, :1].repeat(dates.size - 1, axis=1)
    levels, edges = levels[rng.integers(len(levels), size=count)], np.tile(dates, (count, 1))
    population = replace(population, known_dates=True, edges=edges, levels=levels)
    with _pool(population.options) as pool:
        for _ in range(_SETTLING):
            population = moved(population, 1.0, 1.0, rng, pool)
    return population


def _with_new_date(population: Population, rng: np.random.Generator) -> tuple[Population, Floats]:
    """Let the last break reach the date that one more row has opened; return log weights too.

    A particle whose last break is next to that date also stands for a copy with the break there,
    and becomes that copy with the right probability. Particles whose last two breaks both need the
    new row are left out: their probability is of the order of (dates / rows)^2.
    """
    target, m, stay = population.target, population.n_breaks, population.options.stay_prior
    n_rows, size = len(target.rows), target.min_size
    copies = population.edges.copy()
    copies[:, -2] = n_rows - size
    ratio = (
        log_densities(target, copies, population.levels)[0]
        - log_densities(target, population.edges, population.levels)[0]
    )
    near = np.minimum(n_rows - 2 * size - population.edges[:, -3], _NEAR)
    ratio = np.where(copies[:, -2] - population.edges[:, -2] <= near, ratio - np.log(near), -np.inf)
    log_weights = np.logaddexp(0.0, ratio)
    edges = np.where(
        (rng.exponential(size=ratio.size) > log_weights - ratio)[:, None], copies, population.edges
    )
    reach = log_all_in_sample(n_rows - 1, m, size, stay) - log_all_in_sample(n_rows, m, size, stay)
    return replace(population, edges=edges), log_weights + reach


def advance(population: Population, rows: Floats) -> Population:
    """The posterior given `rows`, which begin with the population's own, a row at a time."""
    durations = log_durations(len(rows), population.options.stay_prior)
    with _pool(population.options) as pool:
        for n in range(len(population.target.rows) + 1, len(rows) + 1):
            rng = np.random.default_rng([population.seed, population.n_breaks, n])
            target = population.target._replace(
                rows=rows[:n], split=n - 1, durations=durations[: n + 1]
            )
            edges = np.column_stack([population.edges[:, :-1], np.full(len(population.edges), n)])
            population, log_weights = (
                replace(population, target=target, edges=edges),
                np.zeros(len(edges)),
            )
            if population.n_breaks and not population.known_dates:
                population, log_weights = _with_new_date(population, rng)
            population = _tempered(population, log_weights, rng, pool, lambda power: None)
    return population
