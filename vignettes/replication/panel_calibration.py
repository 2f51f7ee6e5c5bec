"""False breaks and coverage in panels. No paper has this table."""

import numpy as np
import pandas as pd
from common import Report, size
from trials import BATCH, LEGEND, autoregressive, table

from cpreg import cpreg

USUAL = {"units": 50, "dates": 40, "slope": 0.3, "level": 0.0, "shock": 0.5, "formula": "y ~ x"}
LEVEL = {"slope": 0.0, "level": 1.0, "formula": "y ~ 1"}
RARE = {"units": 8, "dates": 120, "dummy": 0.1, "shock": 0.0, "slope": 2.5}
NOISY = {"units": 40, "dates": 60, "shock": 0.0, "noisy": 10, "slope": 0.4}
CASES = {
    "no shocks": {"shock": 0.0},
    "shocks": {},
    "shocks, a break in the level": LEVEL,
    "weak shocks, the level": {**LEVEL, "shock": 0.15, "level": 0.4},
    "shocks with AR(1) of 0.5, the level": {**LEVEL, "level": 2.0, "shock_rho": 0.5},
    "shocks with AR(1) of 0.8, the level": {**LEVEL, "level": 3.0, "shock_rho": 0.8},
    "AR(1) of 0.8 within units and in x": {"rho": 0.8, "slope": 0.4},
    "the same without shocks, the level": {**LEVEL, "rho": 0.8, "shock": 0.0},
    "a factor that x and y load on": {"factor": 1.0, "slope": 0.8},
    "each unit its own slope and variance": {"unlike": 0.5, "slope": 0.4},
    "three regressors and a factor": {"factor": 1.0, "slope": 1.0, "formula": "y ~ x + a + b"},
    "a third of the rows missing": {"kept": 0.67, "slope": 0.4},
    "units that enter and leave": {"units": 200, "stay": 10, "slope": 0.4},
    "the same without shocks": {**LEVEL, "units": 200, "stay": 10, "shock": 0.0},
    "the same with AR(1) of 0.6": {**LEVEL, "units": 200, "stay": 10, "shock": 0.1, "rho": 0.6},
    "500 units, 10 dates": {"units": 500, "dates": 10, "slope": 0.4},
    "500 units, 10 dates, the level": {**LEVEL, "units": 500, "dates": 10, "level": 3.0},
    "500 units, 6 dates, AR(1) of 0.5": {"units": 500, "dates": 6, "rho": 0.5, "slope": 0.8},
    "200 units, 20 dates, the level": {**LEVEL, "units": 200, "dates": 20, "level": 1.5},
    "4 units, 150 dates": {"units": 4, "dates": 150, "slope": 0.7, "rho": 0.3},
    "12 units, 100 dates": {"units": 12, "dates": 100, "slope": 0.4},
    "8 by 120, a rare dummy, one outlier": {**RARE, "outliers": 1},
    "the same with five, and a fifth of the rows missing": {**RARE, "outliers": 5, "kept": 0.8},
    "8 by 120, a rare dummy, t(3) noise": {**RARE, "df": 3, "slope": 4.0},
    "40 by 60, ten noisy dates in a row": NOISY,
    "the same scattered, and units of unlike noise": {**NOISY, "scattered": True, "spread": 1.0},
    "40 by 60, ten dates of larger noise and shocks": {**NOISY, "shock": 0.5},
    "4 by 120, ten noisy dates in a row": {**NOISY, "units": 4, "dates": 120, "slope": 1.0},
    "200 by 12, three noisy dates, t(3) noise": {
        **NOISY,
        "units": 200,
        "dates": 12,
        "noisy": 3,
        "df": 3,
        "slope": 1.0,
    },
}


def noisy_dates(rng, case):
    """Each date's scale of the noise and the shocks."""
    scales, count = np.ones(case["dates"]), case.get("noisy", 0)
    if case.get("scattered"):
        scales[rng.choice(scales.size, count, replace=False)] = 4
    elif count:
        scales[rng.integers(scales.size - count + 1) + np.arange(count)] = 4
    return scales


def simulate(rng, name, broken):
    case = {**USUAL, **CASES[name]}
    shape, get = (case["units"], case["dates"]), lambda key: case.get(key, 0.0)
    date, times = int(rng.integers(0.3 * shape[1], 0.7 * shape[1]) + 1), np.arange(shape[1])
    late, effects = (times >= date) & broken, rng.normal(size=(shape[0], 1))
    shocks = case["shock"] * autoregressive(rng, get("shock_rho"), shape[1])
    loadings = get("factor") * rng.normal(size=(shape[0], 1))
    x, a, b = autoregressive(rng, get("rho"), (3, *shape)) + loadings + effects
    x = x + get("factor") * rng.normal(size=shape[1])
    slopes, spreads = get("unlike") * rng.normal(size=(2, shape[0], 1))
    if get("dummy"):
        x = 1.0 * (rng.random(shape) < case["dummy"])
    if get("spread"):
        spreads = case["spread"] * rng.normal(size=spreads.shape)
    errors = (
        rng.standard_t(case["df"], shape) if get("df") else autoregressive(rng, get("rho"), shape)
    )
    errors = noisy_dates(rng, case) * ((1 + loadings) * shocks + np.exp(spreads) * errors)
    y = effects + case["level"] * late + errors
    y = y + ("x" in case["formula"]) * (1 + slopes + case["slope"] * late) * x
    kept = rng.random(shape) < case.get("kept", 1)
    if get("stay"):
        entry = rng.integers(1 - case["stay"], shape[1], (shape[0], 1))
        kept &= (times >= entry) & (times < entry + case["stay"])
    if get("outliers"):
        y.flat[rng.choice(np.flatnonzero(kept & (x == 1)), case["outliers"], replace=False)] += 15
    unit, time = np.nonzero(kept)
    columns = {"unit": unit, "time": time, "y": y[kept], "x": x[kept], "a": a[kept], "b": b[kept]}
    fit = cpreg(case["formula"], pd.DataFrame(columns), time="time", panel="unit")
    truth = ("x", 1) if "x" in case["formula"] else ("Intercept", effects[unit].mean())
    return fit, ("time", date - 1), truth


def main():
    report, batches = Report("Panels: false breaks and coverage"), size(4, 1)
    text = (
        f"Percent of {batches * BATCH:,} panels. Unless a case says otherwise they have 50 units "
        "and 40 dates, errors of variance 1, shocks of deviation 0.5 that all units share, and a "
        "break in the slope; the script has the sizes. The coefficient is the first slope, or the "
        "first level. A rare dummy is 1 in a tenth of the rows, and an outlier is one of those "
        f"rows raised by 15. The noise of a noisy date is four times as large. {LEGEND}"
    )
    report.add("", text, table(simulate, CASES, batches))
    report.finish()


if __name__ == "__main__":
    main()
