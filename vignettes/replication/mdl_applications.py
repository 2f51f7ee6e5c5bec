"""Tables 5, 6 and A.2 of Ardia, Dufays and Ordás Criado (2023), on later vintages of the data."""

import warnings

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
    report.add(
        "Table 6: best global models of bank returns",
        "",
        best_five(
            cpreg(FIVE_FACTORS, banks, min_size=60),
            [(36, 41.5), (37, 28.2), (35, 16.7), (38, 8.1), (34, 2.6)],
        ),
    )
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
            cpreg("y ~ 1", prices, ar=2, min_size=30),
            [(10, 38.9), (9, 36.6), (11, 18.3), (10, 3.7), (12, 2.0)],
        ),
    )
    report.finish()


if __name__ == "__main__":
    main()
