"""The forecast of a panel: each unit's own level and last error, and shocks that a date shares."""

from collections.abc import Iterator

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.design.new_rows.forecast_design import Future
from cpreg.inference.forecast_state import PanelState
from cpreg.results.forecasts.distributions import Row, StudentMixture
from cpreg.results.forecasts.lags import FutureLags


def panel_rows(
    values: Floats, state: PanelState, future: Future, rng: np.random.Generator
) -> Iterator[Row]:
    """From draws (n, K + 1) of the last regime. Errors follow an AR(1) within each unit.

    All units of a date are simulated at once. A loop over rows, as for a series, would be slow.
    """
    assert future.units is not None
    effects, effect_variance, last_error, root_weight, age, rho, common = state
    n, sd = len(values), np.sqrt(values[:, -1])
    wanted, units = np.unique(future.units, return_inverse=True)
    # If a unit's effect is higher than estimated, its last error was lower by as much.
    effect_errors = np.sqrt(effect_variance[wanted])[:, None] * sd
    effect_errors *= rng.standard_normal((wanted.size, n))
    errors = last_error[wanted, None] - root_weight[wanted, None] * effect_errors
    expected, reached = last_error[wanted], -age[wanted]
    lags, weight = FutureLags(future, n), np.full(n, 1 / n)
    steps, firsts = np.unique(future.steps, return_index=True)
    for step, rows in zip(steps, np.split(np.arange(len(future.x)), firsts[1:]), strict=True):
        own, scale = units[rows], future.weights[rows, None] ** -0.5
        decay = (rho ** (step - reached[own]))[:, None]
        known = np.nan_to_num(future.x[rows]) @ values[:, :-1].T
        known += (future.offset[rows] + effects[future.units[rows]])[:, None]
        location, mean = lags.added_to(known, rows, values)
        expected[own] *= decay[:, 0]
        location += effect_errors[own] + scale * decay * errors[own]
        mean += scale * expected[own, None]
        size = sd * np.sqrt(1 - decay**2)
        shocks = np.sqrt(common) * rng.standard_normal(n)
        shocks = size * (shocks + np.sqrt(1 - common) * rng.standard_normal(location.shape))
        errors[own], reached[own] = decay * errors[own] + shocks, step
        draws, scales = location + scale * shocks, scale * size
        lags.keep(rows, draws, mean)
        spread = np.sqrt(location.var(axis=1) + (scales**2).mean(axis=1))
        for i, centre in enumerate(mean.mean(axis=1)):
            mixture = StudentMixture(weight, location[i], scales[i], None)
            yield Row(rows[i], centre, draws[i], mixture, spread=spread[i])
