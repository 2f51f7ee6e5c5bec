"""Tables 6 to 12 of Dufays, Houndetoungan and Coën (2022), on EDHEC indices and five factors."""

import numpy as np
import pandas as pd
from common import Report, each, real_series, size

from cpreg import backtest, cpreg, search

FACTORS = ["mkt", "smb", "hml", "rmw", "cma"]
SCAN = {"method": "selective", "candidates": "lrsm", "refine": False}
SHOWN = ["funds_of_funds", "fixed_income_arbitrage"]
FORMULA = "y ~ " + " + ".join(FACTORS)


def best_order(data):
    """Table 6: the number of lags, from 0 to 4, with the lowest BIC on a common sample."""
    fits = [cpreg(FORMULA, data[4 - order :], ar=order, n_breaks=0) for order in range(5)]
    return int(np.argmin([fit.ols(1).bic for fit in fits]))


def significant(fit):
    paths = fit.paths()
    return set(paths.term[(paths.lower > 0) | (paths.upper < 0)])


def three_models(report, number, name, data):
    """Table 7 or 8: no break, every coefficient breaking at the scan's dates, and SELO on those."""
    ar = best_order(data)
    kept = cpreg(FORMULA, data, ar=ar, **SCAN)
    fits = {
        "Linear": cpreg(FORMULA, data, ar=ar, n_breaks=0),
        "CP-Yau": cpreg(FORMULA, data, ar=ar, search="none", **SCAN),
        "SELO": kept,
    }
    lines = []
    for model, fit in fits.items():
        table = fit.coefficients
        cells = table.estimate.map("{:.2f}".format) + table.std_error.map(" ({:.2f})".format)
        cells[table.estimate == table.groupby("term").estimate.shift()] = "-"
        wide = table.assign(cell=cells).pivot(index="segment", columns="term", values="cell")
        spans = [f"{s.time_start:%Y-%m} to {s.time_end:%Y-%m}" for s in fit.segments.itertuples()]
        lines.append(wide[table.term.unique()].assign(model=model, period=spans))
    report.add(
        f"Table {number}: {name}",
        "Estimates, with standard errors in brackets; a dash is no change. The selective model has "
        f"a probability of {kept.models.weight[0]:.0%}.",
        pd.concat(lines).set_index(["model", "period"]),
    )


def in_sample(report, name, data):
    ar = best_order(data)
    best = search(FORMULA, data, ar=ar, max_breaks=10, min_size=0.1, errors="normal")
    chosen = {
        "TVP": significant(cpreg(FORMULA, data, "tvp", ar=ar, n_iter=size(3000, 100))),
        "selective": significant(cpreg(FORMULA, data, "selective", ar=ar)),
        "CP-MV": set(best.coefficients.term),
    }
    marks = {
        model: ["yes" if f in terms else "" for f in FACTORS] for model, terms in chosen.items()
    }
    report.add(
        f"Table 9: {name}",
        "Factors whose 95% band leaves out zero at some time; for CP-MV, those of the best of all "
        "subsets by MDL.",
        pd.DataFrame(marks, pd.Index(FACTORS, name="factor")),
    )
    kept = cpreg(best.models.formula[0], data, "selective", breaks=best.positions)
    blocks = [f"```\n{fit.summary()}\n```" for fit in (best, kept)]
    report.add(
        f"Tables 10 and 11: {name}",
        "CP-MV with `min_size=0.1`, and the changes kept at its breaks.\n\n" + "\n\n".join(blocks),
    )


def out_of_sample(name, data):
    ar = best_order(data)
    shortest = {"min_size": int(np.ceil(1.5 * (len(FACTORS) + ar + 2)))}
    by_mdl = {**SCAN, "candidates": "gmdl", **shortest}
    models = {
        "Linear": {"method": "selective", "n_breaks": 0},
        "CP-MDL": {**by_mdl, "search": "none"},
        "SELO-MDL": by_mdl,
        "CP-Yau": {**SCAN, "search": "none"},
        "SELO-Yau": SCAN,
    }
    scores = backtest(FORMULA, data, models, ar=ar, start=size(0.2, 0.99), baseline=False).scores
    return scores.assign(strategy=name, clpd=scores.log_score * scores.n)


def main():
    funds = real_series("hedge_funds_monthly.csv")
    names = funds.columns.drop([*FACTORS, "rf"])[: size(None, 1)]
    frames = {name: funds[FACTORS].assign(y=funds[name] - funds.rf) for name in funds}
    report = Report("Selective segmentation: hedge funds")
    orders = pd.Series({name: best_order(frames[name]) for name in names}, name="lags")
    report.add(
        "Table 6", "The order with the lowest BIC.", orders.rename_axis("strategy").to_frame()
    )
    for number, name in enumerate(SHOWN, start=7):
        three_models(report, number, name, frames[name])
    for name in SHOWN:
        in_sample(report, name, frames[name])
    scores = pd.concat(each(out_of_sample, [(name, frames[name]) for name in names]))
    for column, label, sign in (
        ("rmsfe", "RMSFE", 1),
        ("clpd", "summed log predictive density", -1),
    ):
        table = scores.pivot(index="strategy", columns="model", values=column)[
            scores.model.unique()
        ]
        wins = (sign * table).idxmin(axis=1).value_counts()
        pairs = [(sign * (table[f"SELO-{k}"] - table[f"CP-{k}"]) < 0).sum() for k in ("MDL", "Yau")]
        report.add(
            f"Table 12: {label}",
            f"One month ahead, from a fifth of the sample on ({scores.n.max()} months). Best: "
            + ", ".join(f"{model} {count}" for model, count in wins.items())
            + f". Selecting changes beats changing everything for {pairs[0]} (MDL) and {pairs[1]} "
            f"(Yau) of {len(table)} strategies; the paper has 13 of 14 or more.",
            table,
        )
    report.finish()


if __name__ == "__main__":
    main()
