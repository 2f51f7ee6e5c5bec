"""Draws of the parameters in force at each future row, with or without a future break."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError, DataWarning, warn
from cpreg.design import Design
from cpreg.design.knot_variable import knot_column
from cpreg.design.new_rows.forecast_design import Future
from cpreg.design.time.calendar import rows_ahead
from cpreg.inference.forecast_state import Errors, ForecastState, NextBreak
from cpreg.inference.posterior import Posterior, bounds
from cpreg.inference.stationarity import (
    keep_stationary,
    nonexplosive_draws,
    root_bound,
    within_bound,
)

FEW_BREAKS = "What a future break brings cannot be learnt from fewer than three past ones."
# If a smaller share of the draws is stationary, the regime itself is taken to be explosive. This is
# a judgement: it leaves 50 of the usual 5,000 draws to resample.
_LEAST_STATIONARY = 0.01


class Parameters(NamedTuple):
    """Draws (n, K + 1) of the parameters at one future row."""

    values: Floats
    # The same without deviations of mean zero, whose tails would swamp the forecast's mean.
    steady: Floats | None = None


def parameters_ahead(
    state: ForecastState, future: Future, break_step: Ints | None, rng: np.random.Generator
) -> Iterator[Parameters]:
    """The last regime's, which may drift. At its `break_step`, a draw takes the next regime's."""
    values = np.nan_to_num(state.values)
    for step in future.steps:
        if state.next_break is not None and break_step is not None:
            values = np.where((break_step == step)[:, None], state.next_break.values, values)
        if state.drift is not None:
            moves = (state.drift[0] * rng.standard_normal(values.shape)) @ state.drift[1].T
            values = np.column_stack(
                [values[:, :-1] + moves[:, :-1], values[:, -1] * np.exp(moves[:, -1])]
            )
        yield Parameters(values)


def steps_between(design: Design, future: Future) -> Ints:
    """How many steps of time each future row lies after the row before it."""
    places = len(design.times) + rows_ahead(design.distinct_times, future.times)
    return np.diff(places, prepend=design.positions[-1])


def renewed_parameters(
    design: Design, state: ForecastState, future: Future, rng: np.random.Generator
) -> Iterator[Parameters]:
    """The last regime's, and after each future break those of a regime drawn from the prior.

    A break that would make an autoregression explosive does not happen.
    """
    assert state.renewal is not None
    values = steady = state.values
    bound = root_bound(design.x, design.y, design.lags) if any(design.lags) else None
    for steps in steps_between(design, future):
        renewed = np.flatnonzero(rng.random(len(values)) >= (1 - state.renewal.hazard) ** steps)
        if renewed.size:
            drawn, means = state.renewal.taken(renewed).new_regimes(rng)
            kept = slice(None) if bound is None else within_bound(drawn, design.lags, bound)
            values, steady = values.copy(), steady.copy()
            values[renewed[kept]], steady[renewed[kept]] = drawn[kept], means[kept]
        yield Parameters(values, steady)


def parameters_inside(
    design: Design, posterior: Posterior, future: Future, n: int, rng: np.random.Generator
) -> Iterator[Parameters]:
    """Those of the regime in which each row lies, by the regressor that orders the rows.

    The last column is the variance of the errors, and not that of their innovations.
    """
    draws = posterior.draw(n, rng)
    first, last = draws.draw.searchsorted(np.arange(n)), draws.stop == len(design.y)
    if draws.ends is None:
        places, ends = future.times.to_numpy(float), design.labels(draws.stop - 1).to_numpy(float)
    else:
        places, ends = future.x[:, knot_column(design)], draws.ends
    values = np.nan_to_num(draws.values)
    values[:, -1] *= posterior.error_share if draws.shares is None else draws.shares
    for place in places:
        passed = np.add.reduceat((ends < place) & ~last, first, dtype=np.int64)
        yield Parameters(values[first + passed])


def without_explosions(
    design: Design, state: ForecastState, rng: np.random.Generator
) -> ForecastState:
    """With explosive draws replaced by others, since a few of them would dominate the mean."""
    every = np.arange(len(state.values))
    stationary = nonexplosive_draws(np.nan_to_num(state.values), design.x, design.y, design.lags)
    if stationary.size < _LEAST_STATIONARY * every.size:
        warn("The last regime is explosive, and so is the forecast.", DataWarning)
        return state
    kept = np.where(np.isin(every, stationary), every, rng.choice(stationary, every.size))
    return state._replace(
        values=state.values[kept],
        errors=None if state.errors is None else state.errors[kept],
        process=state.process and Errors(*(part[kept] for part in state.process)),
        renewal=state.renewal and state.renewal.taken(kept),
    )


def check_renews(posterior: Posterior, name: str) -> None:
    """Refuse a future break where the regimes cannot be drawn one by one."""
    if posterior.no_future_break:
        raise CpregError(f"{name} does not work with {posterior.no_future_break}.")


def next_regime(
    design: Design, posterior: Posterior, state: ForecastState, rng: np.random.Generator
) -> NextBreak | None:
    """The regime after a future break: the model's own, or else prior (20) of the MDL paper.

    That prior is learnt from the spread of the best model's regimes; None if they are too few.
    Coefficients are independent normals, as in (20), but with the regressors centred, so that their
    origin does not matter. The variance is inverse gamma with the pooled variance as its mean and
    the regimes' own dispersion; (20) as printed is m + 1 times too small, with almost no spread.
    """
    if state.renewal is not None:
        values = state.renewal.new_regimes(rng)[0]
        kept = np.arange(len(values))
        if any(design.lags):
            kept = nonexplosive_draws(values, design.x, design.y, design.lags)
        kept = kept if kept.size else np.arange(len(values))
        return NextBreak(state.renewal.hazard[kept], values[kept])
    if state.next_break is not None or len(posterior.breaks) < 3:
        return state.next_break
    n, past = len(state.values), np.ma.masked_invalid(posterior.regimes(0.5).estimate)
    starts, stops = bounds(posterior.breaks, len(design.y))
    centre = np.zeros(past.shape[1] - 1)
    held = posterior.held()
    if design.intercept and not (held is not None and held[0]):
        centre[1 : len(design.terms)] = design.x[:, 1:].mean(axis=0)
        past[:, 0] += past[:, :-1].filled(0.0) @ centre
    mean, sd = past.mean(axis=0).filled(0.0), past.std(axis=0, ddof=1).filled(0.0)

    def coefficients(which: Ints) -> Floats:
        return mean[:-1] + sd[:-1] * rng.standard_normal((which.size, centre.size))

    if posterior.family is None:
        beta = keep_stationary(coefficients, n, design.lags)
    else:
        beta = coefficients(np.arange(n))
    beta[:, 0] -= beta @ centre
    shape = 2 + (mean[-1] / max(sd[-1], 1e-6 * mean[-1])) ** 2  # matches the mean and deviation
    pooled = np.ma.average(past[:, -1], weights=stops - starts)
    sigma2 = pooled * (shape - 1) / rng.gamma(shape, size=n)
    hazard = np.full(n, len(posterior.breaks) / design.last_rows.size)
    return NextBreak(hazard, np.column_stack([beta, sigma2]))
