"""False knots and coverage of joined lines. No paper has this table."""

import numpy as np
import pandas as pd
from common import Report, size
from trials import BATCH, LEGEND, autoregressive, table

from cpreg import cpreg

# Rows, the fall of the slope over a range of 1, the errors' autocorrelation, and the values of x.
CASES = {
    "12 rows": (12, 30, 0, "even"),
    "20 rows": (20, 20, 0, "even"),
    "50 rows": (50, 12, 0, "uniform"),
    "100 rows, a weak bend": (100, 5, 0, "uniform"),
    "100 rows, a sharp bend": (100, 100, 0, "even"),
    "80 rows at 8 doses": (80, 10, 0, "doses"),
    "200 rows, skewed x": (200, 12, 0, "skewed"),
    "1,000 rows": (1000, 3, 0, "even"),
    "100 rows, AR(1) of 0.5": (100, 20, 0.5, "even"),
    "40 rows, AR(1) of 0.7": (40, 80, 0.7, "even"),
    "100 rows, AR(1) of 0.9": (100, 120, 0.9, "even"),
    "400 rows, AR(1) of 0.9": (400, 60, 0.9, "even"),
    "200 rows, AR(1) of 0.99": (200, 300, 0.99, "even"),
}


def simulate(rng, name, broken):
    n, fall, rho, kind = CASES[name]
    x = {
        "even": np.linspace(0, 1, n),
        "uniform": np.sort(rng.random(n)),
        "doses": np.linspace(0, 1, 8).repeat(10),
        "skewed": np.sort(rng.exponential(0.3, n)),
    }[kind]
    knot, z = rng.uniform(0.3, 0.7), rng.normal(size=n)
    y = 2 * x - broken * fall * np.maximum(x - knot, 0) + z + autoregressive(rng, rho, n)
    data, errors = pd.DataFrame({"x": x, "y": y, "z": z}), "ar" if rho else None
    fit = cpreg("y ~ x + z", data, time="x", continuous=True, errors=errors)
    return fit, ("knot", knot), ("x", 2)


def main():
    report, batches = Report("Joined lines: false knots and coverage"), size(12, 1)
    text = (
        f"Percent of {batches * BATCH:,} series with one other regressor. Autocorrelated ones are "
        f'fitted with `errors="ar"`. The date is the knot, the coefficient the first '
        f"slope. {LEGEND}"
    )
    report.add("", text, table(simulate, CASES, batches))
    report.finish()


if __name__ == "__main__":
    main()
