"""How the default call fares on short series and short regimes. The paper has no such table."""

import numpy as np
from common import Report, averaged, records, size

from cpreg import cpreg

LENGTHS = [10, 15, 20, 30, 60, 200]
BATCH = size(100, 2)


def found(n, batch):
    rows = []
    for y, a, b in np.random.default_rng([n, batch]).normal(size=(BATCH, 3, n)):
        step = 2 * (np.arange(n) >= n // 2)
        fits = {
            "noise, y ~ 1": cpreg("y ~ 1", y),
            "noise, two regressors": cpreg("y ~ a + b", {"y": y, "a": a, "b": b}),
            "a step of two deviations": cpreg("y ~ 1", y + step),
        }
        rows.append({"rows": n, **{name: bool(fit.positions) for name, fit in fits.items()}})
    return rows


def covered(n, distance, batch):
    rows = []
    for i, y in enumerate(np.random.default_rng([n, distance, batch]).normal(size=(BATCH, n))):
        date = distance if i % 2 else n - distance
        breaks = cpreg("y ~ 1", y + 2 * (np.arange(n) >= date)).breaks
        inside = breaks.lower[0] <= date <= breaks.upper[0] if len(breaks) == 1 else np.nan
        row = {"one break found": len(breaks) == 1, "covered": float(inside)}
        rows.append({"rows": n, "from the end": distance, **row})
    return rows


def main():
    batches, report = range(size(30, 1)), Report("MDL methods: short series and short regimes")
    count = len(batches) * BATCH
    rows = records(found, [(n, batch) for n in LENGTHS for batch in batches])
    text = f"Percent of {count:,} series with normal errors. The step is in the middle."
    report.add("Series with a break found", text, averaged(rows.groupby("rows")))
    cases = [(n, distance) for n in (100, 500) for distance in (5, 10, 20)]
    rows = records(covered, [(*case, batch) for case in cases for batch in batches])
    report.add(
        "95% intervals of a date near an end",
        f"Percent of {count:,} series with a step of two deviations, half of them near each end. "
        "Coverage counts where one break is found.",
        averaged(rows.groupby(["rows", "from the end"])),
    )
    report.finish()


if __name__ == "__main__":
    main()
