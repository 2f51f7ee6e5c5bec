"""Why coefficient paths cover too rarely on the near-unit-root processes E and F."""

import numpy as np
from common import Report, records, size

from cpreg import cpreg, simulate


def coverage(process, seed):
    data = simulate(process, seed=seed)
    formula, true = data.attrs["formula"], data.attrs["breaks"]
    truth = {"Intercept": [0, 0, 0], **data.attrs["coefficients"]}
    known, row = cpreg(formula, data, breaks=true).coefficients, {"process": process}
    values = [truth[c.term][c.segment - 1] for c in known.itertuples()]
    row["true breaks given"] = np.mean((known.lower <= values) & (values <= known.upper))
    paths = cpreg(formula + " - 1", data).paths().query("term != 'sigma2'")
    values = [
        truth[t][r] for t, r in zip(paths.term, np.searchsorted(true, paths.position), strict=True)
    ]
    row["paths, no intercept"] = np.mean((paths.lower <= values) & (values <= paths.upper))
    return [row]


def main():
    count, report = size(200, 1), Report("MDL methods: coverage near a unit root")
    rows = records(coverage, [(process, seed) for process in "EF" for seed in range(count)])
    report.add(
        "",
        f"Percent of 95% intervals that cover, over {count} series. With an intercept, least "
        "squares is biased near a unit root (Dickey and Fuller), so (A23) covers too rarely even "
        "at the true breaks. The processes have no intercept, and the last column leaves it out.",
        100 * rows.groupby("process").mean(),
        digits=1,
    )
    report.finish()


if __name__ == "__main__":
    main()
