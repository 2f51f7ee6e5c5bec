"""The model confidence set of Hansen, Lunde and Nason (2011)."""

from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import (
    CpregError,
    DataWarning,
    check_between,
    check_choice,
    check_held,
    check_whole,
    warn,
)
from cpreg.design import as_frame
from cpreg.design.frames.columns import read_column
from cpreg.results.frames import text
from cpreg.results.keywords import checks_keywords


@checks_keywords
def mcs(
    losses: Any,
    alpha: float = 0.05,
    statistic: str = "R",
    n_boot: int = 5000,
    block: int | None = None,
    seed: int = 0,
    bootstrap: str = "stationary",
) -> pd.DataFrame:
    """The set of models that holds the best one with probability at least 1 - alpha.

    The method is that of Hansen, Lunde and Nason (2011), The Model Confidence Set.

    Args:
        losses: A frame or matrix with a column for each model and a row for each time, in order.
        alpha: The size of the tests.
        statistic: "R", the largest t statistic of a pair, or "SQ", the sum of their squares.
        n_boot: The number of bootstrap samples.
        block: The (mean) length of a bootstrap block; by default the cube root of the rows.
        seed: The seed.
        bootstrap: "stationary", or "block" for circular blocks of fixed length.

    Returns:
        `model, p_value, included`, in the order of the columns. Models with the same losses get
        the same p-value.

    Examples:
        >>> import numpy as np
        >>> from cpreg import mcs
        >>> errors = np.random.default_rng(0).normal(size=(200, 3)) * [1, 1, 2]
        >>> mcs(errors**2).included.tolist()
        [True, True, False]
    """
    names, values = read_losses(losses)
    alpha, n_boot, block = check_settings(len(values), alpha, statistic, n_boot, block, bootstrap)
    distinct, twin = np.unique(values, axis=1, return_inverse=True)
    check_held(n_boot * distinct.shape[1], "Lower n_boot.")
    rng = np.random.default_rng(check_whole("seed", seed))
    means = distinct.mean(axis=0)
    noise = _bootstrap_means(distinct - means, n_boot, block, bootstrap == "stationary", rng)
    return confidence_frame(names, _p_values(means, noise, statistic)[twin.ravel()], alpha)


def confidence_frame(names: list[str], p_values: Floats, alpha: float) -> pd.DataFrame:
    """The frame that `mcs` returns."""
    return pd.DataFrame({"model": text(names), "p_value": p_values, "included": p_values >= alpha})


def check_settings(
    n_rows: int, alpha: Any, statistic: Any, n_boot: Any, block: Any, bootstrap: Any
) -> tuple[float, int, int]:
    """`alpha`, `n_boot` and `block`, with all the settings checked."""
    check_choice("statistic", statistic, ["R", "SQ"])
    check_choice("bootstrap", bootstrap, ["stationary", "block"])
    block = round(n_rows ** (1 / 3)) if block is None else block
    return (
        check_between("alpha", alpha, 0, 1),
        check_whole("n_boot", n_boot, 10),
        check_whole("block", block, 1, n_rows - 1),
    )


def read_losses(losses: Any) -> tuple[list[str], Floats]:
    """The models' names, and the complete rows of their losses."""
    frame = pd.DataFrame(losses) if isinstance(losses, np.ndarray | dict) else as_frame(losses)
    columns = [read_column(column, as_category=False) for _, column in frame.items()]
    names = list(map(str, frame.columns))
    for name, column in zip(names, columns, strict=True):
        if not isinstance(column, np.ndarray) or np.isinf(column).any():
            raise CpregError(f"Column {name!r} of losses must hold finite numbers.")
    if not names or len(set(names)) < len(names):
        raise CpregError("losses needs a column for each model, each with a name of its own.")
    values = np.column_stack(columns)
    complete = ~np.isnan(values).any(axis=1)
    if complete.sum() < 2:
        raise CpregError(f"Too few rows: losses has {complete.sum()} complete ones.")
    if not complete.all():
        warn(f"Dropped {(~complete).sum()} rows of losses with missing values.", DataWarning)
    return names, values[complete]


def _bootstrap_means(
    values: Floats, n_boot: int, block: int, stationary: bool, rng: np.random.Generator
) -> Floats:
    """The column means (n_boot, models) of circular resamples, summed a block at a time."""
    n = len(values)
    sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(np.tile(values, (2, 1)), axis=0)])
    totals, left = np.zeros((n_boot, values.shape[1])), np.full(n_boot, n)
    while left.any():
        lengths = np.minimum(rng.geometric(1 / block, n_boot) if stationary else block, left)
        starts = rng.integers(n, size=n_boot)
        totals += sums[starts + lengths] - sums[starts]
        left -= lengths
    return totals / n


def _p_values(means: Floats, noise: Floats, statistic: str) -> Floats:
    """Test the set, remove its worst model, and repeat; a p-value is the largest so far."""
    tiny = 1e-12 * max(np.abs(noise).max(), np.abs(means).max()) + 1e-300
    spread = np.array([np.sqrt(np.mean((noise.T - column) ** 2, axis=1)) for column in noise.T])
    spread = spread.clip(min=tiny)
    p_values, alive, largest = np.ones(means.size), list(range(means.size)), 0.0
    while len(alive) > 1:
        t = (means[alive, None] - means[alive]) / spread[np.ix_(alive, alive)]
        null = np.zeros(len(noise))
        for i in alive:
            z = (noise[:, [i]] - noise[:, alive]) / spread[i, alive]
            null = (
                np.maximum(null, z.max(axis=1)) if statistic == "R" else null + (z**2).sum(axis=1)
            )
        if statistic == "R":
            observed, badness = t.max(), t.max(axis=1)
        else:
            relative = noise[:, alive] - noise[:, alive].mean(axis=1, keepdims=True)
            scale = np.sqrt(np.mean(relative**2, axis=0)).clip(min=tiny)
            observed, badness = (t**2).sum(), (means[alive] - means[alive].mean()) / scale
        largest = max(largest, 1.0 if t.max() < 1e-3 else float(np.mean(null >= observed)))
        p_values[alive.pop(int(badness.argmax()))] = largest
    return p_values
