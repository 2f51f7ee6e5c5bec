"""Tables 3 and 4 of Dufays, Houndetoungan and Coën (2022): SELO against the lasso.

The process has the shape of the paper's (23). Our data has five factors where the paper has twelve,
so the other seven are last month's factors and two strategies' returns.
"""

import numpy as np
import pandas as pd
from common import Report, beside, changed_terms, real_series, records, size

from cpreg import cpreg, simulate

FACTORS = ["mkt", "smb", "hml", "rmw", "cma"]
# The mean rate of right answers when 0, ..., 13 coefficients change.
PAPER = {
    ("normal", "selo"): "99.5 94.3 98.1 97.2 98.1 96.8 96.5 96.5 93.7 95.2 92.9 94.7 92.4 92.8",
    ("normal", "lasso"): "99.9 88.7 79.9 70.4 59.1 51.2 55.3 58.2 65.1 70.9 77.8 82.8 82.9 83.4",
    ("garch", "selo"): "98.8 93 98.4 97.4 96.9 96.8 96.2 96.8 93.5 94.5 94.2 92.2 92.5 89.7",
    ("garch", "lasso"): "99.6 85.2 82.5 70.6 58.5 50.5 55.9 62.7 64.8 70.8 78.3 80.5 80.5 83.5",
}


def calibrate():
    """The regression of funds of funds without breaks, and an AR(1) for each regressor."""
    funds = real_series("hedge_funds_monthly.csv")
    x = funds[FACTORS].join(funds[FACTORS].shift().add_suffix("_1"))
    x = x.join(funds[["cta_global", "short_selling"]]).dropna()
    fit = cpreg("y ~ .", x.assign(y=funds.funds_of_funds - funds.rf), n_breaks=0)
    processes = {}
    for name in x:
        own = cpreg(f"{name} ~ 1", x, ar=1, n_breaks=0)
        processes[name] = (
            dict(own.coefficients[["term", "estimate"]].to_numpy()),
            own.segments.sigma2[0] ** 0.5,
        )
    return fit.coefficients.set_index("term"), fit.segments.sigma2[0] ** 0.5, processes


def replication(calibration, errors, jump, n_changes, seed):
    table, sigma, processes = calibration
    x = {
        name: simulate(terms, 256, sigma=spread, seed=100 * seed + j + 1).y
        for j, (name, (terms, spread)) in enumerate(processes.items())
    }
    moves = np.arange(len(table)) < n_changes
    later = table.estimate + jump * table.std_error * np.sign(table.estimate) * moves
    terms = {term: [table.estimate[term], later[term]] for term in table.index}
    data = simulate(
        terms, breaks=[132], sigma=sigma, data=pd.DataFrame(x), errors=errors, seed=100 * seed
    )
    rows = []
    for penalty in ("selo", "lasso"):
        found = changed_terms(cpreg("y ~ .", data, "selective", penalty=penalty).models.changes[0])
        rows += [
            [errors, jump, penalty, n_changes, term, found[term] + 1, 100 * (found[term] == moved)]
            for term, moved in zip(table.index, moves, strict=True)
        ]
    return rows


def main():
    calibration, count = calibrate(), size(20, 1)
    tasks = [
        (calibration, *case, m, seed)
        for case in (("normal", 12), ("garch", 12), ("normal", 3))
        for m in range(14)
        for seed in range(count)
    ]
    rows = records(replication, tasks)
    rows.columns = ["errors", "jump", "penalty", "changes", "term", "regimes", "right"]
    printed, rows = rows[rows.jump == 3], rows[rows.jump == 12]
    rates = rows.pivot_table("right", "changes", ["errors", "penalty"])[list(PAPER)]
    rates.columns = [", ".join(key) for key in PAPER]
    report = Report("Selective segmentation: SELO and the lasso")
    report.add(
        "Table 3",
        f"Percent of coefficients whose number of regimes is right, over {count} series of 256 "
        "rows in which the first few of 13 coefficients change by 12 standard errors of the fit "
        "without breaks. The paper's figures, from its own calibration, are in brackets.",
        beside(rates, np.transpose([text.split() for text in PAPER.values()])),
    )
    report.add(
        "Table 3 with the printed size of change",
        "The paper's text has three standard errors. A difference between two halves has twice the "
        "standard error of the whole fit, so that is a t statistic of about 1.5, too small for "
        "the rates that it reports. Twelve make about 6. The errors here are normal.",
        printed.pivot_table("right", "changes", "penalty"),
    )
    five = rows[rows.changes == 5].assign(regimes=rows.regimes.clip(upper=3))
    shares = 100 * pd.crosstab(
        [five.errors, five.penalty, five.term], five.regimes, normalize="index"
    )
    shares = (
        shares.unstack(["errors", "penalty"]).reorder_levels([1, 2, 0], axis=1).sort_index(axis=1)
    )
    shares.columns = [f"{e}, {p}: {m}" for e, p, m in shares.columns]
    report.add(
        "Table 4",
        "The first five coefficients change. Percent of series with 1, 2, and 3 or more regimes.",
        shares.loc[calibration[0].index].rename_axis("term"),
        digits=0,
    )
    report.finish()


if __name__ == "__main__":
    main()
