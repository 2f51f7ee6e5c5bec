"""The sampler's schedule: a start, a pilot run that tunes the proposals, and the main run."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Breaks, Floats
from cpreg.core.adaptive.state import Hyperprior, NoBreak, State
from cpreg.core.compiler.jit import LOW
from cpreg.inference.convergence import effective_size
from cpreg.methods.adaptive.candidates import offered_chances
from cpreg.methods.adaptive.chain import BLOCK, Chain, Sampled
from cpreg.methods.adaptive.evidence import log_rate_weights
from cpreg.methods.adaptive.hyperprior import hyperprior
from cpreg.methods.adaptive.start import best_start, wide_state
from cpreg.methods.adaptive.sums import Sums
from cpreg.methods.adaptive.units import Units
from cpreg.methods.settings import Limits

# These decide how fast the chain mixes, and not what it converges to.
_PILOT_SUMS = 4  # draws of the pilot run at which the probabilities of dates are summed
_UNSEEN = 0.5  # the weight of the prior beside the pilot run's in the pseudo-prior, over all parts

TARGET_ERROR = 0.015  # the Monte Carlo error of the probability of a break at which a run stops
NOTABLE_ERROR, _IF_NOTABLE = 0.04, 8  # above this error, it may take so many times the usual limit
_BURN_IN_BLOCKS, _PILOT_BLOCKS = 2, 7  # the former are among the latter
_FEWEST_BLOCKS, _USUAL_BLOCKS, _MOST_BLOCKS = 10, 40, 400
USUAL_ITERATIONS = BLOCK * (_PILOT_BLOCKS + _USUAL_BLOCKS)
_MANY_BREAKS = 50  # with more, the hyperparameters vary so little that fewer draws will do
_WORK = 2e9  # multiplications, roughly, beyond which only the fewest blocks are run


class Run(NamedTuple):
    """The draws that have a break, and the probability of having one."""

    draws: Sampled
    any_break: float
    error: float  # the Monte Carlo error of `any_break`
    n_iterations: int
    offered: Floats  # the probability that each position is a candidate


def _pseudo_prior(units: Units, prior: Hyperprior, pilot: Sampled) -> NoBreak:
    """The pilot run's frequencies, with a share of the prior so that no value is ruled out."""
    chances = np.zeros((len(units.groups) + 1, prior.spreads.size))
    chances[:-1], chances[-1, 1 : prior.dfs.size] = (
        np.exp(prior.log_spreads),
        1 / max(prior.dfs.size - 1, 1),
    )
    chances[:, 0] = 1.0
    chances *= _UNSEEN * pilot.counts.size / len(chances)
    np.add.at(chances, (np.arange(len(chances)), pilot.choices[:, :-1]), 1.0)
    chances /= chances.sum(axis=1, keepdims=True)
    log_choices = np.log(chances, out=np.full_like(chances, LOW), where=chances > 0)
    counts = np.quantile(pilot.counts, np.linspace(0.05, 0.95, 10))[:, None]
    logs = log_rate_weights(prior, counts)
    logs -= np.logaddexp.reduce(logs, axis=1, keepdims=True)
    return NoBreak(log_choices, np.logaddexp.reduce(logs) - math.log(len(logs)), units.whole)


def monte_carlo_error(values: Floats) -> float:
    """The standard error of the mean of a chain's values."""
    return float(values.std() / math.sqrt(effective_size(values[:, None, None])[0]))


def affordable_blocks(units: Units, draws: Sampled, offered: Floats, limits: Limits) -> int:
    """How many blocks of iterations like these `_WORK` pays for."""
    width, n_dates, n_regimes = units.rows.shape[1], offered.sum(), draws.counts.mean() + 1
    moving = float((draws.choices[:, :-2] > 0).mean(axis=0) @ np.diff(units.edges)) + 2
    n_rows, n_open = min(units.n_rows, n_dates * width), min(n_dates / 2, 200)
    programme = n_open * (n_rows * moving**2 / 4 + 8 * n_dates)
    if limits.most < n_dates:
        programme += 30 * n_dates**2 * limits.most
    updates = n_regimes * (len(units.groups) * (width * (width + moving**2) + 1500) + 2 * width**3)
    work = BLOCK * (programme + updates + 2 * n_rows * width**2) + 10 * units.n_rows * width**2
    return int(min(max(_WORK / work, _FEWEST_BLOCKS), _MOST_BLOCKS))


def _blocks_wanted(draws: Sampled, affordable: int) -> int:
    """The length at which a run with these Monte Carlo errors is stopped."""
    if (error := monte_carlo_error(draws.no_break)) > TARGET_ERROR:
        return affordable * (_IF_NOTABLE if error > NOTABLE_ERROR else 1)
    moves = draws.moving[:, draws.moving.std(axis=0) > 0]
    unsure = max(map(monte_carlo_error, moves.T), default=0.0) > 2 * TARGET_ERROR
    return affordable if unsure else 0


def _within(limits: Limits, breaks: Breaks, n_rows: int) -> Breaks:
    """The breaks if the limits allow so many, and otherwise evenly spaced ones."""
    count = min(max(len(breaks), limits.fewest), limits.most)
    even = np.arange(1, count + 1) * n_rows // (count + 1)
    return breaks if count == len(breaks) else tuple(even.tolist())


def sample(
    units: Units,
    prior: Hyperprior,
    limits: Limits,
    rng: np.random.Generator,
    report: Callable[[int], None],
) -> Run:
    """Sample the hyperparameters and the breaks. `report` is given the iterations done."""
    n_rows = units.n_rows
    free = replace(limits, fewest=0, most=n_rows)

    def probability(states: list[State]) -> Floats:
        sums = (Sums(units, prior, own, free, lambda _: report(0)) for own in states)
        return np.asarray(np.mean([own.break_probability(rough=True) for own in sums], axis=0))

    start = best_start(units, prior, free, rng, lambda _: report(0))
    first = probability([start.state, wide_state(units, prior)])
    breaks = _within(limits, start.breaks, n_rows)
    chain = Chain(units, prior, limits, start.state, breaks, rng, report)
    chain.free(_BURN_IN_BLOCKS, offered := offered_chances(first, limits))
    pilot = chain.free(_PILOT_BLOCKS - _BURN_IN_BLOCKS, offered)
    picked = np.linspace(0, pilot.counts.size - 1, _PILOT_SUMS).astype(int)
    offered = offered_chances(
        (first + 2 * probability([pilot.state(i) for i in picked])) / 3, limits
    )
    none = None if limits.fewest else _pseudo_prior(units, prior, pilot)
    most = affordable_blocks(units, pilot, offered, limits)
    usual = _USUAL_BLOCKS * min(_MANY_BREAKS / pilot.counts.mean(), 1.0) ** 2
    draws = chain.free(max(int(min(most, usual)), _FEWEST_BLOCKS), offered, none)
    while (left := _blocks_wanted(draws, most) - (done := draws.counts.size // BLOCK)) > 0:
        draws = Sampled.joined([draws, chain.free(min(done // 2, left), offered, none)])
    error = monte_carlo_error(draws.no_break)
    with_break = draws.taken(draws.counts > 0)
    if with_break.counts.size < pilot.counts.size:
        with_break = Sampled.joined([pilot, with_break])
    return Run(with_break, 1 - float(draws.no_break.mean()), error, draws.counts.size, offered)


def chance_of_change(
    breaks: Breaks, state: State, units: Units, limits: Limits, n: int, rng: np.random.Generator
) -> Floats:
    """n estimates of the probability that anything moves at these breaks, from even odds."""
    prior, last = hyperprior(units, must_move=False), len(units.groups) - 1
    draws = Chain(units, prior, limits, state, breaks, rng).at_breaks(n)
    # The sampler draws the last group after all other parts, and records its chance given them.
    return np.where(
        np.delete(draws.choices[:, :-1], last, axis=1).any(axis=1), 1.0, draws.moving[:, last]
    )


def sample_at(
    breaks: Breaks, units: Units, prior: Hyperprior, limits: Limits, rng: np.random.Generator
) -> Run:
    """Sample the hyperparameters at given breaks, where it may be that nothing moves."""
    chain = Chain(units, prior, limits, wide_state(units, prior), breaks, rng)
    offered = np.bincount(breaks, minlength=units.n_rows + 1).astype(float)
    pilot = chain.at_breaks(BLOCK * _BURN_IN_BLOCKS)
    n = BLOCK * min(affordable_blocks(units, pilot, offered, limits), 2 * _USUAL_BLOCKS)
    draws = chain.at_breaks(n)
    real = chance_of_change(breaks, chain.state, units, limits, n, rng)
    return Run(draws, float(real.mean()), monte_carlo_error(real), 2 * n, offered)
