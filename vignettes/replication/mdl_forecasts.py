"""Tables 7 and A.1 of Ardia, Dufays and Ordás Criado (2023): forecasts of US inflation."""

import numpy as np
import pandas as pd
from common import ARGS, Report, beside, inflation, size

from cpreg import backtest, mcs

HORIZONS = [1, 3, 6, 12]
LAGS = {"AR(1)": 1, "AR(2)": 2, "AR(3)": 3, "AR(1,2,3,12)": [1, 2, 3, 12]}
SIZES = dict(zip(LAGS, [20, 30, 40, 39], strict=True))  # 10 K, or half of the first window
LOCAL = {"method": ["bsmdl", "wbsmdl", "pgmdl"], "threshold": range(5)}
GLOBAL = {"method": "gmdl", "max_breaks": 9}
KINDS = {
    "no break": {"n_breaks": 0},
    "local": LOCAL,
    "local, future break": {**LOCAL, "future_break": True},
    "global": GLOBAL,
    "global, future break": {**GLOBAL, "future_break": True},
}
# In the order of LAGS and KINDS: RMSFE at each horizon, then MAFE.
PAPER = """
3.00 3.60 3.77 3.83 2.16 2.56 2.67 2.72   2.96 3.28 3.41 3.59 2.08 2.32 2.42 2.59
2.95 3.28 3.40 3.57 2.08 2.32 2.41 2.57   2.95 3.24 3.40 3.57 2.07 2.30 2.40 2.54
2.95 3.24 3.39 3.54 2.07 2.29 2.39 2.52   2.98 3.45 3.65 3.81 2.12 2.45 2.57 2.70
2.91 3.29 3.41 3.58 2.05 2.32 2.41 2.58   2.91 3.28 3.40 3.56 2.06 2.32 2.41 2.56
2.94 3.29 3.40 3.58 2.07 2.31 2.40 2.57   2.94 3.28 3.38 3.53 2.07 2.31 2.38 2.53
2.93 3.35 3.50 3.74 2.07 2.36 2.46 2.65   2.92 3.33 3.43 3.66 2.06 2.35 2.40 2.59
2.92 3.33 3.42 3.64 2.06 2.34 2.40 2.58   2.92 3.32 3.42 3.65 2.06 2.34 2.40 2.58
2.92 3.31 3.41 3.62 2.06 2.34 2.39 2.56   2.96 3.47 3.73 4.14 2.10 2.47 2.65 2.96
2.94 3.41 3.60 3.88 2.08 2.41 2.53 2.75   2.94 3.41 3.59 3.85 2.08 2.40 2.52 2.73
2.94 3.40 3.56 3.84 2.08 2.40 2.49 2.71   2.93 3.39 3.55 3.81 2.08 2.40 2.48 2.69
"""


def table(forecasts, names):
    """Scores beside the paper's, with a star for the members of the 95% confidence set."""
    ours, stars = {}, {}
    for label, power in (("RMSFE", 2), ("MAFE", 1)):
        for horizon in HORIZONS:
            rows = forecasts[forecasts.horizon == horizon]
            losses = (
                rows.pivot(index="origin", columns="model", values="error")[names].abs() ** power
            )
            ours[f"{label} {horizon}"] = losses.mean() ** (1 / power)
            stars[f"{label} {horizon}"] = np.where(mcs(losses).included, " *", "")
    ours, paper = pd.DataFrame(ours), np.array(PAPER.split(), float).reshape(-1, 8)[: len(names)]
    return beside(ours, paper, digits=2) + pd.DataFrame(stars, ours.index), (ours - paper).max(
        axis=None
    )


def main():
    models = {
        f"{order}, {kind}": {"ar": ar, "min_size": SIZES[order], **options}
        for order, ar in LAGS.items()
        for kind, options in KINDS.items()
    }
    data, names = inflation()[: size(None, 105)], list(models)
    models |= {"min_size=30": {"ar": 2, "min_size": 30}, "no min_size": {"ar": 2}}
    result = backtest(
        "y ~ 1",
        data,
        models,
        start=90,
        horizons=HORIZONS,
        baseline=False,
        n_jobs=size(ARGS.jobs, 1),
    )
    forecasts = result.forecasts
    report = Report("MDL paper: forecasts of inflation")
    shown, worst = table(forecasts, names[:10])
    report.add(
        "Table 7",
        f"{forecasts.origin.nunique()} origins of an expanding window, with the paper's figures in "
        "brackets. Regimes have at least 10 K rows, and 39 with the twelfth lag. "
        "A star marks the 95% model confidence set. The most by which an entry exceeds "
        f"the paper's is {worst:.3f}.",
        shown,
    )
    report.add(
        "Table A.1", "The confidence set is now among all twenty.", table(forecasts, names)[0]
    )
    scores = result.scores[~result.scores.model.isin(names)]
    report.add(
        "Short regimes",
        "`gmdl` with AR(2), with the paper's shortest regime and with the default.",
        scores[["model", "horizon", "rmsfe", "mafe", "log_score", "coverage"]],
        digits=3,
    )
    report.finish()


if __name__ == "__main__":
    main()
