"""Simulated series that several test files use."""

import numpy as np
import pandas as pd
from scipy import special
from scipy.signal import lfilter

from cpreg import simulate


def panel(count=6, n=80):
    dates = pd.date_range("2000", periods=n, freq="MS")
    parts = [
        simulate({"x": [1, 1 - i % 3]}, n, breaks=[30 + i], seed=i).assign(
            ticker=f"t{i}", date=dates
        )
        for i in range(count)
    ]
    return pd.concat(parts, ignore_index=True).sort_values("date", kind="stable")


def counts(family, seed=0, n=300, breaks=(180,), size=1.0):
    """y has the offset o, the regressors x and z, and for the binomial n trials."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n) + 3, "z": rng.normal(size=n)})
    data["o"], data["n"] = rng.uniform(0, 1, n), rng.integers(1, 9, n)
    late = np.searchsorted(breaks, np.arange(n), "right") % 2 * size
    eta = data.o + late + (0.4 - 0.5 * late) * (data.x - 3) + 0.3 * data.z
    if family == "binomial":
        return data.assign(y=rng.binomial(data.n, special.expit(eta - 1)))
    return data.assign(
        y=rng.poisson(np.exp(eta) * (rng.gamma(3, 1 / 3, n) if family == "negbin" else 1))
    )


def bent(seed=0, n=120, knots=(4.0,), size=1.5, rho=0.0, decimals=9):
    rng = np.random.default_rng(seed)
    x, z, errors = np.sort(rng.uniform(0, 10, n).round(decimals)), *rng.normal(size=(2, n))
    for t in range(1, n):
        errors[t] += rho * errors[t - 1]
    hinges = sum((-1) ** j * size * np.maximum(x - knot, 0) for j, knot in enumerate(knots))
    return pd.DataFrame({"x": x, "z": z, "y": x - hinges + z + errors, "w": rng.uniform(0.5, 2, n)})


def firms(seed=0, units=30, dates=24, breaks=(14,), size=1.0, shock=0.5, rho=0.0, kept=1.0):
    """Rows in no order. The slope of x alternates, and each unit's level goes with its x."""
    rng = np.random.default_rng(seed)
    effects, (x, z, errors) = rng.normal(size=(units, 1)), rng.normal(size=(3, units, dates))
    errors[:, 0] /= np.sqrt(1 - rho**2)
    for t in range(1, dates):
        errors[:, t] += rho * errors[:, t - 1]
    late, x = np.searchsorted(breaks, np.arange(dates), "right") % 2, x + effects
    y = 2 * effects + (1 + size * late) * x + z + errors + shock * rng.normal(size=dates)
    unit, date = np.nonzero(np.ones((units, dates)))
    data = pd.DataFrame({"firm": [f"f{i:03}" for i in unit], "year": 2000 + date})
    data = data.assign(y=y.ravel(), x=x.ravel(), z=z.ravel(), w=rng.uniform(0.5, 2, y.size))
    return data.sample(frac=kept, random_state=seed)


MDL = ["auto", "pgmdl", "bsmdl", "wbsmdl", "lrsm", "bs", "wbs", "sel"]


def noise(n, seed):
    return np.random.default_rng([n, seed]).normal(size=n)


def late_break(raised=7):
    x, e = np.random.default_rng(0).normal(size=(2, 248))
    y = 1 + 0.5 * x + 0.5 * e + 5 * (np.arange(248) >= 248 - raised)
    return pd.DataFrame({"y": y, "x": x}, pd.period_range("1960Q1", periods=248, freq="Q"))


def ar(n, seed, *coefficients, df=None):
    rng = np.random.default_rng([n, seed])
    shocks = rng.standard_t(df, n + 200) if df else rng.normal(size=n + 200)
    return lfilter([1], [1, *(-np.array(coefficients))], shocks)[200:]


def garch(n, seed, df=None):
    variance, values = 1.0, []
    for shock in ar(n, seed, df=df) * (np.sqrt(1 - 2 / df) if df else 1):
        values.append(np.sqrt(variance) * shock)
        variance = 0.02 + 0.1 * values[-1] ** 2 + 0.88 * variance
    return np.array(values)


def step(n, height):
    return height * (np.arange(n) >= n // 2)


NOISES = {
    "ar": lambda n, seed: ar(n, seed, 0.9),
    "walk": lambda n, seed: ar(n, seed, 1.0),
    "seasonal": lambda n, seed: ar(n, seed, *[0] * 11, 0.7),
    "garch": garch,
    "heavy ar": lambda n, seed: ar(n, seed, 0.7, df=3),
    "skewed": lambda n, seed: np.exp(ar(n, seed)),
    "spikes": lambda n, seed: ar(n, seed) + 8 * (ar(n, seed + 1000) > 2.33),
}
