"""The applications of Ardia, Dufays and Ordás Criado (2023), on later vintages of the data."""

import warnings

import numpy as np
import pandas as pd
from common import ARGS, Report, inflation, real_series, size

from cpreg import cpreg, search

FIVE_FACTORS = "y ~ mkt + smb + hml + rmw + cma"
ELEVEN_METHODS = {"method": ["bsmdl", "wbsmdl", "pgmdl"], "threshold": range(5)}


def best_five(fit, paper):
    """`paper` has each model's number of breaks and its weight in percent."""
    models = fit.models.head(5)
    told = [f"{n_breaks} breaks, {weight}%" for n_breaks, weight in paper[: len(models)]]
    shown = models[["method", "formula", "n_breaks", "log_ml"]]
    return shown.assign(percent=100 * models.weight, paper=told)


def agreement(local, exact):
    """Figure 4 in words: how near the two fits put their breaks, and their probability."""
    apart = np.abs(np.subtract.outer(exact.positions, local.positions or [np.inf])).min(axis=1)
    a, b = (f.break_probability().probability.rolling(21).sum().dropna() for f in (local, exact))
    return (
        f"Of the global model's {apart.size} breaks, {np.sum(apart <= 9)} lie within nine days of "
        "a local one (in the paper, 30 of 36). The two probabilities of a break within 21 days "
        f"have a correlation of {a.corr(b):.2f} over time."
    )


def functions_of(fit, times, months):
    """Figure A.4 at some months: posterior medians over models, dates and parameters."""
    draws = fit.draws(4000).pivot(index=["draw", "start", "end"], columns="term", values="value")
    draws["persistence"] = draws.ar1 + draws.ar2
    draws["mean"] = draws.Intercept / (1 - draws.persistence)
    draws = draws[["mean", "persistence", "sigma2"]].reset_index()
    rows = {month: times.searchsorted(month) + 1 for month in months}
    table = {m: draws[draws.start.le(row) & draws.end.ge(row)].median() for m, row in rows.items()}
    return pd.DataFrame(table).T.iloc[:, 3:].rename_axis("month")


def main():
    warnings.filterwarnings("ignore", "min_size=.* decides")
    banks, prices = real_series("banks_ff5_daily.csv")[: size(None, 600)], inflation()
    report = Report("MDL paper: applications")
    report.add("", "Regimes have at least 60 days or 30 months, which is the paper's 10 K.")
    local = search(FIVE_FACTORS, banks, min_size=60, n_jobs=size(ARGS.jobs, 1), **ELEVEN_METHODS)
    report.add(
        "Table 5: best local models of bank returns",
        "32 sets of factors by 11 methods. Our sample ends in 2017 and the paper's in 2022, so it "
        "has more breaks. Its five best models also have all five factors.",
        best_five(local, [(38, 91.1), (39, 8.8), (33, 0.1), (32, 0), (43, 0)]),
    )
    exact = cpreg(FIVE_FACTORS, banks, min_size=60)
    report.add(
        "Table 6: best global models of bank returns",
        "",
        best_five(
            exact,
            [(36, 41.5), (37, 28.2), (35, 16.7), (38, 8.1), (34, 2.6)],
        ),
    )
    if not ARGS.quick:  # a token run has too few breaks
        market = local.after_break().set_index("term").loc["mkt"]
        report.add("Figure 4: local beside global", agreement(local, exact))
        report.add(
            "Section 6.1: after a future break",
            f"The 95% interval of the exposure to the market is {market.lower:.2f} to "
            f"{market.upper:.2f}, and in the paper 0.69 to 1.63.",
        )
    exact = cpreg("y ~ 1", prices, ar=2, min_size=30)
    report.add(
        "Table A.2: best local models of inflation, AR(2)",
        "",
        best_five(
            cpreg("y ~ 1", prices, ar=2, min_size=30, **ELEVEN_METHODS),
            [(9, 56.7), (9, 21.0), (11, 6.3), (9, 5.5), (10, 5.2)],
        ),
    )
    report.add(
        "Table A.2: best global models of inflation, AR(2)",
        "",
        best_five(
            exact,
            [(10, 38.9), (9, 36.6), (11, 18.3), (10, 3.7), (12, 2.0)],
        ),
    )
    months = [
        "1948-06",
        "1962-06",
        "1974-06",
        "1980-06",
        "1995-06",
        "2008-06",
        "2015-06",
        "2022-06",
    ]
    report.add(
        "Figure A.4: the mean, persistence and variance of inflation",
        "Posterior medians, from `draws()`. The paper finds persistence high in the 1970s, low "
        "after 1983, and higher again in 2008 and at the end; the variance falls around 1990.",
        functions_of(exact, prices.index, months),
    )
    report.finish()


if __name__ == "__main__":
    main()
