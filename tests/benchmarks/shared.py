"""Fits with shared parameters, beside the plain fit of the same formula."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from timing import BANK_FORMULA, banks, seconds

from cpreg import cpreg, simulate


def cases():
    t, noise = np.arange(96), np.random.default_rng(0).normal(size=96)
    months = pd.period_range("2010", periods=96, freq="M")
    seasonal = pd.Series(10 * np.sin(np.pi * t / 6) + noise + 1.5 * (t >= 48), months)
    yield "96 months", "y ~ season()", seasonal, [{"fixed": "season()"}]
    process = {"Intercept": [0, 1, 0], "x": [1, 1, 2], "z": 1}
    some = [{"fixed": "z"}, {"fixed": "sigma2"}, {"fixed": "z", "method": "bp"}]
    some += [{"errors": "normal"}, {"errors": "ar"}, {"errors": "auto"}]
    for n in (100, 1000, 10_000):
        yield f"{n} rows", "y ~ x + z", simulate(process, n, breaks=[n // 3, 2 * n // 3]), some
    rng = np.random.default_rng(0)
    walk = rng.standard_t(3, 1000).cumsum()
    yield "t(3) walk", "y ~ 1", walk, [{"errors": "normal"}, {"errors": "auto"}]
    yield (
        "banks",
        BANK_FORMULA,
        banks(),
        [{"errors": "normal"}, {"fixed": ["rmw", "cma"]}, {"fixed": "sigma2"}, {"errors": "auto"}],
    )


def main():
    warnings.simplefilter("ignore")
    for name, formula, data, variants in cases():
        for options in variants:
            plain = seconds(partial(cpreg, formula, data, options.get("method", "auto")))
            ours = seconds(partial(cpreg, formula, data, **options))
            print(f"{name:12}{options!s:42}{ours:8.4f} s, {ours / plain:5.2f} times the plain fit")


if __name__ == "__main__":
    main()
