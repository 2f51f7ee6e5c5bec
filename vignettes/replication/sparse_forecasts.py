"""Table 8 of Dufays and Rombouts: forecasts from one fit that is moved forward a row at a time."""

import numpy as np
from common import ARGS, Report, beside, real_series, size

from cpreg import backtest

HORIZONS = [1, 2, 4, 8, 12, 16]
# By model: the mean predictive density at each horizon, and then the paper's "RMSE".
GDP = """
.3068 .2821 .2658 .2602 .2592 .2593  .4041 .3837 .3618 .3570 .3553 .3619
.4141 .3965 .3732 .3641 .3629 .3673  .4111 .3926 .3732 .3692 .3693 .3665
.6505 .7577 .8826 .9467 .9651 .9585  .6425 .7119 .8241 .8347 .8561 .8324
.6090 .6776 .7440 .7899 .8035 .8108  .6110 .6630 .7314 .7688 .8051 .7979"""
BILLS = """
.6911 .3990 .2562 .1729 .1448 .1285  1.0373 .5643 .3458 .2115 .1619 .1346
1.1506 .6558 .4058 .2449 .1872 .1560  1.1495 .6506 .4003 .2410 .1856 .1552
.2625 .8159 1.7240 2.8194 3.9539 4.5659  .2815 .8747 1.8326 2.9876 4.4173 5.4948
.2437 .7493 1.5383 2.5882 3.7698 4.6421  .2381 .7289 1.5284 2.6056 3.6621 4.4835"""


def compare(report, title, y, start, paper, plain_breaks, dates):
    models = {
        "ARMA": {"n_breaks": 0},
        "CP-ARMA": {"prior": "none", "max_breaks": size(plain_breaks, 1)},
        "3mn": {"prior": "3mn", "max_breaks": size(dates, 2)},
        "2mu": {"prior": "2mu", "max_breaks": size(dates, 2)},
    }
    options = {"method": "sparse", "ar": 1, "ma": 1, "point": "median", "baseline": False}
    options |= {"start": size(start, len(y) - 18), "horizons": HORIZONS, "n_moves": size(40, 1)}
    options["n_jobs"], data = size(ARGS.jobs, 1), y.to_frame("y")
    scores, check = (
        backtest("y ~ 1", data, models, n_particles=size(n, 50), seed=seed, **options).scores.eval(
            "mse = rmsfe ** 2"
        )
        for seed, n in enumerate([1000, 250])
    )
    paper = np.reshape(paper.split(), (2, 4, 6))
    for column, label, theirs in zip(
        ("mean_density", "mse"),
        ("mean predictive density", "mean squared error"),
        paper,
        strict=True,
    ):
        ours = scores.pivot(index="model", columns="horizon", values=column).loc[list(models)]
        gap = 100 * (check[column] / scores[column] - 1).abs().max()
        text = (
            f"Another seed with a quarter of the particles moves no entry by more than {gap:.1f}%."
        )
        report.add(f"{title}: {label}", text, beside(ours, theirs, digits=3))


def main():
    report = Report("Sparse change-point ARMA: forecasts")
    report.add(
        "",
        'By horizon, with 1,000 particles and the paper\'s figures in brackets. Its "RMSE" has the '
        "size of a mean squared error, and stands beside ours of that.",
    )
    gdp, rate = real_series("us_gdp_quarterly.csv").gdp, real_series("us_monthly.csv").tbill
    compare(
        report,
        "GDP growth",
        (100 * np.log(gdp).diff())["1959-04":"2014-03"],
        "1973-04-01",
        GDP,
        3,
        5,
    )
    compare(report, "T-bill rate", rate["1947-08":"2008"], "1978-10-01", BILLS, 8, 13)
    report.finish()


if __name__ == "__main__":
    main()
