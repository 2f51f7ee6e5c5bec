"""False breaks and coverage of the families. No paper has this table."""

import numpy as np
import pandas as pd
from common import Report, size
from trials import BATCH, LEGEND, table

from cpreg import cpreg

# Family, rows, mean or share before the break and after it, trials, and whether x has a slope.
CASES = {
    "Poisson 0.1 to 0.5, 300 rows": ("poisson", 300, 0.1, 0.5, 1, False),
    "Poisson 2 to 4, 100 rows": ("poisson", 100, 2, 4, 1, False),
    "Poisson 100 to 112, 100 rows": ("poisson", 100, 100, 112, 1, False),
    "Poisson 2 to 6, 15 rows": ("poisson", 15, 2, 6, 1, False),
    "Poisson 100 to 125, 15 rows": ("poisson", 15, 100, 125, 1, False),
    "Poisson 0.1 to 0.5, 400 rows, x": ("poisson", 400, 0.1, 0.5, 1, True),
    "Poisson 2 to 4, 100 rows, x": ("poisson", 100, 2, 4, 1, True),
    "Poisson 100 to 106, 500 rows, x": ("poisson", 500, 100, 106, 1, True),
    "negbin 0.1 to 0.6, 300 rows": ("negbin", 300, 0.1, 0.6, 1, False),
    "negbin 2 to 6, 100 rows": ("negbin", 100, 2, 6, 1, False),
    "negbin 100 to 500, 20 rows": ("negbin", 20, 100, 500, 1, False),
    "negbin 100 to 180, 300 rows, x": ("negbin", 300, 100, 180, 1, True),
    "binary 0.05 to 0.3, 300 rows": ("binomial", 300, 0.05, 0.3, 1, False),
    "binary 0.4 to 0.95, 40 rows": ("binomial", 40, 0.4, 0.95, 1, False),
    "binary 0.3 to 0.85, 100 rows, x": ("binomial", 100, 0.3, 0.85, 1, True),
    "binary 0.4 to 0.7, 500 rows, x": ("binomial", 500, 0.4, 0.7, 1, True),
    "20 trials, 0.3 to 0.45, 100 rows, x": ("binomial", 100, 0.3, 0.45, 20, True),
}


def simulate(rng, name, broken):
    family, n, old, new, trials, sloped = CASES[name]
    date, x = int(rng.integers(0.3 * n, 0.7 * n)), rng.normal(size=n)
    level = np.where((np.arange(n) >= date) & broken, new, old)
    if family == "binomial":
        first, odds = np.log(old / (1 - old)), level / (1 - level) * np.exp(0.5 * sloped * x)
        y = rng.binomial(trials, odds / (1 + odds))
    else:
        first, mean = np.log(old), level * np.exp(0.5 * sloped * x)
        y = rng.poisson(mean * (rng.gamma(2, 0.5, n) if family == "negbin" else 1))
    data, weights = pd.DataFrame({"y": y, "x": x, "n": trials}), "n" if trials > 1 else None
    fit = cpreg("y ~ x" if sloped else "y ~ 1", data, family=family, weights=weights)
    return fit, ("time", date - 1), ("Intercept", first)


def main():
    report, batches = Report("Counts and shares: false breaks and coverage"), size(20, 1)
    text = (
        f"Percent of {batches * BATCH:,} series. The negative binomial has alpha = 0.5, and x a "
        f"slope of 0.5. The coefficient is the first intercept. {LEGEND}"
    )
    report.add("", text, table(simulate, CASES, batches))
    report.finish()


if __name__ == "__main__":
    main()
