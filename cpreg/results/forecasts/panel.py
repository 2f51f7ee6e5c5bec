"""The forecast of a panel: each unit's own level and last error, and shocks that a date shares."""

from collections.abc import Iterator

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.design.new_rows.forecast_design import Future
from cpreg.inference.forecast_state import PanelState
from cpreg.results.forecasts.distributions import Mixture, Row, rows_kept


def predict_panel(
    values: Floats, outlook: PanelState, future: Future, rng: np.random.Generator
) -> Iterator[Row]:
    """From draws (n, K + 1) of the last regime. Errors follow an AR(1) within each unit."""
    assert future.units is not None
    (rho, common), n, sd = outlook[-2:], len(values), np.sqrt(values[:, -1])
    wanted, units = np.unique(future.units, return_inverse=True)
    misjudged = (
        np.sqrt(outlook.effect_variance[wanted])[:, None]
        * sd
        * rng.standard_normal((wanted.size, n))
    )
    errors, reached = (
        outlook.latest[wanted, None] - outlook.root[wanted, None] * misjudged,
        -outlook.age[wanted],
    )
    n_kept, expected = rows_kept(future.parents), outlook.latest[wanted].copy()
    paths, means = np.zeros((2, n_kept, n))
    steps, firsts = np.unique(future.steps, return_index=True)
    for step, rows in zip(steps, np.split(np.arange(len(future.x)), firsts[1:]), strict=True):
        own, scale = units[rows], future.weights[rows, None] ** -0.5
        kept = (rho ** (step - reached[own]))[:, None]
        base = np.nan_to_num(future.x[rows]) @ values[:, :-1].T
        base += (future.offset[rows] + outlook.effects[future.units[rows]])[:, None]
        location = base + misjudged[own] + scale * kept * errors[own]
        expected[own] *= kept[:, 0]
        mean = base + scale * expected[own, None]
        for j in np.flatnonzero((future.parents[rows] >= 0).any(axis=0)):
            parents = future.parents[rows, j]
            location += (parents >= 0)[:, None] * values[:, j] * paths[parents % n_kept]
            mean += (parents >= 0)[:, None] * values[:, j] * means[parents % n_kept]
        size = sd * np.sqrt(1 - kept**2)
        shocks = np.sqrt(common) * rng.standard_normal(n)
        shocks = size * (shocks + np.sqrt(1 - common) * rng.standard_normal(location.shape))
        errors[own], reached[own] = kept * errors[own] + shocks, step
        path, latest = location + scale * shocks, rows[-n_kept:] % n_kept
        paths[latest], means[latest] = path[-n_kept:], mean[-n_kept:]
        spread = np.sqrt(location.var(axis=1) + ((scale * size) ** 2).mean(axis=1))
        weight = np.full(n, 1 / n)
        for i, (row, centre, own_scale) in enumerate(
            zip(rows, mean.mean(axis=1), scale * size, strict=True)
        ):
            mixture = Mixture(weight, location[i], own_scale, None)
            yield Row(row, centre, path[i], mixture, spread=spread[i])
