"""Section 4 of Bauwens and Rombouts (2009), on later vintages of the data."""

import numpy as np
from common import Report, beside, each, real_series, size

from cpreg import cpreg

POINTS = ["mode", "mean", "median", "q25", "q75", "bridge"]
# The paper only asks for a large variance of b0. The default `stay_prior` is that of section 2.1.
PAPER_PRIORS = {"standardize": False, "coef_variance": 1000}
# For each number of regimes, the paper's BIC and its log marginal likelihood at the mode.
GDP = "-336.44 -349.06  -321.04 -332.39  -322.02 -333.37"
PRODUCTION = """-927.28 -945.13  -885.37 -894.35  -869.70 -882.39  -855.70 -859.35  -859.79 -858.98
-864.41 -862.44  -872.63 -859.97"""
BILLS = """-512.41 -523.48  -425.85 -438.59  -295.82 -307.61  -269.43 -280.08  -253.42 -263.11
-229.82 -235.93  -226.00 -229.47  -215.08 -215.20  -211.38 -209.40  -212.86 -207.33
-209.98 -198.02  -219.39 -199.20"""


def by_count(fit):
    return fit.models.set_index("n_breaks").sort_index()


def application(title, y, ar, paper, found):
    paper = np.array(paper.split(), float).reshape(-1, 2)[: size(None, 2)]
    options = {"ar": ar, "n_iter": size(5000, 100), "max_breaks": len(paper) - 1}
    data = y.to_frame("y").to_period("M")
    theirs = cpreg("y ~ 1", data, "chib", evaluate_at=POINTS, **PAPER_PRIORS, **options)
    fit, models = cpreg("y ~ 1", data, "chib", **options), by_count(theirs)
    table = beside(models[["bic", "log_ml"]], paper).join(
        models[[*(f"log_ml_{point}" for point in POINTS[1:]), "rhat"]]
    )
    table["default priors"], table["default weight"] = by_count(fit).log_ml, by_count(fit).weight
    text = (
        f"The paper finds {found}. Here the BIC prefers {models.bic.idxmax()} breaks, the marginal "
        f"likelihood {models.log_ml_bridge.idxmax()}, and the default call {len(fit.positions)}: "
        f"{', '.join(fit.breaks.time.astype(str))}."
    )
    regimes = fit.coefficients.pivot(index="segment", columns="term", values="estimate")
    regimes = fit.segments.set_index("segment")[["time_end", "sigma2"]].join(regimes)
    return title, text, table, regimes


def main():
    monthly, gdp = real_series("us_monthly.csv"), real_series("us_gdp_quarterly.csv").gdp
    growth, production = 100 * np.log(gdp).diff(), 100 * np.log(monthly.indpro).diff()
    cases = [
        ("Tables 1 and 2: GDP growth", growth["1947-04":"2008"], 1, GDP, "one break, in 1983"),
        (
            "Tables 3 and 4: industrial production",
            production["1950":"2009-01"],
            1,
            PRODUCTION,
            "breaks in 1960, 1984 and 2008",
        ),
        (
            "Tables 5 and 6: T-bill rate",
            monthly.tbill.diff()["1947-07":"2008-09"],
            0,
            BILLS,
            "ten breaks, in month-end rates where ours are monthly averages",
        ),
    ]
    report = Report("Chib's model: applications")
    report.add(
        "",
        f"Under the paper's priors, `{PAPER_PRIORS}`, with its figures in brackets. `log_ml` is "
        "evaluated at the mode. The last two columns and the regimes are of the default call.",
    )
    for title, text, table, regimes in each(application, cases):
        report.add(title, text, table)
        report.add("", "", regimes, digits=3)
    report.finish()


if __name__ == "__main__":
    main()
