"""The BS and WBS columns of Table 2 of the MDL paper, from the R package wbsts."""

import sys

import numpy as np
from common import Report, averaged, beside, is_exact, records, size

from cpreg import cpreg, r, simulate

KINDS = {"BS": 1, "WBS": 0}
TABLE_2 = """
48.3 48.3 20.8 19.8 11.1   33 0 14.1 51.6 34.3     83.8 0 0.1 88.6 11.3
58.8 12.9 66 13.6 7.5      66.9 0.3 3.9 90.6 5.2   61.8 0.2 10.4 82.2 7.2
78.8 78.8 16.8 3.9 0.5     27.5 0 29.1 53.6 17.3   84.7 0.4 0 92.3 7.3
69.7 21.2 73.7 4.9 0.2     73.6 5 1.1 89.9 4       73.3 0 5.8 89.3 4.9
"""


def replication(process, seed):
    data, rows = simulate(process, seed=seed), []
    for kind, m in KINDS.items():
        found = cpreg("y ~ 1", data, "wbsts", M=m, seed=seed).positions
        counts = dict(
            zip(
                ["m = 0", "m = 1", "m = 2", "m >= 3"],
                np.arange(4) == min(len(found), 3),
                strict=True,
            )
        )
        exact = is_exact(found, data.attrs["breaks"])
        rows.append({"method": kind, "process": process, "exact": exact, **counts})
    return rows


def main():
    try:
        replication("A", 0)
    except r.RUnavailableError as error:
        print(f"skipped: {error}")
        sys.exit()
    report, count = Report("MDL paper: the wbsts columns"), size(200, 1)
    rows = records(replication, [(p, seed) for p in "ABCDEF" for seed in range(count)])
    rates = averaged(rows.groupby(["method", "process"]))
    report.add(
        "Table 2",
        f"Percent of {count:,} series, with the paper's in brackets. BS is `M=1`, one interval, "
        "and WBS is `M=0`, many random ones. Our BS is close to the paper's WBS and our WBS to its "
        "BS, which suggests that its two headings are exchanged.",
        beside(rates, np.reshape(TABLE_2.split(), (12, 5))),
    )
    report.finish()


if __name__ == "__main__":
    main()
