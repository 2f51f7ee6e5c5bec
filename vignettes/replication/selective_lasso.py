"""Tables 3 and 4 of Dufays, Houndetoungan and Coën (2022): SELO against the lasso.

The process has the shape of the paper's (23). Our data has five factors where the paper has twelve,
so the other seven are last month's factors and two strategies' returns. Each is put in the units of
one of the paper's, which matters to the printed lasso alone.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import Report, averaged, beside, real_series, records, size

from cpreg import cpreg, simulate
from cpreg.methods.selective.regression import Regression
from cpreg.methods.selective.run import scanned
from cpreg.methods.selective.space import ModelSpace

FACTORS = ["mkt", "smb", "hml", "rmw", "cma"]
# The standard deviations of the paper's factors: roughly what the errors of its Table 7 imply.
SPREADS = [4.3, 3.1, 0.2, 0.15, 15, 19, 14, 5, 26, 14, 0.27, 5]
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


def series(calibration, errors, jump, n_changes, seed):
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
    return data[["y", *x]], moves


def in_units(data, spreads):
    return data.assign(
        **{c: data[c] / data[c].std() * s for c, s in zip(data.columns[1:], spreads, strict=True)}
    )


def space_of(data):
    """The models on the paper's candidates, and the length of each change's regressor."""
    problem = cpreg("y ~ .", data, "lrsm", min_size=14, max_breaks=0)._posterior.best.problem
    problem = problem.limited(replace(problem.limits, most=17))
    dates = scanned(problem)
    lengths = np.tile(np.linalg.norm(problem.design.x, axis=0), dates.size)
    return ModelSpace(Regression(problem.design), dates, problem.limits, "flat"), lengths


def regimes(space, models):
    """Each coefficient's number of regimes in the best model."""
    return 1 + models[0].reshape(-1, space.regression.k).sum(axis=0)


def table_3(calibration, errors, jump, n_changes, seed):
    data, moves = series(calibration, errors, jump, n_changes, seed)
    space, lengths = space_of(in_units(data, SPREADS))
    found = {
        "selo": space.by_selo(np.random.default_rng(seed)),
        "lasso": space.by_lasso(lengths),
        "scaled lasso": space.by_lasso(),
    }
    return [
        [errors, jump, penalty, n_changes, seed, term, count, count == 1 + moved]
        for penalty, models in found.items()
        for term, count, moved in zip(
            calibration[0].index, regimes(space, models), moves, strict=True
        )
    ]


def causes(calibration, seed):
    data, moves = series(calibration, "normal", 12, 5, seed)
    papers, rows = in_units(data, SPREADS), []
    common = papers.iloc[:, 1:] / SPREADS @ (0.7 * np.eye(12) + 0.3)
    correlated = in_units(data[["y"]].join(common.set_axis(data.columns[1:], axis=1)), SPREADS)
    slopes = calibration[0].estimate.to_numpy()[1:] + np.outer(
        np.arange(256) >= 132,
        (12 * calibration[0].std_error * np.sign(calibration[0].estimate) * moves)[1:],
    )
    swapped = correlated.iloc[:, 1:] / SPREADS * data.std().iloc[1:] - data.iloc[:, 1:]
    correlated["y"] += (swapped * slopes).sum(axis=1)
    cases = {
        "the paper's units": (papers, True, 100),
        "the paper's units, 20 penalties": (papers, True, 20),
        "the paper's units, 500 penalties": (papers, True, 500),
        "units of one standard deviation": (in_units(data, [1] * 12), True, 100),
        "scaled, as in cpreg": (papers, False, 100),
        "scaled, 20 penalties": (papers, False, 20),
        "scaled, correlated regressors": (correlated, False, 100),
    }
    for name, (own, raw, n_penalties) in cases.items():
        space, lengths = space_of(own)
        counts = regimes(space, space.by_lasso(lengths if raw else None, n_penalties))
        rows.append({"lasso": name, "right": np.mean(counts == 1 + moves)})
    return rows


def steps(calibration, jump, seed):
    """Which steps of the search find the best model that any of them finds."""
    space = space_of(series(calibration, "normal", jump, 5, seed)[0])[0]
    (starts, annealed), empty = (
        space.selo_models(np.random.default_rng(seed)),
        np.zeros((1, space.size), bool),
    )
    found = {
        "starts": space.ranked(starts),
        "Algorithm 1": space.ranked(annealed),
        "polish of no change": space.polished(empty),
        "starts and polish": space.polished(np.vstack([starts, empty])),
        "all, as in cpreg": space.polished(np.vstack([starts, annealed, empty])),
    }
    scores = {name: space.scores(models[:1])[0][0] for name, models in found.items()}
    return [{"jump": jump, **{k: v > max(scores.values()) - 1e-6 for k, v in scores.items()}}]


def main():
    calibration, count = calibrate(), size(100, 1)
    cases = [(errors, 12, m) for errors in ("normal", "garch") for m in size(range(14), [5])]
    cases += [("normal", 3, m) for m in (1, 5, 13)]
    rows = records(table_3, [(calibration, *case, seed) for case in cases for seed in range(count)])
    rows.columns = ["errors", "jump", "penalty", "changes", "seed", "term", "regimes", "right"]
    keys = ["jump", "changes", "errors", "penalty"]
    rates = averaged(rows.groupby([*keys, "seed"]).right.mean().groupby(keys)).unstack(keys[2:])
    columns = [(e, p) for e in ("normal", "garch") for p in ("selo", "lasso", "scaled lasso")]
    rates = rates[columns].set_axis([", ".join(key) for key in columns], axis=1)
    paper = np.transpose([PAPER.get(key, "nan " * 14).split() for key in columns])
    report = Report("Selective segmentation: SELO and the lasso")
    report.add(
        "Table 3",
        f"Percent of coefficients whose number of regimes is right, over {count} series of 256 "
        "rows in which the first few of 13 coefficients change by 12 standard errors of the fit "
        "without breaks. The candidates are the paper's scan. `lasso` is (24) as printed, on "
        'regressors in their own units; `scaled lasso` is `penalty="lasso"`. The paper\'s figures, '
        "from its own calibration, are in brackets.",
        beside(rates.loc[12], paper[rates.loc[12].index]),
    )
    report.add(
        "Table 3 with the printed size of change",
        "The paper's text has three standard errors. A difference between two halves has twice the "
        "standard error of the whole fit, so that is a t statistic of about 1.5, too small for "
        "the rates that it reports. Twelve make about 6.",
        rates.loc[3].iloc[:, :3],
    )
    five = rows.query("changes == 5 and jump == 12 and penalty != 'scaled lasso'")
    shares = averaged(five.groupby(["term", "errors", "penalty"]).right, digits=0).unstack([1, 2])
    shares.columns = [", ".join(key) for key in shares.columns]
    report.add(
        "Table 4",
        "The first five coefficients change. Percent of series with the right number of regimes. "
        "`spread` is the regressor's standard deviation.",
        shares.loc[calibration[0].index].assign(spread=[0, *SPREADS]).rename_axis("term"),
    )
    rows = records(causes, [(calibration, seed) for seed in range(count)])
    report.add(
        "Why the printed lasso fails",
        "Percent right with five changes and normal errors. The correlated regressors share a "
        "factor, which gives each pair a correlation of about 0.75.",
        averaged(rows.groupby("lasso", sort=False)),
    )
    rows = records(
        steps, [(calibration, jump, seed) for jump in (3, 6, 12) for seed in range(count)]
    )
    report.add(
        "What each step of the search adds",
        "Percent of series in which the steps find the best model that any of them finds, with "
        "five changes of `jump` standard errors. The starts are Algorithms 2 and 3, and the "
        "paper's own search is Algorithm 1 from those.",
        averaged(rows.groupby("jump")),
    )
    report.finish()


if __name__ == "__main__":
    main()
