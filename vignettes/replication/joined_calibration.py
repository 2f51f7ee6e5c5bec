"""False knots and coverage of joined lines. No paper has this table."""

import numpy as np
import pandas as pd
from common import Report, averaged, records, size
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
}
AUTOREGRESSIVE = {
    "100 rows, AR(1) of 0.5": (100, 20, 0.5, "even"),
    "40 rows, AR(1) of 0.7": (40, 80, 0.7, "even"),
    "100 rows, AR(1) of 0.9": (100, 120, 0.9, "even"),
    "400 rows, AR(1) of 0.9": (400, 60, 0.9, "even"),
    "200 rows, AR(1) of 0.99": (200, 300, 0.99, "even"),
}
CHOSEN = {
    '50 rows, "auto"': (50, 20, 0, "even"),
    '60 rows, AR(1) of 0.3, "auto"': (60, 30, 0.3, "even"),
}
NOISES = {"independent": 0, "AR(1) of 0.5": 0.5, "AR(1) of 0.9": 0.9, "random walk": 1}
CORNERS = [0, 10, 20, 23, 34], [0, 0.04, -0.14, -0.08, -0.33]


def simulate(rng, name, broken):
    n, fall, rho, kind = (CASES | AUTOREGRESSIVE | CHOSEN)[name]
    x = {
        "even": np.linspace(0, 1, n),
        "uniform": np.sort(rng.random(n)),
        "doses": np.linspace(0, 1, 8).repeat(10),
        "skewed": np.sort(rng.exponential(0.3, n)),
    }[kind]
    knot, z = rng.uniform(0.3, 0.7), rng.normal(size=n)
    y = 2 * x - broken * fall * np.maximum(x - knot, 0) + z + autoregressive(rng, rho, n)
    data = pd.DataFrame({"x": x, "y": y, "z": z})
    errors = "auto" if name in CHOSEN else "ar" if rho else None
    fit = cpreg("y ~ x + z", data, time="x", continuous=True, errors=errors)
    return fit, ("knot", knot), ("x", 2)


def straight(n, noise, batch):
    rho = NOISES[noise]
    rng, rows = np.random.default_rng([n, round(10 * rho), batch]), []
    for _ in range(BATCH):
        errors = rng.normal(size=n).cumsum() if rho == 1 else autoregressive(rng, rho, n)
        fit = cpreg("y ~ trend()", np.arange(n) / 10 + errors, continuous=True, errors="auto")
        rows.append({"rows": n, "noise": noise, "knot": bool(fit.positions)})
    return rows


def three_knots(n, batch):
    rng, x, rows = np.random.default_rng([n, batch]), np.linspace(0, 34, n), []
    for _ in range(BATCH):
        data = {"x": x, "y": np.interp(x, *CORNERS) + rng.normal(0, 0.012, n)}
        fit = cpreg("y ~ x", data, time="x", continuous=True, errors="auto")
        count, chosen = len(fit.positions), fit.glance().errors[0]
        found = {"three knots": count == 3, "no knot": count == 0}
        rows.append({"rows": n, **found, "independent errors chosen": chosen == "normal"})
    return rows


def independent_errors(report):
    batches = size(12, 1)
    text = (
        f"Percent of {batches * BATCH:,} series with one other regressor. The date is the knot, "
        f"the coefficient the first slope. {LEGEND}"
    )
    report.add("Without `errors`", text, table(simulate, CASES, batches))


def modelled_errors(report):
    batches = size(2, 1)
    text = (
        f'The same for {batches * BATCH} series, fitted with `errors="ar"` unless the case says '
        '"auto".'
    )
    report.add("With `errors`", text, table(simulate, AUTOREGRESSIVE | CHOSEN, batches))


def straight_lines(report):
    short, medium, long = size(4, 1), size(2, 1), 1
    batches = {30: short, 60: short, 100: medium, 200: medium, 400: long, 1000: long}
    tasks = [(n, noise, b) for n in batches for noise in NOISES for b in range(batches[n])]
    found = averaged(records(straight, tasks).groupby(["rows", "noise"]))
    text = (
        f"Percent of straight lines that get a knot, of {short * BATCH} series up to 60 rows, "
        f"{medium * BATCH} up to 200 and {long * BATCH} beyond. The fits have "
        '`errors="auto"`; `"ar"` gives the same number of knots.'
    )
    report.add("Straight lines", text, found.knot.unstack()[list(NOISES)])


def clear_knots(report):
    short, long = size(4, 1), 1
    batches = {35: short, 69: long, 137: long, 400: long}
    tasks = [(n, b) for n in batches for b in range(batches[n])]
    text = (
        "Lines through (0, 0), (10, 0.04), (20, −0.14), (23, −0.08) and (34, −0.33), with "
        "independent normal errors of standard deviation 0.012, fitted in the same way. Percent of "
        f"{short * BATCH} series of 35 rows, and of {long * BATCH} longer ones."
    )
    report.add("Three knots", text, averaged(records(three_knots, tasks).groupby("rows")))


def main():
    report = Report("Joined lines: false knots and coverage")
    for section in (independent_errors, modelled_errors, straight_lines, clear_knots):
        section(report)
    report.finish()


if __name__ == "__main__":
    main()
