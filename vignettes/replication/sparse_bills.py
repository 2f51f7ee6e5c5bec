"""Tables 6 and 7 of Dufays and Rombouts: the 3-month T-bill rate, 1947-08 to 2002-12."""

import pandas as pd
from common import Report, each, real_series, size
from sparse_gdp import AGREEMENT, agreement, configurations, regimes

from cpreg import cpreg

TABLE_6 = {
    "2mu": {"{1,1,1,9}": 85, "{1,1,1,10}": 12, "{1,1,2,9}": 1},
    "3mn": {"{1,1,1,9}": 54, "{1,2,1,9}": 36, "{1,1,1,10}": 3},
}


def fit(prior, seed):
    rate = real_series("us_monthly.csv").tbill.to_frame("y")["1947-08":"2002"].to_period("M")
    effort = size({"max_breaks": 13}, {"max_breaks": 3, "n_particles": 50, "n_moves": 1})
    return cpreg("y ~ 1", rate, "sparse", ar=1, ma=1, prior=prior, seed=seed, **effort)


def main():
    report = Report("Sparse change-point ARMA: the T-bill rate")
    report.add(
        "",
        "Our rates are monthly averages and the paper's are month-end, which raises the moving "
        "average. The paper has 0.09, 0.99 and 0.15 throughout, and variances 0.02, 0.24, 0.01, "
        "0.17, 0.86, 0.12, 1.87, 0.17 and 0.04 that end in 1957, 1960, 1966, 1973, 1975, 1979, "
        "1982, 1989 and 2002.",
    )
    fits = {prior: each(fit, [(prior, seed) for seed in range(size(5, 2))]) for prior in TABLE_6}
    for prior, (found, *_) in fits.items():
        report.add(
            f"Table 6: {prior}",
            "Percent, with the paper's in brackets.",
            configurations(found, TABLE_6[prior]),
        )
        report.add(f"Table 7: {prior}", "", regimes(found), digits=3)
    table = pd.DataFrame([{"prior": prior, **agreement(own)} for prior, own in fits.items()])
    report.add("Agreement of five seeds", AGREEMENT, table, digits=3)
    report.finish()


if __name__ == "__main__":
    main()
