"""False breaks and coverage for counts with autocorrelated errors. No paper has this table."""

import numpy as np
from common import Report, averaged, records, size
from trials import autoregressive

from cpreg import cpreg

FIRST_SEED, FALL = 1_000_000, np.log(0.8)
# The family, the rows, the typical count or odds, and the errors' correlation and deviation.
CASES = [
    ("negbin", 120, 100, 0.7, 0.2),
    ("poisson", 60, 100, 0.7, 0.15),
    ("poisson", 400, 100, 0.7, 0.15),
    ("poisson", 200, 3, 0.7, 0.5),
    ("poisson", 100, 100, 0.9, 0.3),
    ("poisson", 100, 20, 0.0, 0.0),
    ("binomial", 300, 1, 0.8, 1.5),
]


def draw(rng, case, step):
    family, n, level, rho, deviation = case
    errors = deviation * np.sqrt(1 - rho**2) * autoregressive(rng, rho, n)
    mean = level * np.exp(errors + step * (np.arange(n) >= n // 2))
    if family == "binomial":
        return rng.binomial(1, mean / (1 + mean))
    return rng.poisson(mean * (rng.gamma(20, 1 / 20, n) if family == "negbin" else 1))


def trial(case, seed):
    rng, (family, n, *_) = np.random.default_rng(FIRST_SEED + seed), case
    row = dict(zip(["family", "rows", "level", "ar1", "error_sd"], case, strict=True))
    calm, fallen = draw(rng, case, 0.0), draw(rng, case, FALL)
    for name, errors in {"independent": "normal", "ar": "ar", "auto": "auto"}.items():
        row[f"false break, {name}"] = bool(
            cpreg("y ~ 1", calm, family=family, errors=errors).positions
        )
    for name, errors in {"independent": "normal", "ar": "ar"}.items():
        fit = cpreg("y ~ 1", fallen, family=family, errors=errors, breaks=[n // 2])
        row[f"covered, {name}"] = fit.changes.lower[0] <= FALL <= fit.changes.upper[0]
    return [{**row, "fall, ar": np.expm1(fit.changes.estimate[0])}]


def main():
    count = size(200, 1)
    rows = records(trial, [(case, seed) for case in CASES for seed in range(count)])
    report = Report("Counts with autocorrelated errors: false breaks and coverage")
    report.add(
        "",
        f"Percent of {count} series. False breaks are counted on series without a break. Coverage "
        "is that of the 95% interval of a fall of 20% at a given date in the middle, and the last "
        "column is its mean estimate. The negative binomial has alpha = 0.05, and the binomial "
        "is zeros and ones.",
        averaged(rows.groupby(list(rows.columns[:5]), sort=False)),
    )
    report.finish()


if __name__ == "__main__":
    main()
