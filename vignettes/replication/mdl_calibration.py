"""Whether the MDL methods' probabilities can be trusted. The paper has no such table."""

import numpy as np
from common import Report, averaged, is_exact, records, size

from cpreg import cpreg, simulate


def coverage(process, seed):
    data = simulate(process, seed=seed)
    formula, true = data.attrs["formula"], np.array(data.attrs["breaks"])
    fit, row = cpreg(formula, data), {"process": process}
    for prior in ("flat", "binomial"):
        breaks = cpreg(formula, data, break_prior=prior).breaks
        if len(breaks) == len(true):
            row[f"breaks, {prior} prior"] = np.mean((breaks.lower <= true) & (true <= breaks.upper))
    paths = fit.paths().query("term != 'sigma2'")
    truth = {"Intercept": [0, 0, 0], **data.attrs["coefficients"]}
    regimes = np.searchsorted(true, paths.position)
    values = [truth[term][regime] for term, regime in zip(paths.term, regimes, strict=True)]
    inside = (paths.lower <= values) & (values <= paths.upper)
    row["paths"], row["paths of lags"] = inside.mean(), inside[paths.term != "Intercept"].mean()
    row["P(true count)"] = fit.n_breaks_probability().probability.get(len(true), 0.0)
    return [row]


def heavy_tails(process, df, seed):
    data = simulate({} if process == "noise" else process, 1024, errors="student", df=df, seed=seed)
    row = {"process": process, "df": df}
    for errors in ("normal", "student"):
        fit = cpreg(data.attrs["formula"], data, errors=errors)
        row[f'errors="{errors}"'] = is_exact(fit.positions, data.attrs["breaks"])
    return [row]


def main():
    count = size(500, 2)
    report = Report("MDL methods: calibration")
    rows = records(coverage, [(process, seed) for process in "BCEF" for seed in range(count)])
    report.add(
        "Coverage of 95% intervals",
        f"Percent, over {count} series fitted by `gmdl`. Break intervals count where the number of "
        "breaks is right; coefficient paths count at every row of every series.",
        averaged(rows.groupby("process")),
    )
    cases = [("noise", 3), ("noise", 5), ("A", 3), ("A", 5), ("B", 5), ("C", 5)]
    rows = records(heavy_tails, [(*case, seed) for case in cases for seed in range(count)])
    report.add(
        "Heavy tails",
        f"Percent exact, over {count} series of 1,024 rows with Student-t errors. For noise and A, "
        "exact means that no break is found.",
        averaged(rows.groupby(["process", "df"], sort=False)),
    )
    report.finish()


if __name__ == "__main__":
    main()
