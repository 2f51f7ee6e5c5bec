"""Coverage near a unit root, and the table by which cpreg extends its intervals there."""

import numpy as np
import pandas as pd
from common import Report, averaged, records, size
from scipy.signal import lfilter

from cpreg import cpreg, simulate

OTHERS = {  # not among the paper's processes
    "walk, 60 rows": ({"Intercept": 0.0, "ar1": 1.0}, 60, ""),
    "walk with drift": ({"Intercept": 0.3, "ar1": 1.0}, 200, ""),
    "walk, with trend()": ({"Intercept": 0.0, "ar1": 1.0}, 200, " + trend()"),
    "0.9, 100 rows": ({"Intercept": 1.0, "ar1": 0.9}, 100, ""),
    "0.5, 50 rows": ({"Intercept": 0.0, "ar1": 0.5}, 50, ""),
}


def coverage(process, seed):
    terms, n, more = OTHERS.get(process, (process, None, ""))
    data, row = simulate(terms, n, seed=seed), {"process": process}
    formula, true = data.attrs["formula"] + more, data.attrs["breaks"]
    truth = {term: np.resize(v, len(true) + 1) for term, v in data.attrs["coefficients"].items()}

    def covered(table, regimes):
        values = [
            truth[t][r] if t in truth else 0 for t, r in zip(table.term, regimes, strict=True)
        ]
        return np.mean((table.lower <= values) & (values <= table.upper))

    for name, limit in (("default", None), ("the paper's", 20)):
        known = cpreg(formula, data, breaks=true, min_size=limit).coefficients
        row[f"true breaks given, {name}"] = covered(known, known.segment - 1)
        paths = cpreg(formula, data, min_size=limit).paths().query("term != 'sigma2'")
        row[f"paths, {name}"] = covered(paths, np.searchsorted(true, paths.position))
    return [row]


def excess(trend, c, count, n=400):
    """For y[t] = (1 + c / n) y[t - 1] + e[t]: by how much the 2.5% quantile of the t statistic lies
    below the normal's, and the typical Dickey-Fuller statistic at that quantile."""
    y = lfilter([1], [1, -1 - c / n], np.random.default_rng(0).normal(size=(count, n + 1)))
    basis = np.linalg.qr(np.vander(np.arange(n) / n, 1 + trend))[0]
    x, z = (part - part @ basis @ basis.T for part in (y[:, :-1], y[:, 1:]))
    slope = (x * z).sum(axis=1) / (x * x).sum(axis=1)
    variance = ((z - slope[:, None] * x) ** 2).sum(axis=1) / (n - 2 - trend)
    error = np.sqrt(variance / (x * x).sum(axis=1))
    t = (slope - 1 - c / n) / error
    quantile = np.quantile(t, 0.025)
    near = np.argsort(np.abs(t - quantile))[: count // 100]
    statistic = np.median(((slope - 1) / error)[near])
    return {"trend": bool(trend), "c": c, "statistic": statistic, "excess": -quantile - 1.96}


def main():
    count, report = size(200, 2), Report("MDL methods: coverage near a unit root")
    rows = records(coverage, [(p, seed) for p in ["E", "F", *OTHERS] for seed in range(count)])
    report.add(
        "Coverage",
        f"Percent of the coefficients' 95% intervals that cover, over {count} series. The paper's "
        "are (A23), which `min_size` brings back. They cover too rarely even at the true breaks.",
        averaged(rows.groupby("process", sort=False)),
    )
    count = size(20_000, 200)
    report.add(
        "How far an interval must reach",
        f"From {count:,} series of 400 rows with the coefficient 1 + c / 400. `excess` is how far "
        "the 2.5% quantile of its t statistic lies below -1.96, to about 0.02, and `statistic` is "
        "Dickey and Fuller's in the series at that quantile.",
        pd.DataFrame([excess(t, c, count) for t in (0, 1) for c in (0, -5, -10, -30, -60)]),
    )
    report.finish()


if __name__ == "__main__":
    main()
