"""Forecasts with independent errors: of counts, and at any value of a threshold."""

from collections.abc import Iterator

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.errors import DataWarning, warn
from cpreg.design import Design
from cpreg.design.knot_variable import along
from cpreg.design.new_rows.forecast_design import Future
from cpreg.inference.families import LARGEST_LOG
from cpreg.inference.posterior import Posterior
from cpreg.results.forecasts.distributions import CountMixture, Mixture, Row, rows_kept

_WILDEST = 0.995  # of the draws of a log mean. The mean of the rest would rest on a few of them.


def looks_inside(design: Design, future: Future) -> bool:
    """Whether some rows to forecast lie among the data's, by the regressor that orders those."""
    return design.predicts_anywhere and bool((future.times <= design.times[-1]).any())


def values_inside(
    design: Design, posterior: Posterior, future: Future, n: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """For each row, n draws of its regime's coefficients and of its errors' variance."""
    draws = posterior.draw(n, rng)
    first, last = draws.draw.searchsorted(np.arange(n)), draws.stop == len(design.y)
    if draws.ends is None:
        places, ends = future.times.to_numpy(float), design.labels(draws.stop - 1).to_numpy(float)
    else:
        places, ends = future.x[:, along(design)], draws.ends
    values = np.nan_to_num(draws.values)
    values[:, -1] *= posterior.error_share if draws.shares is None else draws.shares
    for place in places:
        passed = np.add.reduceat((ends < place) & ~last, first, dtype=np.int64)
        yield values[first + passed]


def predict_rows(
    posterior: Posterior,
    future: Future,
    parameters: Iterator[Floats],
    df: Floats | None,
    rng: np.random.Generator,
    observed: list[float] | None,
) -> Iterator[Row]:
    """`parameters` has each row's draws. With `observed` values, each is given the earlier."""
    family, known, kept = posterior.family, np.nan_to_num(future.x), rows_kept(future.parents)
    paths: dict[int, Floats] = {}
    step: Mixture | CountMixture | None = None
    warned = False
    for h, (values, size) in enumerate(zip(parameters, future.weights, strict=True)):
        location, n = values[:, :-1] @ known[h] + future.offset[h], len(values)
        for j in np.flatnonzero(future.parents[h] >= 0):
            parent = future.parents[h, j]
            location += values[:, j] * (observed[parent] if observed else paths[parent % kept])
        weight = step.given(observed[h - 1]) if observed and step else np.full(n, 1 / n)
        if family is None:
            scale = np.sqrt(values[:, -1] / size)
            step = Mixture(weight, location, scale, df)
            noise = rng.standard_normal(n) if df is None else rng.standard_t(df.clip(max=1e9))
            paths[h % kept] = location + scale * noise
            yield Row(h, location.mean(), paths[h % kept], step)
            continue
        if not family.binomial:
            location = location.clip(max=np.quantile(location, _WILDEST))
            if location.max() > LARGEST_LOG:
                if not warned:
                    warn(
                        "The forecast explodes: the terms put the counts beyond 1e15.", DataWarning
                    )
                location, warned = location.clip(max=LARGEST_LOG), True
        step = CountMixture(weight, location, size, family)
        paths[h % kept] = family.response(family.draw(family.mean(location), size, rng), size)
        mean = family.response(size * family.mean(location), size).mean()
        yield Row(h, mean, paths[h % kept], step)
