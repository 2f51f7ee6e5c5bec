"""Table 4 of Ardia, Dufays and Ordás Criado (2023): process B at five lengths."""

import time
from contextlib import suppress

import numpy as np
import pandas as pd
from common import Report, averaged, beside, records, size

from cpreg import combine, cpreg, r, simulate

LOCAL = ["bs", "wbs", "bsmdl", "wbsmdl", "lrsm", "pgmdl"]
NONE = [np.nan] * 4
# For each length: seconds, percent with two breaks, and the mean errors of the two dates.
WAVELETS = {"BS": 1, "WBS": 0}  # the argument M of R's wbsts
PAPER = {
    "BS": "0 57 11.37 39.4; 0 34 10 51.29; 0.6 17 9.82 43.76; 0.6 19 14.37 48.42; 1.8 11 19.73 26",
    "WBS": "0 63 11.48 70.38; 0 57 10.23 72.21; 0.6 60 11.67 59.07; 0.6 57 9.26 44.65; "
    "1.8 54 13.22 40.91",
    "bsmdl": "0 99 6.52 3.33; 0.6 100 4.63 2.93; 1.2 100 5.57 3.33; 4.2 100 5.64 3.45; "
    "13 100 4.74 4.14",
    "wbsmdl": "11 95 6.64 3.35; 29 96 4.5 2.89; 79 96 5.44 3.41; 239 98 5.78 3.51; "
    "730 99 4.74 4.15",
    "lrsm": "0.6 100 8.26 5.41; 3 100 9.43 7.79; 10 100 9.33 7.01; 38 100 10.08 8.17; "
    "147 100 10.42 10.89",
    "pgmdl": "2.4 99 5.68 5.2; 7.2 100 4.62 3.74; 29 100 4.92 3.81; 133 100 5 4.46; "
    "695 100 4.7 5.31",
    "gmdl": "27 99 5.34 3.66; 127 100 3.96 2.9; 711 100 4.44 3.32; nan nan nan nan; "
    "nan nan nan nan",
    "sel": "nan 99 5.97 3.36; nan 100 4.39 3; nan 100 5.06 3.27; nan 100 5.21 3.39; "
    "nan 100 4.16 4.14",
}


def replication(n, seed):
    data = simulate("B", n, seed=seed)
    fits, seconds = {}, {}
    for method in [*LOCAL, "gmdl"]:
        began = time.process_time()
        fits[method] = cpreg(data.attrs["formula"], data, method, seed=seed, progress=False)
        seconds[method] = time.process_time() - began
    fits["sel"], seconds["sel"] = combine(map(fits.get, LOCAL)), sum(map(seconds.get, LOCAL))
    for name, m in WAVELETS.items():
        with suppress(r.RUnavailableError):
            began = time.process_time()
            fits[name] = cpreg(data.attrs["formula"], data, "wbsts", M=m, seed=seed)
            seconds[name] = time.process_time() - began
    rows = []
    for method in filter(fits.__contains__, PAPER):
        found = fits[method].positions
        errors = np.abs(np.subtract(found, data.attrs["breaks"])) if len(found) == 2 else NONE
        shortfall = fits["gmdl"].log_ml - fits[method].log_ml
        rows.append([method, n, seconds[method], 100 * (len(found) == 2), *errors[:2], shortfall])
    return rows


def main():
    count, lengths = size(100, 1), [2**power for power in range(10, 15)]
    rows = records(replication, [(n, seed) for n in lengths for seed in range(count)])
    rows.columns = ["method", "rows", "seconds", "m = 2", "error 1", "error 2", "below gmdl"]
    methods = [method for method in PAPER if method in set(rows.method)]
    means = averaged(rows.groupby(["method", "rows"]), 1, 2).loc[methods]
    paper = pd.DataFrame([line.split() for name in methods for line in PAPER[name].split(";")])
    report = Report("MDL paper: long series")
    report.add(
        "Table 4",
        f"Means over {count} series, with the paper's in brackets (its times are from another "
        "machine, and it could not run `gmdl` beyond 4,096 rows). The errors are those of the two "
        "dates, in rows. The last column is the shortfall in log marginal likelihood. BS and WBS "
        "are the R package wbsts, whose [headings the paper seems to exchange](mdl_wbsts.md).",
        beside(means, paper.assign(shortfall=np.nan), digits=2),
    )
    report.finish()


if __name__ == "__main__":
    main()
