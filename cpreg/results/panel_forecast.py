"""The forecast of a panel: each unit's own level and last error, and shocks that a date shares."""

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.design.future import Future
from cpreg.inference.posterior import UnitOutlook
from cpreg.results.mixtures import Mixture, Predictive


def predict_panel(
    values: Floats, outlook: UnitOutlook, future: Future, rng: np.random.Generator
) -> Predictive:
    """From draws (n, K + 1) of the last regime. Errors follow an AR(1) within each unit."""
    assert future.units is not None
    (rho, common), n, sd = outlook[-2:], len(values), np.sqrt(values[:, -1])
    wanted, units = np.unique(future.units, return_inverse=True)
    misjudged = np.sqrt(outlook.doubt[wanted])[:, None] * sd * rng.standard_normal((wanted.size, n))
    errors, reached = (
        outlook.latest[wanted, None] - outlook.root[wanted, None] * misjudged,
        -outlook.age[wanted],
    )
    paths, means = np.zeros((2, len(future.x), n))
    expected, steps, spread = outlook.latest[wanted].copy(), [], np.zeros(len(future.x))
    for step in np.unique(future.steps):
        rows = np.flatnonzero(future.steps == step)
        own, scale = units[rows], future.weights[rows, None] ** -0.5
        kept = (rho ** (step - reached[own]))[:, None]
        base = np.nan_to_num(future.x[rows]) @ values[:, :-1].T
        base += (future.offset[rows] + outlook.effects[future.units[rows]])[:, None]
        location = base + misjudged[own] + scale * kept * errors[own]
        expected[own] *= kept[:, 0]
        means[rows] = base + scale * expected[own, None]
        for j in np.flatnonzero((future.parents[rows] >= 0).any(axis=0)):
            parents = future.parents[rows, j]
            location += (parents >= 0)[:, None] * values[:, j] * paths[parents]
            means[rows] += (parents >= 0)[:, None] * values[:, j] * means[parents]
        size = sd * np.sqrt(1 - kept**2)
        shocks = np.sqrt(common) * rng.standard_normal(n)
        shocks = size * (shocks + np.sqrt(1 - common) * rng.standard_normal(location.shape))
        errors[own], reached[own] = kept * errors[own] + shocks, step
        paths[rows] = location + scale * shocks
        spread[rows] = np.sqrt(location.var(axis=1) + ((scale * size) ** 2).mean(axis=1))
        weight = np.full(n, 1 / n)
        steps += [Mixture(weight, *pair, None) for pair in zip(location, scale * size, strict=True)]
    return Predictive(means.mean(axis=1), paths, steps, 0, spread=spread)
