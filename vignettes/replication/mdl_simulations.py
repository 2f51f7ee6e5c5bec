"""Tables 2 and 3 of Ardia, Dufays and Ordás Criado (2023)."""

import numpy as np
import pandas as pd
from common import Report, averaged, beside, is_exact, records, size

from cpreg import combine, cpreg, simulate

LOCAL = ["bs", "wbs", "bsmdl", "wbsmdl", "lrsm", "pgmdl"]
EXACT = {
    "bsmdl": [100, 98.5, 99.7, 71.2, 69.6, 79.2],
    "wbsmdl": [100, 99.7, 100, 100, 84.6, 92.5],
    "lrsm": [100, 99.4, 96, 99.8, 55.4, 91.6],
    "pgmdl": [95.3, 95.1, 95.4, 95.2, 42.5, 70.3],
    "gmdl": [100, 99.7, 100, 99.9, 81.7, 90.1],
    "sel": [100, 99.7, 99.8, 99.9, 82.7, 92.9],
}
RIGHT_COUNT = {
    "bsmdl": [100, 100, 100, 97.1, 86.5, 94.9],
    "wbsmdl": [100, 100, 100, 100, 93.4, 97.1],
    "lrsm": [100, 99.9, 96.4, 99.8, 62.8, 96.2],
    "pgmdl": [95.3, 95.5, 95.5, 95.2, 48.2, 73.7],
    "gmdl": [100, 100, 100, 99.9, 89.8, 94.4],
    "sel": [100, 100, 100, 99.9, 92.1, 96.9],
}
LOCAL_WEIGHTS = [
    [100, 8.2, 14.4, 19.6, 19.6, 19.6, 18.5],
    [98.7, 0.2, 0.3, 16.1, 7.7, 38.2, 37.5],
    [96.1, 2.1, 2.4, 17.9, 7.8, 27.7, 42.1],
    [98.6, 0.7, 0.3, 0.0, 13.3, 44.6, 41.1],
    [93.5, 3.8, 6.1, 14.6, 23.8, 30.1, 21.6],
    [94.8, 1.6, 1.8, 8.7, 13.4, 43.9, 30.6],
]
GLOBAL_WEIGHTS = [
    [0.2, 99.8, 0.2, 0, 0],
    [1.0, 0, 0, 99.6, 0.4],
    [1.7, 0, 0, 99.2, 0.8],
    [1.1, 0, 99.5, 0.5, 0],
    [29.2, 2.8, 2.0, 84.1, 11.1],
    [13.3, 0, 1.0, 91.6, 7.5],
]
COUNTS = ["m = 0", "m = 1", "m = 2", "m >= 3"]


def replication(process, seed):
    data = simulate(process, seed=seed)
    formula, true = data.attrs["formula"], data.attrs["breaks"]
    fits = {method: cpreg(formula, data, method, seed=seed) for method in [*LOCAL, "gmdl"]}
    fits["sel"] = combine([fits[method] for method in LOCAL])
    for method in ("bsmdl", "wbsmdl", "pgmdl"):
        fits[f"{method}, as printed"] = cpreg(
            formula,
            data,
            method,
            seed=seed,
            refine=False,
            min_size=10 * (1 + len(data.attrs["coefficients"])),
        )
    row = {"process": process}
    for method, fit in fits.items():
        row["exact", method] = is_exact(fit.positions, true)
        row["fewer", method] = len(fit.positions) < len(true)
        row["right", method] = len(fit.positions) == len(true)
    odds = np.exp([fits[method].log_ml - fits["sel"].log_ml for method in LOCAL])
    models = fits["gmdl"].models
    for kind, names, weights in [
        ("local", LOCAL, odds / odds.sum()),
        ("global", COUNTS, np.bincount(models.n_breaks.clip(upper=3), models.weight, 4)),
    ]:
        row[kind, "mix"] = (weights > 0.1).sum() >= 2
        row.update({(kind, name): weight for name, weight in zip(names, weights, strict=True)})
    return [row]


def main():
    count = size(1000, 2)
    rows = records(replication, [(process, seed) for process in "ABCDEF" for seed in range(count)])
    rates = averaged(rows.groupby("process"))
    rates.columns = pd.MultiIndex.from_tuples(rates.columns)

    def by_method(kind, paper):
        ours = rates[kind].T.rename_axis("method")
        return beside(ours, [paper.get(name.split(",")[0], [np.nan] * 6) for name in ours.index])

    report = Report("MDL paper: simulations")
    report.add(
        "Table 2: exact",
        f"Percent of {count:,} series of 1,024 rows with the true number of breaks, each within 50 "
        "rows. The paper's figures are in brackets. `bs` and `wbs` are the CUSUM statistic (13), "
        "which sees only shifts of the mean; these processes have none. The paper's BS and WBS "
        "columns are the R package wbsts: see [mdl_wbsts.md](mdl_wbsts.md). Why the printed binary "
        "segmentations fall short on E and F is in [mdl_binary.md](mdl_binary.md).",
        by_method("exact", EXACT),
    )
    report.add("Table 2: true number of breaks", "", by_method("right", RIGHT_COUNT))
    report.add("Table 2: too few breaks", "The rest have too many.", by_method("fewer", {}))
    report.add(
        "Table 3: weights of the local methods",
        "Mean weights in percent. As in the paper, a segmentation counts once for each method "
        "that finds it. `mix` is the share of series in which two weights exceed 10%.",
        beside(rates["local"], LOCAL_WEIGHTS),
    )
    report.add("Table 3: weights of `gmdl`'s models", "", beside(rates["global"], GLOBAL_WEIGHTS))
    report.finish()


if __name__ == "__main__":
    main()
