"""The tempered SMC sampler of Algorithm 2, and its steps in time (appendix B)."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.common.threads import available_threads
from cpreg.core.sparse.target import Target
from cpreg.inference.durations import log_all_in_sample, log_durations
from cpreg.methods.sparse.options import SparseOptions
from cpreg.methods.sparse.particles import KINDS, Cloud, islands_of, moved, survey
from cpreg.methods.sparse.prior import draw_edges, draw_levels, log_constants

_NEAR = 2  # rows; from further away, the ratio of densities would have heavy tails
_GIVEN, _SETTLING = 1000, 25  # particles at given dates, and the rounds of moves that they get
_STEP_ESS, _RESAMPLE_ESS = 0.95, 0.75


def _by_island(log_weights: Floats) -> tuple[Floats, Floats]:
    """The weights, summing to one in each island, and the log of each island's sum before."""
    islands = islands_of(log_weights.size)
    tops = np.maximum.reduceat(log_weights, islands[:-1])
    weights = np.exp(log_weights - tops.repeat(np.diff(islands)))
    sums = np.add.reduceat(weights, islands[:-1])
    return weights / sums.repeat(np.diff(islands)), tops + np.log(sums)


def _ess(log_weights: Floats) -> float:
    weights, gains = _by_island(log_weights)
    return float(gains.size**2 / (weights @ weights))


def _resampled(weights: Floats, rng: np.random.Generator) -> Ints:
    """The particles kept by stratified resampling within each island."""
    kept = []
    for start, stop in pairwise(islands_of(weights.size)):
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
    cloud: Cloud,
    log_weights: Floats,
    rng: np.random.Generator,
    pool: ThreadPoolExecutor,
    report: Callable[[float], None],
) -> Cloud:
    """Raise the power from 0 to 1, starting from particles with these weights."""
    n, power, sizes = len(cloud.edges), 0.0, np.diff(islands_of(len(cloud.edges)))
    even = -np.log(sizes).repeat(sizes)
    log_weights = log_weights + even
    while power < 1:
        tempered = survey(cloud.target, cloud.edges, cloud.levels)[1]
        before, power = power, _next_power(log_weights, tempered, power)
        log_weights = log_weights + (power - before) * tempered
        weights, gains = _by_island(log_weights)
        cloud = replace(cloud, log_mls=cloud.log_mls + gains)
        log_weights -= gains.repeat(sizes)
        if power == 1 or _ess(log_weights) < _RESAMPLE_ESS * n:
            kept, log_weights = _resampled(weights, rng), even
            cloud = replace(cloud, edges=cloud.edges[kept], levels=cloud.levels[kept])
        # Most steps are at tiny powers, where particles move freely. Patterns form at high ones.
        effort = 0.25 + 5 * power if cloud.target.split == 0 else 1.0
        cloud = moved(cloud, power, effort, rng, pool)
        report(power)
    return cloud


def _pool(options: SparseOptions) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(options.n_threads or available_threads())


def sample(
    target: Target,
    options: SparseOptions,
    n_breaks: int,
    known: Breaks | None,
    seed: int,
    report: Callable[[float], None],
) -> Cloud:
    """The posterior with `n_breaks` dates. `report` is told the power reached."""
    rng, n = np.random.default_rng([seed, n_breaks]), options.n_particles
    edges = (
        draw_edges(target, n_breaks, n, rng)
        if known is None
        else np.tile(np.array([0, *known, len(target.rows)], np.int64), (n, 1))
    )
    levels = draw_levels(target, n_breaks, n, rng)
    start = np.full(islands_of(n).size - 1, log_constants(target, n_breaks))
    moves = np.zeros((2, len(KINDS)))
    cloud = Cloud(target, options, known is not None, seed, edges, levels, start, 0, moves)
    with _pool(options) as pool:
        return _tempered(cloud, np.zeros(n), rng, pool, report)


def at_dates(cloud: Cloud, breaks: Breaks, levels: Floats) -> Cloud:
    """The posterior given these dates and no others, by moving particles from `levels`."""
    rng, n_rows = np.random.default_rng([cloud.seed, *breaks]), len(cloud.target.rows)
    dates, count = np.array([0, *breaks, n_rows], np.int64), min(cloud.options.n_particles, _GIVEN)
    # Levels from other dates may lie outside the prior, where no move would bring them back.
    inside = sum(survey(cloud.target, np.tile(dates, (len(levels), 1)), levels)[:2]) > -1e20
    levels = levels[inside] if np.any(inside) else levels[:, :1].repeat(dates.size - 1, axis=1)
    levels, edges = levels[rng.integers(len(levels), size=count)], np.tile(dates, (count, 1))
    cloud = replace(cloud, dated=True, edges=edges, levels=levels)
    with _pool(cloud.options) as pool:
        for _ in range(_SETTLING):
            cloud = moved(cloud, 1.0, 1.0, rng, pool)
    return cloud


def _widened(cloud: Cloud, rng: np.random.Generator) -> tuple[Cloud, Floats]:
    """Let the last break reach the date that one more row has opened; return weights too.

    A particle whose last break is next to that date also represents a twin with the break there.
    Twins whose last two breaks both need the new row are left out: their probability is of the
    order of (dates / rows)^2.
    """
    target, m, stay = cloud.target, cloud.n_breaks, cloud.options.stay_prior
    n_rows, size = len(target.rows), target.min_size
    twins = cloud.edges.copy()
    twins[:, -2] = n_rows - size
    ratio = survey(target, twins, cloud.levels)[0] - survey(target, cloud.edges, cloud.levels)[0]
    near = np.minimum(n_rows - 2 * size - cloud.edges[:, -3], _NEAR)
    ratio = np.where(twins[:, -2] - cloud.edges[:, -2] <= near, ratio - np.log(near), -np.inf)
    log_weights = np.logaddexp(0.0, ratio)
    edges = np.where(
        (rng.exponential(size=ratio.size) > log_weights - ratio)[:, None], twins, cloud.edges
    )
    reach = log_all_in_sample(n_rows - 1, m, size, stay) - log_all_in_sample(n_rows, m, size, stay)
    return replace(cloud, edges=edges), log_weights + reach


def advance(cloud: Cloud, rows: Floats) -> Cloud:
    """The posterior given `rows`, which begin with the cloud's own, a row at a time."""
    durations = log_durations(len(rows), cloud.options.stay_prior)
    with _pool(cloud.options) as pool:
        for n in range(len(cloud.target.rows) + 1, len(rows) + 1):
            rng = np.random.default_rng([cloud.seed, cloud.n_breaks, n])
            target = cloud.target._replace(rows=rows[:n], split=n - 1, durations=durations[: n + 1])
            edges = np.column_stack([cloud.edges[:, :-1], np.full(len(cloud.edges), n)])
            cloud, log_weights = replace(cloud, target=target, edges=edges), np.zeros(len(edges))
            if cloud.n_breaks and not cloud.dated:
                cloud, log_weights = _widened(cloud, rng)
            cloud = _tempered(cloud, log_weights, rng, pool, lambda power: None)
    return cloud
